"""What a release is called, and how its libraries are installed."""

import json
import subprocess
import zipfile

from ground.deploy.agent.folder import RECORD, RELEASE_FORMAT, Folder
from ground.deploy.agent.libraries import install_libraries
from ground.deploy.agent.release import Release

LINK = {"bind": "tcp://127.0.0.1:5550", "serial": ""}


def planned(folder, code="c", wheel="w", link=LINK):
    files = {"runtime/onboard/cli.py": code, "wheels/numpy.whl": wheel}
    manifest = {
        "version": "1.0",
        "files": {name: {"sha256": text, "bytes": 1} for name, text in files.items()},
    }
    return Release(folder, manifest, link)


def activate(folder, release, name=None):
    name = name or release.name
    record = {"libraries": release._libraries.name, "files": release._files, "link": release._link}
    (folder.releases / name).mkdir(parents=True)
    (folder.releases / name / RECORD).write_text(json.dumps({"format": RELEASE_FORMAT, **record}))
    folder.remember_active()
    folder.point_to(name)
    folder.tidy(keep_received=False)
    return name


def test_the_same_code_has_one_name_on_any_board(tmp_path, monkeypatch):
    pi = planned(Folder(str(tmp_path / "pi")))
    monkeypatch.setattr("sys.executable", "/opt/python3.10")
    jetson = Folder(str(tmp_path / "jetson"))
    assert pi.name == planned(jetson, wheel="other", link={"bind": "tcp://*:1"}).name == f"1.0-{pi.code_id}"
    assert planned(jetson, code="edited").code_id != pi.code_id


def test_other_libraries_or_another_link_make_a_release_of_their_own(tmp_path):
    folder = Folder(str(tmp_path))
    changes = ({}, {"wheel": "newer"}, {"link": {"bind": "tcp://*:1"}}, {})
    names = [activate(folder, planned(folder, **change)) for change in changes]
    assert names == [names[0] + suffix for suffix in ("", ".2", ".3", ".4")]
    assert [planned(folder, **change).name for change in changes[2:]] == names[2:]


def test_a_release_that_an_earlier_ground_named_keeps_that_name(tmp_path):
    folder = Folder(str(tmp_path))
    activate(folder, planned(folder), "1.0-ec0cb18740")
    assert planned(folder).name == "1.0-ec0cb18740"


def test_libraries_are_installed_with_no_pip(tmp_path):
    with zipfile.ZipFile(tmp_path / "wheel", "w") as archive:
        archive.writestr("a/__init__.py", "import b")
        archive.writestr("a-1.data/platlib/b.py", "import importlib.metadata as m; print(m.version('a'))")
        archive.writestr("a-1.data/scripts/c.py", "")
        archive.writestr("a-1.dist-info/METADATA", "Name: a\nVersion: 1\n")
    install_libraries(tmp_path / "venv", {"a.whl": tmp_path / "wheel"})
    assert subprocess.check_output([tmp_path / "venv/bin/python", "-I", "-c", "import a"]) == b"1\n"
    [packages] = tmp_path.glob("venv/lib/*/site-packages")
    assert {path.name for path in packages.iterdir()} - {"__pycache__"} == {"a", "b.py", "a-1.dist-info"}
