"""A start that has compiled begins again, to shed the compiler's memory."""

import os
import threading
from pathlib import Path

import pytest

from onboard.runtime import serving
from onboard.runtime.process import READY
from onboard.state.folder import StateFolder


def test_a_swollen_start_begins_again_once_and_keeps_its_port_and_the_state_folders_faults(
    start_command, url, tmp_path
):
    StateFolder(tmp_path).close()
    (tmp_path / "state-0.json").write_text("torn")
    arguments = "serve", "--bind", url, "--state", tmp_path, "--parent", os.getpid()
    process = start_command("swollen_start", *arguments, cwd=Path(__file__).parent)
    first, second, faults, ready = (process.stdout.readline().strip() for _ in range(4))
    assert (first, second, ready) == ("compiled", "compiled", READY + url)
    assert faults.count("set aside as state-0.damaged") == 1
    process.terminate()
    process.communicate(timeout=60)
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("compiled", "memory_mib", "tries"),
    [("now", 624.0, 1), ("now", 300.0, 0), ("now", None, 0), ("never", 624.0, 0), ("earlier", 624.0, 0)],
)
def test_only_its_own_compile_makes_it_try_and_it_goes_on_if_that_fails(
    monkeypatch, compiled, memory_mib, tries
):
    compiling, tried = threading.Event(), []
    if compiled == "earlier":  # in a program that it was forked from, which must not be run again
        compiling.set()

    def execve(*arguments):
        tried.append(arguments)
        raise FileNotFoundError

    monkeypatch.setattr(serving, "compiling", compiling)
    monkeypatch.setattr(serving, "warm_payload", lambda: compiled == "now" and compiling.set())
    monkeypatch.setattr(serving, "read_sensors", lambda: {"memory_mib": memory_mib})
    monkeypatch.setattr(os, "execve", execve)
    serving._warm_up(StateFolder(None))
    assert len(tried) == tries
