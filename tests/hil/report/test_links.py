"""What the summary and the report say of the links, in each world."""

import html
import json
import re

import numpy as np
import pytest

from hil.engine.opening import describe_run
from hil.recording.csi import recorded_csi
from hil.recording.link import DECIBELS, LinkSample
from hil.recording.writer import RunWriter
from hil.replay.problems import export_problems
from hil.report import write_results
from hil.summary.figures import summarize
from hil.summary.link import LinkStatistics, limit_text
from hil.summary.statistics import RunStatistics, folder_statistics
from onboard.core.errors import InputError
from onboard.core.machine import describe_machine
from onboard.protocol.handover import BenchSlot
from tests.browser import browser, until, visit
from tests.hil.engine.conftest import physical_rig

__all__ = ["browser", "physical_rig", "visit"]

OF_THE_PAPER = ("CSI", "precoder", "leakage", "bit/s/Hz", "Solver")
OF_A_PHYSICAL_WORLD = ("MODCOD", "frames lost", "stream", "Cells", "flux")


def text_of(page):
    shown = page.read_text(encoding="utf-8").partition("<details><summary>Scenario")[0]
    return html.unescape(re.sub("<[^>]*>", "", shown))


def test_the_map_of_sinr_is_painted_with_its_contours(physical_rig, tmp_path, visit):
    flown = physical_rig().fly()
    stats = RunStatistics(describe_run(flown.contact_plan, [describe_machine()] * 2, []))
    for entry in flown.flight.log:
        stats.add(entry)
    page = visit(write_results(stats, tmp_path).as_uri())
    until(page, "plots.every((each) => each.view?.has_finished())")
    assert "beam, at -3 dB" in page.locator("#plot-sinr_map .legend").text_content()
    shading = page.evaluate("drawn.plots.sinr_map.shading")
    assert np.min(shading["values"]) < shading["low"] < np.max(shading["values"])
    assert (page.errors, page.asked) == ([], [])


def test_a_physical_run_is_reported_from_its_recording_alone(physical_rig, tmp_path):
    flown = physical_rig().fly()
    start = describe_run(flown.contact_plan, [describe_machine()] * 2, [])
    RunWriter(tmp_path, start, flown.flight.log).close()
    live = RunStatistics(start)
    for entry in flown.flight.log:
        live.add(entry)
    text = text_of(write_results(folder_statistics(tmp_path), tmp_path))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary == json.loads(json.dumps(summarize(live)))
    assert (summary["world"], summary["beamforming"], summary["precoder"]) == ("ka-band", "precoded", None)
    assert summary["frames_lost_fraction"] == sum(flown.column("frames_lost")) / sum(
        flown.column("frames_sent")
    )
    assert all(each in text for each in (*OF_A_PHYSICAL_WORLD, "Terminal's G/T", "Margin"))
    assert [each for each in OF_THE_PAPER if each in text] == []

    fades = recorded_csi(tmp_path / "recording.mcap")
    assert fades.shape == (len(flown.entries(BenchSlot)), 14, 1)
    assert np.abs(fades) == pytest.approx(0.95, abs=0.15)
    with pytest.raises(InputError, match="ka-band world, whose payload is never told a channel"):
        export_problems(tmp_path / "recording.mcap", tmp_path / "problems", 0, 1, None)


def test_the_papers_report_says_what_limits_its_rate_and_nothing_of_the_other_world(whole_run):
    text = text_of(whole_run.folder / "report.html")
    summary = json.loads((whole_run.folder / "summary.json").read_text())
    assert (summary["world"], summary["beamforming"], summary["frames_lost_fraction"]) == (
        "paper",
        None,
        None,
    )
    assert all(each in text for each in (limit_text(summary["link"]), "Link budget", *OF_THE_PAPER))
    assert [each for each in OF_A_PHYSICAL_WORLD if each in text] == []


@pytest.mark.parametrize(
    ("sinr_db", "inr_db", "limit"),
    [(5, -3, "noise"), (5, 3, "interference, most of all the second"), (25, 3, "the top MODCOD")],
)
def test_the_limit_is_named(sinr_db, inr_db, limit):
    link = LinkStatistics()
    levels = {
        name: np.full(3, db, DECIBELS).tobytes() for name, db in (("sinr_db", sinr_db), ("inr_db", inr_db))
    }
    rates = {"rate_bps": 100, "with_more_power_bps": 104, "without_bps": {"first": 101, "second": 130}}
    link.add_sample(LinkSample(slot=0, modcods=[0, 0, 3], **levels, **rates))
    assert limit_text(link.figures()) == f"{limit}; 3 dB more power would add 4% of rate"
    assert link.figures()["sinr_db"]["p50"] == sinr_db
