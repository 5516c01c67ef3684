"""`flare replay` on a whole run."""

import json

import pytest

from hil.cli import app
from hil.nodes.processes import Address
from hil.replay.run import replay_run
from onboard.core.console import exit_code_of


@pytest.fixture
def flare(capsys):
    def run(*arguments):
        code = exit_code_of(lambda: app([*map(str, arguments)], standalone_mode=False))
        return code, *capsys.readouterr()

    return run


def test_an_unchanged_run_has_no_difference_on_a_runtime_of_its_own(whole_run, flare):
    code, out, _ = flare("replay", whole_run.folder)
    assert code == 0
    assert out.count("bit for bit") == 2
    assert out.splitlines()[-1].endswith("no difference, within 0.1%")


def test_another_precoder_is_exit_1(whole_run, flare, serve):
    link = serve("departing").url
    code, out, _ = flare("replay", whole_run.folder, "--link", link, "--precoder=zf", "--slots=50", "--json")
    figures = json.loads(out)
    assert (code, figures["format"], figures["differs"]) == (1, "flare-replay/1", True)
    assert (figures["slots"], figures["changes"]) == (50, {"precoder": "zf"})


def test_a_board_makes_the_plans_of_both_satellites(whole_run, deployed_board):
    figures = json.loads(deployed_board.flare("replay", whole_run.folder, "--board", "pi", "--json").stdout)
    assert (figures["differs"], figures["slots"]) == (False, whole_run.slots)
    assert [each["replayed"]["board"] for each in figures["satellites"].values()] == ["pi", "pi"]


def test_a_recording_that_was_cut_is_replayed_as_far_as_it_goes(whole_run, serve, tmp_path):
    whole = (whole_run.folder / "recording.mcap").read_bytes()
    (tmp_path / "recording.mcap").write_bytes(whole[: len(whole) * 3 // 4])
    found = replay_run(tmp_path, Address(serve("departing").url))
    assert 0 < found.slots < whole_run.slots
    assert not found.differs


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "antennas=8"], "only a new run can change it"),
        (["--set", "precodr=zf"], "precoder"),
        (["--precoder", "best"], "optimal"),
        (["--tolerance", "nan"], "tolerance"),
        (["--board", "pi", "--keys", "keys"], "leave out"),
        (["--keys", "keys"], "--link"),
    ],
)
def test_bad_options_are_exit_2(flags, cause, whole_run, flare):
    code, out, errors = flare("replay", whole_run.folder, *flags)
    assert (code, out) == (2, "")
    assert cause in errors


@pytest.mark.parametrize("command", ["replay", "report"])
def test_a_folder_that_is_no_run_is_exit_2_with_a_hint(command, whole_run, flare, tmp_path):
    (tmp_path / "scenario.toml").touch()
    for folder, hint in {
        tmp_path / "absent": "there is no folder",
        tmp_path: "no slot was flown",
        whole_run.folder.parent: f"such as {whole_run.folder}",
    }.items():
        code, _, errors = flare(command, folder)
        assert code == 2
        assert hint in errors
