import re
from pathlib import Path

import pytest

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
