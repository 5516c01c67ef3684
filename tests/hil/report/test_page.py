"""The report of a run whose satellites and terminals are named in markup and formulas."""

import csv
import html
import json
import os
import re
import shutil
import socket
import subprocess

import pytest

from hil.recording.entries import RunStart
from hil.recording.reader import read_entries
from hil.recording.writer import RunWriter
from hil.report import write_results
from hil.summary.statistics import folder_statistics
from hil.summary.text import summary_text
from onboard.protocol.control import Configure

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
FLAGS += ["--disable-background-networking", "--disable-component-update"]


def opened_in_chromium(page, scratch):
    """The page as the browser built it, its console's lines, and the addresses that it asked for."""
    log = scratch / "network.json"
    flags = [*FLAGS, f"--user-data-dir={scratch / 'profile'}", f"--log-net-log={log}"]
    flags += ["--enable-logging=stderr", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    done = subprocess.run(
        [CHROMIUM, *flags, "--dump-dom", page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    # The browser's own requests have no initiator, and those of a file have the origin "null".
    events = [json.loads(line.rstrip(",]")) for line in log.read_text().splitlines() if '"initiator"' in line]
    asked = [each["params"]["url"] for each in events if each["params"]["initiator"] in ("null", "file://")]
    return done.stdout, [line for line in done.stderr.splitlines() if ":CONSOLE" in line], asked


def test_names_stay_text_in_the_report(whole_run):
    page = (whole_run.folder / "report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub("<[^>]*>", "", page))
    for name in whole_run.names:
        assert name in text
        assert "<" not in name or name not in page


def test_no_cell_of_the_table_is_a_formula(whole_run):
    with (whole_run.folder / "slots.csv").open() as table:
        cells = {cell for row in csv.reader(table) for cell in row}
    assert "both" in cells
    assert all(re.fullmatch(r"|-?[0-9][0-9.e+-]*|[a-z][\w/-]*", cell) for cell in cells)


@pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
def test_chromium_shows_the_report_with_no_console_error_or_request(whole_run, tmp_path):
    built, console, asked = opened_in_chromium(whole_run.folder / "report.html", tmp_path)
    assert (console, asked) == ([], [])
    assert (built.count("<svg"), built.count("<script"), built.count("<img")) == (14, 0, 0)
    assert all(html.escape(name, quote=False) in built for name in whole_run.names)


@pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
def test_that_check_notices_an_error_and_a_request(tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/a.png"
        (tmp_path / "bad.html").write_text(f'<script>console.error(1)</script><img src="{url}">')
        _, console, asked = opened_in_chromium(tmp_path / "bad.html", tmp_path)
    assert console
    assert asked == [url]


def test_a_run_that_was_killed_before_its_first_slot_has_a_report(whole_run, tmp_path):
    start, design = (
        next(read_entries(whole_run.folder / "recording.mcap", [e])) for e in (RunStart, Configure)
    )
    RunWriter(tmp_path, start, [design]).close()
    stats = folder_statistics(tmp_path)
    assert "cut short" in write_results(stats, tmp_path).read_text(encoding="utf-8")
    assert "0 slots" in summary_text(stats)


@pytest.mark.parametrize("satellites", [0, 3, 60])
def test_a_chain_has_a_timeline_and_a_table_with_its_names_as_text(satellites, story, tmp_path):
    names = [f"<i>{each}</i>" for each in range(satellites)]
    for each, name in enumerate(names):
        story.take(each, name).joint(2 if each else 0, each).fly(8, each)
    stats = story.gap(5).stats()
    page = write_results(stats, tmp_path).read_text(encoding="utf-8")
    timeline = page[page.index("Who served") : page.index("Footprint")]
    assert "gap</text>" in timeline
    assert all(html.escape(name) in timeline and name not in page for name in names)
    assert page.count("<td>joint</td>") == max(satellites - 1, 0)
    assert "the pass" not in page[: page.index("<summary>Scenario")]
    assert stats.close_up.last_shown_slot < 20  # the second handover is not in the first one's charts
