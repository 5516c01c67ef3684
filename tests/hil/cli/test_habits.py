import re
import runpy
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from hil.cli import app
from onboard.core.console import exit_code_of

CHECKOUT = Path(__file__).parents[3]


@pytest.fixture
def flare(capsys, monkeypatch, tmp_path):
    def command(*arguments):
        try:
            app(list(arguments), prog_name="flare")
        except SystemExit as stop:
            return stop.code

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (exit_code_of(lambda: command(*arguments)), *capsys.readouterr())


def test_init_writes_every_example_that_the_docs_name_and_keeps_a_changed_one(flare):
    assert flare("init", "--examples") == (0, "examples\n", "")
    pages = "".join(each.read_text() for each in (CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md")))
    named = set(re.findall(r"\bexamples/[\w/-]+\.\w+", pages))
    assert {"examples/wmmse.py", "examples/problems/paper.json"} <= named
    assert [each for each in named if not Path(each).is_file()] == []
    assert flare("init", "--examples")[0] == 0

    Path("examples/wmmse.py").write_text("mine")
    code, _, errors = flare("init", "--examples")
    assert (code, Path("examples/wmmse.py").read_text()) == (2, "mine")
    assert "wmmse.py differs" in errors
    assert flare("init", "--examples", "--force")[0] == flare("init", "--examples", "other")[0] == 0
    assert Path("examples/wmmse.py").read_text() == Path("other/wmmse.py").read_text()


@pytest.mark.parametrize("group", [(), ("ground",)])
def test_no_line_of_help_is_cut_off(flare, group, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    listed = flare(*group, "--help")[1].partition("Commands:")[2]
    assert listed.count("\n") > 10
    assert "..." not in listed


def test_all_help_fits_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    commands = (root := get_command(app)).commands
    for words in [*([each] for each in commands), *(["ground", e] for e in commands["ground"].commands)]:
        root.main([*words, "--help"], "flare", standalone_mode=False)
        assert max(map(len, capsys.readouterr().out.splitlines())) <= 80, words


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("rnu", ["run"]),
        ("ground stats", ["status"]),
        ("plot", []),
        ("ground start", []),
        ("--verison", ["--version"]),
        ("--season", []),
        ("run --slot 3", ["--slots"]),
        ("run --latitude 3", ["--lat"]),
        ("run --json", []),
        ("ground ping --timeout 1", ["--timeout-s"]),
        ("ground ping --out x", []),
    ],
)
def test_a_usage_error_offers_only_near_names(flare, typed, offered):
    code, _, errors = flare(*typed.split())
    assert (code, "No such" in errors) == (2, True)
    offer = re.search(r"(?:Did you mean|Possible options:)(.*)", errors)
    assert [each for each in re.findall(r"[\w-]+", offer[1] if offer else "") if each != "or"] == offered


def test_a_missing_extra_is_bad_input_to_a_sweep_and_to_the_soak(flare, monkeypatch):
    monkeypatch.setitem(sys.modules, "itur", None)
    code, _, errors = flare("sweep", "--world", "ka-band", "--vary", "rain_mm_h=0,5", "--slots", "5")
    assert (code, errors.endswith("pip install 'flare-leo[rain]'\n")) == (2, True)
    assert not Path("runs").exists()

    monkeypatch.setitem(sys.modules, "psutil", None)
    monkeypatch.setattr(sys, "argv", ["soak"])
    with pytest.raises(SystemExit, match="2"):
        runpy.run_module("hil.soak")


def test_training_on_a_run_refuses_axes_that_it_would_ignore(flare):
    code, _, errors = flare("train", ".", "--axes", "terminal,slot,antenna")
    assert (code, "--axes is for an array" in errors) == (2, True)
