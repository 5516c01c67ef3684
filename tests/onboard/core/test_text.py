import csv
import io
import json
import os
import sys
import warnings

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.cli import app
from hil.terminal.progress import progress
from onboard import FlareError
from onboard.core.console import exit_code_of, note
from onboard.core.tables import csv_writer, table
from onboard.core.text import printable, printable_lines

EVIL = "a\x1b]0;title\x07\x1b[2J\x9b1m\rb\x08\u202ec\x7f"
SPELLED = r"a\x1b]0;title\x07\x1b[2J\u009b1m\rb\x08\u202ec\u007f"
NAMES = "Zürich 東京\u3000駅 می\u200cگفت 12\u00a0km 👩\u200d🚀 C:\\runs"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_what_steers_a_terminal_is_spelled_out_and_every_script_stays_readable():
    assert printable(f"{NAMES}{EVIL}\n") == f"{NAMES}{SPELLED}\\n"
    assert printable_lines(f"{EVIL}\tx\r\ny\n") == f"{SPELLED}\tx\r\ny\n"
    assert printable(os.fsdecode(b"\x9b2J")) == r"\udc9b2J"


@given(st.text(st.characters(max_codepoint=0x2100)))
def test_json_reads_the_same_once_it_is_printable(text):
    assert json.loads(printable_lines(msgspec.json.encode(text).decode())) == text


def test_every_way_out_of_a_command_carries_text(capsys):
    def command():
        print(EVIL)
        sys.stdout.writelines([EVIL, "\n"])
        print(EVIL, file=sys.stderr)
        warnings.warn(EVIL, stacklevel=1)
        raise FlareError(EVIL)

    assert exit_code_of(command) == 1
    note(EVIL)  # as from a script, which is no command of ours
    assert capsys.readouterr() == (
        f"{SPELLED}\n" * 2,
        f"{SPELLED}\nwarning: {SPELLED}\nerror: {SPELLED}\n{SPELLED}\n",
    )


def test_a_path_comes_out_as_text_in_a_result_and_in_an_error(capsys, tmp_path):
    path = tmp_path / f"{EVIL}東京.toml"
    assert [exit_code_of(lambda: app(["init", str(path)], standalone_mode=False)) for _ in range(2)] == [0, 2]
    assert all(f"{SPELLED}東京.toml" in text for text in capsys.readouterr())


def test_a_tables_cell_keeps_to_its_line_and_its_column():
    assert table((), [["a\nb\x1b", 1], ["c", 2]]) == "a\\nb\\x1b  1\nc         2"


@pytest.mark.parametrize(("output", "cell"), [(io.StringIO, "\x1b[2J\x9b"), (Terminal, r"\x1b[2J\u009b")])
def test_csv_is_exact_unless_it_goes_to_a_terminal(monkeypatch, output, cell):
    monkeypatch.setattr(sys, "stdout", written := output())
    exit_code_of(lambda: csv_writer(sys.stdout)(["\x1b[2J\x9b", NAMES]) and 0)
    assert list(csv.reader(io.StringIO(written.getvalue()))) == [[cell, NAMES]]


def test_a_progress_bar_still_draws_and_its_words_are_text(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "200")

    def command():
        with progress("slot", 2) as show:
            show(1, f"[/x]{EVIL}")
            note(EVIL)

    exit_code_of(command)
    assert "\x1b[?25l" in screen.getvalue()  # its own code, which hides the cursor
    assert f"[/x]{SPELLED}" in screen.getvalue()
    assert "\x1b]0" not in screen.getvalue()
