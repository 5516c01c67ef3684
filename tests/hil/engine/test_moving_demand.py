"""Demand that moves, and beams that follow it."""

import numpy as np
import pytest

from ground.beams.redesign import DemandWatch
from hil.run.run import fly_pass
from hil.summary.figures import summarize
from hil.summary.statistics import folder_statistics
from hil.summary.text import summary_text
from hil.sweep.flight import fly_scenario
from models.demand import RequestBook, busy_region
from models.scenario import load_scenario
from models.traffic import build_traffic
from onboard.protocol.records import IDLE

MOVING = ["busy_radius_km=250", "crossing_s=2", "redesign_s=0.5", "timing=paper", "slots=70"]
MOVING += ["terminals.count=24", "min_file_bits=2e6", "max_file_bits=3e7"]


def test_only_terminals_that_the_region_has_reached_ask():
    scenario = load_scenario(None, [*MOVING, "idle_s=1e6"])
    terminals, library, _ = build_traffic(scenario)
    region = busy_region(scenario, terminals)
    assert terminals.lon_deg[region.holds(0)].mean() < terminals.lon_deg[region.holds(2)].mean() - 2
    book, delivered = RequestBook(scenario, library, 24, np.ones(200), region=region), []
    for slot in range(100):
        busy = book.files() != IDLE
        assert np.array_equal(busy, region.holds(slot * scenario.slot_s))
        delivered += book.advance(1e12 * busy, np.zeros(24), 0.0)
    assert book.sent_bits == pytest.approx(sum(each.bits for each in delivered))


@pytest.mark.parametrize(
    ("setting", "reports"),
    [("seed=1", 1), ("preset=paper", 0), ("redesign_s=0", 0), ("busy_radius_km=none", 0)],
)
def test_demand_is_reported_for_balanced_beams_and_only_when_it_has_moved(setting, reports):
    watch = DemandWatch(load_scenario(None, [*MOVING, setting]), 2)
    assert sum(watch.report(slot, np.array([3, IDLE])) is not None for slot in range(100)) == reports


def test_a_run_and_a_sweep_redesign_alike(tmp_path):
    scenario = load_scenario(None, MOVING)
    flown = fly_pass(scenario, tmp_path)
    summary, swept = summarize(flown.stats), fly_scenario(scenario).figures
    assert summary["beam_reviews"] == 2
    assert summary["redesigns"][0]["slot"] == 24 + 12
    assert all(each["estimated_gain"] > 0.05 for each in summary["redesigns"])
    assert summary["outage_fraction"] == swept.outage_fraction < 0.05
    assert summary["files_delivered"] == swept.files_delivered
    assert summary["mean_rate_bps"] == pytest.approx(swept.mean_rate_bps)
    assert "2 redesigns as demand moved" in summary_text(folder_statistics(tmp_path))


def test_beams_are_redesigned_on_either_side_of_the_handover_and_never_in_it(tmp_path):
    settings = [*MOVING, "slots=120", "focus=true", "joint_slots=30", "lead_slots=5", "predictor=linear"]
    summary = summarize(fly_pass(load_scenario(None, [*settings, "redesign_s=0.4"]), tmp_path).stats)
    slots = [each["slot"] for each in summary["redesigns"]]
    assert (summary["pass_slots"], summary["handover"]["joint_slots"]) == (90, 30)
    assert min(slots) < 55
    assert max(slots) > 90
    assert not set(slots) & set(range(55, 91))
