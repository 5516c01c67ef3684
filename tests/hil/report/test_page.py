"""The report of a run whose satellites and terminals are named in markup and formulas."""

import csv
import html
import json
import re
import shutil
import socket

import pytest

from hil.recording.entries import RunStart
from hil.recording.reader import read_entries
from hil.recording.writer import RunWriter
from hil.report import write_results
from hil.summary.statistics import folder_statistics
from hil.summary.text import summary_text
from onboard.protocol.control import Configure
from tests.browser import browser, fits_a_phone, until, visit

__all__ = ["browser", "visit"]


def drawn_in(page):
    return json.loads(re.search('id="drawn">(.*?)</script>', page)[1])


def test_names_stay_text_in_the_report(whole_run):
    page = (whole_run.folder / "report.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub("<[^>]*>", "", page))
    for name in whole_run.names:
        assert name in text
        assert "<" not in name or name not in page


def test_the_distributions_hold_every_plan_and_every_delivery(whole_run):
    plots = drawn_in((whole_run.folder / "report.html").read_text(encoding="utf-8"))["plots"]
    stats = folder_statistics(whole_run.folder)
    plans = [each["top"] for each in plots["compute_histogram"]["boxes"] if each["label"] == "compute"]
    assert sum(plans) == stats.compute_s.count
    assert sum(each["top"] for each in plots["sinr"]["boxes"]) == pytest.approx(100)
    assert {(each["y"][0], each["y"][-1]) for each in plots["delivery"]["curves"]} == {(0, 100)}
    shown = {each["label"]: len(each["x"]) for each in plots["map"]["points"]}
    assert shown["terminal"] + shown.get("no beam", 0) == len(stats.start.terminals)


def test_no_cell_of_the_table_is_a_formula(whole_run):
    with (whole_run.folder / "slots.csv").open() as table:
        cells = {cell for row in csv.reader(table) for cell in row}
    assert "both" in cells
    assert all(re.fullmatch(r"|-?[0-9][0-9.e+-]*|[a-z][\w/-]*", cell) for cell in cells)


def test_in_chromium_the_charts_hover_and_zoom_together_with_no_error_or_request(whole_run, visit):
    page = visit((whole_run.folder / "report.html").as_uri())
    until(page, "timelines.every((each) => [...each.charts.values()].every((chart) => chart.drawing.view))")
    until(page, "plots.every((each) => each.view?.has_finished())")
    assert [page.locator(each).count() for each in (".map", ".graph", "main .chart", "img")] == [1, 5, 8, 0]
    frame = page.evaluate("(({width, height}) => [width, height])(plots[0].view.frame.bbox)")
    assert frame[0] == pytest.approx(frame[1], abs=2)  # so that the map's distances are true
    assert all(name in page.locator("main").text_content() for name in whole_run.names)

    def spans_s():
        return page.evaluate("[...timelines[0].charts.values()].map(({times}) => times.end - times.start)")

    box = page.locator("#chart-rate .canvas").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    assert re.fullmatch(
        r"[\d.]+ smean: [\d.]+ Mbit/sslowest: .*", page.locator(".tip:visible").text_content()
    )
    assert page.locator("#chart-outage .crosshair:visible").count() == 1
    whole_s = spans_s()
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 50, steps=4)
    page.mouse.up()
    until(page, "timelines[0].zoomed")
    assert len(set(spans_s())) == 1
    assert spans_s()[0] < whole_s[0] / 3
    page.locator("text=Zoom out").first.click()
    assert spans_s() == whole_s
    assert fits_a_phone(page)
    assert (page.errors, page.asked) == ([], [])


def test_that_check_notices_an_error_and_a_request(visit, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/a.png"
        (tmp_path / "bad.html").write_text(f'<script>console.error(1)</script><img src="{url}">')
        page = visit((tmp_path / "bad.html").as_uri())
    assert page.errors
    assert page.asked == [url]


def test_a_recording_that_was_cut_leaves_the_fuller_results_alone(whole_run, capsys, tmp_path):
    folder = shutil.copytree(whole_run.folder, tmp_path / "run")
    recording, before = (
        folder / "recording.mcap",
        {each: each.read_bytes() for each in folder.glob("*.[jh]*")},
    )
    recording.write_bytes(recording.read_bytes()[:-100_000])
    write_results(stats := folder_statistics(folder), folder)
    assert stats.end.outcome == "cut short"
    assert len(before) == 2
    assert all(each.read_bytes() == data for each, data in before.items())
    assert "which cover 400, are kept" in capsys.readouterr().err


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
    served = drawn_in(page)["timelines"]["run"]["charts"]["service"]
    assert "gap" in [each["label"] for each in served["bars"]]
    assert set(names) <= {*served["rows"], *(each["text"] for each in served["bars"])}
    assert all(name not in page for name in names)
    assert page.count("<td>joint</td>") == max(satellites - 1, 0)
    assert "the pass" not in page[: page.index("<summary>Scenario")]
    assert stats.close_up.last_shown_slot < 20  # the second handover is not in the first one's charts
