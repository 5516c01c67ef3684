import csv
import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from hil.studies.estimates import mean_of, ratio_of
from hil.studies.tables import write_csv
from hil.sweep.deliveries import DeliveryTimes
from hil.sweep.flight import fly_scenario, in_second_beam
from hil.sweep.grid import make_grid, without_run_sections
from hil.sweep.journal import manifest_of
from hil.sweep.results import Means
from models.coverage import plan_chain
from models.orbits import scenario_catalog
from models.population import Users
from models.scenario import load_scenario
from onboard.protocol.planning import BeamTable


def test_a_mean_has_students_interval():
    values = [4.0, 5.5, 7.0, 6.1]
    assert mean_of(values)[1:3] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert math.isnan(mean_of([4.0]).low)


def test_a_paired_ratios_interval_covers_the_truth_nineteen_times_in_twenty():
    random = np.random.default_rng(0)
    shared = random.gamma(4, size=(1000, 30))
    above, below = (
        2 * shared * random.gamma(9, size=shared.shape),
        shared * random.gamma(9, size=shared.shape),
    )
    covered = [each.low <= 2 <= each.high for each in map(ratio_of, above, below)]
    assert 0.92 < np.mean(covered) < 0.97


def test_text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", [{"a": "=1+1", "b": -30.0, "c": 'Zürich,\n"Nord"', "d": math.nan}], "x/1")
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file))[1] == ["'=1+1", "-30.0", 'Zürich, "Nord"', "", "x/1"]


def test_requests_that_never_finish_count_at_their_age():
    scenario = load_scenario(None, ["preset=paper", "slots=20", "power_dbw=-30"])
    figures = fly_scenario(scenario).figures
    assert (figures.files_delivered, figures.unfinished, figures.outage_fraction) == (0, 45, 1)
    assert figures.mean_delivery_s == pytest.approx(20 * scenario.slot_s)


@pytest.mark.parametrize(("most_exact", "tolerance"), [(5000, 0), (100, 2e-3)])
def test_delivery_times_are_exact_while_few_and_close_when_many(monkeypatch, most_exact, tolerance):
    monkeypatch.setattr("hil.sweep.deliveries._MOST_EXACT", most_exact)
    samples_s, times = np.random.default_rng(0).gamma(2, size=5000), DeliveryTimes(3)
    for index, each in enumerate(samples_s):
        times.add(index % 2, each)
    assert times.mean_and_p95_s() == pytest.approx(
        (samples_s.mean(), np.percentile(samples_s, 95)), tolerance
    )
    assert times.worst_terminal_mean_s() == pytest.approx(samples_s.reshape(-1, 2).mean(axis=0).max())


def test_a_point_with_a_duration_flies_its_chain_and_counts_its_gaps():
    small = "slot_uses=100000", "predictor=linear", "beams=2", "terminals=4"
    scenario = load_scenario(None, [*small, "duration=12m", "walker=53:300/20/1", "area.lat_deg=0"])
    chain, _ = plan_chain(scenario, scenario_catalog(scenario))
    figures = fly_scenario(scenario).figures
    assert figures.unserved_slots == sum(map(len, chain.gaps)) > 0
    assert (figures.availability, figures.handovers) == (chain.availability, len(chain.handovers))
    assert figures.handovers >= 2


def test_a_terminal_is_in_a_second_beam_only_inside_another_beams_circle():
    table = BeamTable(lat_deg=[0.0, 1.0], lon_deg=[0.0, 0.0], radius_km=[100.0, 50.0], user_beam=[0, 0, 1])
    assert in_second_beam(table, Users(list("abc"), np.array([0.0, 0.7, 1.2]), np.zeros(3))) == 1


@pytest.mark.parametrize(
    ("settings", "differences"),
    [([], []), (["preset=paper"], []), (["pipeline=false"], ["planner.pipeline"])],
)
def test_a_sweep_from_before_the_pipeline_is_taken_up_under_either_preset(settings, differences):
    manifest = manifest_of(make_grid(None, settings, [], seeds=1))
    known = {key: values for key, values in manifest.settings.items() if key != "planner.pipeline"}
    assert manifest.differences(replace(manifest, settings=known)) == differences


def test_a_switch_is_shown_in_words():
    grid = make_grid(None, [], ["pipeline=true,false"], seeds=1)
    assert grid.axes["planner.pipeline"] == ["true", "false"]
    assert [point.scenario.planner.pipeline for point in grid.points] == [True, False]


@pytest.mark.parametrize("harm", ["scheme=none", "loss=0.5", "isl_outages=0.2-", "entering_restarts=0.4"])
def test_a_point_feels_its_handover_links_and_faults(harm):
    def mean_rate_bps(*settings):
        small = "slots=60", "focus=true", "timing=paper", "predictor=shipped", "beams=2", "terminals=12"
        return fly_scenario(
            load_scenario(None, [*small, "restart_s=0.2", *settings]), True
        ).figures.mean_rate_bps

    assert mean_rate_bps(harm) < 0.97 * mean_rate_bps()


def test_worlds_vary_and_only_a_physical_one_loses_frames():
    small = ["slots=20", "predictor=linear", "beams=2", "terminals=6"]
    grid = make_grid(None, small, ["world=paper,ka-band"], None)
    flown = {
        index: fly_scenario(without_run_sections(point.scenario)).figures
        for index, point in enumerate(grid.points)
    }
    assert flown[0].frames_lost_fraction is None
    assert 0 <= flown[1].frames_lost_fraction < 0.2
    head, paper, _ = Means(grid, flown).text().splitlines()
    assert head.endswith("Frames lost (%)")
    assert paper.endswith("n/a")
    assert not make_grid(None, ["world=ka-band"], ["beamforming=precoded,steered"], None).with_handover
