import os
from contextlib import closing

import pytest

from onboard import InputError
from onboard.state.copies import NAMES
from onboard.state.folder import StateFolder
from onboard.state.saved import Saved, TableBank, Version

TABLE = Version("beams.json", "a" * 64)
WITH_TABLE = Saved(banks={"beams": TableBank(active=TABLE)})


def opened(path, *saves):
    with closing(StateFolder(path)) as folder:
        for saved in saves:
            folder.save(saved, dict.fromkeys(saved.hashes(), b"table"))
    return folder


def replaced_by(make):
    return lambda path: (path.unlink(), make(path))


DAMAGE = {
    "missing": os.unlink,
    "empty": lambda path: path.write_bytes(b""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:100]),
    "other JSON": lambda path: path.write_text("[1, 2]"),
    "a folder": replaced_by(os.mkdir),
    "a pipe": replaced_by(os.mkfifo),
    "a broken link": replaced_by(lambda path: path.symlink_to("nowhere")),
    "set aside": lambda path: path.rename(path.with_suffix(".damaged")),
}


@pytest.mark.parametrize("first", ["missing", "cut"])
@pytest.mark.parametrize("second", DAMAGE)
def test_with_no_whole_copy_every_later_start_is_in_safe_mode(tmp_path, first, second):
    opened(tmp_path, WITH_TABLE if first == second == "missing" else Saved(beams_off=[1]))
    for name, damage in zip(NAMES, (first, second), strict=True):
        DAMAGE[damage](tmp_path / name)
    for _ in range(2):
        found = opened(tmp_path).found
        assert (found.safe_mode, len(found.losses)) == (True, 1)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("damage", ["missing", "cut"])
def test_a_commanded_safe_mode_outlasts_the_loss_of_either_copy(tmp_path, name, damage):
    opened(tmp_path, Saved(), safe := Saved(safe_mode=True, beams_off=[1]))
    DAMAGE[damage](tmp_path / name)
    folder = opened(tmp_path)
    assert (folder.found, len(folder.faults)) == (safe, 1)
    assert opened(tmp_path).faults == []


def test_a_new_folder_is_no_loss_however_often_it_is_opened(tmp_path):
    for _ in range(2):
        folder = opened(tmp_path)
        assert (folder.found, folder.faults) == (Saved(), [])


def test_safe_mode_is_saved_though_a_table_cannot_be(tmp_path):
    with closing(StateFolder(tmp_path)) as folder:
        (tmp_path / "files" / TABLE.sha256).mkdir()
        with pytest.raises(InputError, match="cannot write"):
            folder.save(Saved(banks=WITH_TABLE.banks, safe_mode=True), {TABLE.sha256: b"table"})
    assert opened(tmp_path).found == Saved(safe_mode=True)
