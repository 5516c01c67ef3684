import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import onboard
from ground.deploy.bundle import runtime_files
from onboard.core.identity import code_id, flight_files

PACKAGE = Path(onboard.__file__).parent


def code_id_in(folder):
    program = "from onboard.core.identity import code_id; print(code_id())"
    command = [sys.executable, "-S", "-E", "-c", program]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.strip()


@pytest.fixture
def bundled(tmp_path):
    for name, data in runtime_files().items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)
    return tmp_path / "runtime"


def test_a_bundle_and_a_whole_copy_with_leftovers_have_the_checkouts_id(bundled, tmp_path):
    whole = shutil.copytree(PACKAGE, tmp_path / "whole" / "onboard")
    for leftover in ("cli.py~", "cli.py.orig", ".#cli.py", ".ipynb_checkpoints/cli.py", "core/notes.txt"):
        (whole / leftover).parent.mkdir(exist_ok=True)
        (whole / leftover).write_text("left over")
    assert re.fullmatch("[0-9a-f]{10}", code_id())
    assert code_id_in(bundled) == code_id_in(whole.parent) == code_id()


def test_an_edit_a_new_model_and_a_moved_file_each_change_the_id(bundled):
    ids = {code_id()}
    for name in ("cli.py", "prediction/default.onnx"):
        with open(bundled / "onboard" / name, "ab") as file:
            file.write(b"\n")
        ids.add(code_id_in(bundled))
    (bundled / "onboard/cli.py").rename(bundled / "onboard/cli2.py")
    assert len(ids | {code_id_in(bundled)}) == 4


def test_every_kind_of_file_that_the_package_keeps_flies():
    listed = subprocess.run(["git", "ls-files"], cwd=PACKAGE, capture_output=True, text=True).stdout.split()
    if not listed:
        pytest.skip("this is no git checkout")
    assert {Path(name).suffix for name in listed} == {Path(name).suffix for name in flight_files()}
