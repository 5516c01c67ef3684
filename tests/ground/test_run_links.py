import msgspec
import pytest

from ground.boards import Board, Ssh, save_board
from ground.run_links import RunLinks, link_of
from onboard.core.errors import InputError

FIRST, SECOND = "tcp://127.0.0.1:1", "tcp://127.0.0.1:2"


def test_a_run_folder_leads_to_its_serving_satellite_or_the_one_named(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    save_board(Board(name="pi", ssh=Ssh(target="pi"), url=SECOND, keys="ground-keys"))
    (folder := tmp_path / "run #1").mkdir()
    (folder / "links.json").write_bytes(
        msgspec.json.encode(RunLinks(departing=FIRST, entering=SECOND, serving=SECOND))
    )
    assert link_of(str(folder)) == (SECOND, "ground-keys")
    assert link_of(f"{folder}#departing") == (FIRST, None)
    assert link_of(FIRST) == (FIRST, None)
    with pytest.raises(InputError, match="no satellite 'third'"):
        link_of(f"{folder}#third")

    (folder / "links.json").write_text(
        f'{{"format": "flare-links/1", "departing": "{FIRST}", "entering": null}}'
    )
    assert link_of(str(folder)) == (FIRST, None)
    with pytest.raises(InputError, match="no entering satellite"):
        link_of(f"{folder}#entering")
