import json

import pytest
from typer.testing import CliRunner

from hil.bench.board import record_slots
from hil.bench.correction import correction_rows
from hil.bench.studies import fresh
from hil.cli import app
from models.scenario import load_scenario
from onboard import InputError
from onboard.bench.options import Options
from onboard.bench.recorded import load_slots
from onboard.bench.session import run_bench
from onboard.synthetic.draws import KINDS, draw_problem


def flare_bench(*arguments, exit_code=0):
    result = CliRunner().invoke(app, ["bench", "--json", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return json.loads(result.stdout)


def figures(study):
    return {row["figure"]: row for row in study["rows"]}


def test_the_slot_is_timed_on_the_scenario_with_the_users_settings():
    brief = ["--slots", 20, "--percentile", 100, "--seconds", 0.01, "--paced-slots", 0]
    result = flare_bench(*brief, "--set", "planner.precoder=zf", "--budget-us", 0.001, exit_code=1)
    slot = result["slot"]
    assert (slot["synthetic"], slot["planner"]["precoder"], slot["time"]["overruns"]) == (False, "zf", 20)
    assert "45 terminals in 8 beams" in slot["source"]
    assert result["paced"] is None


def test_the_joint_slots_and_the_preparation_are_timed_and_judged():
    brief = ["--slots", 40, "--percentile", 50, "--seconds", 0.01, "--paced-slots", 0, "--budget-us", 1e9]
    result = flare_bench(*brief, "--set", "focus=true", "--set", "slot_uses=30000")
    slot, verdict = result["slot"], result["verdict"]
    assert slot["joint"]["samples"] >= 20
    assert slot["joint"]["samples"] + slot["alone"]["samples"] == slot["prepare_s"]["samples"] == 40
    assert (slot["unprepared_slots"], verdict["prepare_s"]) == (1, slot["prepare_s"]["p50_s"])
    assert slot["stages"]["solve"]["p50_s"] == 0 < slot["prepare_stages"]["solve"]["p50_s"]


def test_a_physical_worlds_pass_and_handover_reach_a_board_whole(tmp_path):
    scenario = load_scenario(None, ["world=ka-band", "slots=20", "focus=true", "terminals.count=12"])
    (tmp_path / "slots").write_bytes(record_slots(Options(percentile=100), scenario))
    options = Options(percentile=100, paced_slots=0)
    result = run_bench(options, lambda: load_slots(tmp_path / "slots"))
    assert "12 terminals in the ka-band world" in result.slot.source
    assert result.slot.joint.samples + result.slot.alone.samples == 20
    assert [row.time.samples for row in result.baselines] == [20] * 4


def test_a_preparation_that_overruns_its_slot_fails_the_verdict_by_itself():
    brief = ["--slots", 9, "--percentile", 50, "--seconds", 0.01, "--paced-slots", 0, "--budget-us", 1e9]
    frame = ["--set", "slot_uses=2", "--set", "pilot_uses=0.4999", "--set", "processing_uses=0"]
    result = flare_bench(*brief, *frame, exit_code=1)
    assert result["slot"]["unprepared_slots"] == 9
    assert result["verdict"]["time_s"] < result["verdict"]["budget_s"]


def test_the_array_libraries_beside_the_correction_do_the_same_arithmetic():
    rows = correction_rows(0.01, seed=1)
    assert [row.library for row in rows][:2] == ["flare-leo", "NumPy"]
    assert max(row.largest_error for row in rows) < 1e-4


def test_the_deadline_study_keeps_the_budgets_and_draws_its_curve(tmp_path):
    draw_problem("paper", 2, seed=0).save(tmp_path / "two.json")
    study = flare_bench(tmp_path / "two.json", "--study", "deadline", "--picture", tmp_path / "curve.png")
    assert study["format"] == "flare-bench-study/1"
    assert study["rows"][0]["deadline_us"] == 1
    assert max(row["most_budget_used"] for row in study["rows"]) <= 1 + 1e-6
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_draws_study_covers_every_kind(monkeypatch):
    monkeypatch.setattr(fresh, "PAPER_DRAWS", 1)
    rows = flare_bench("--study", "draws", "--draws", 3)["rows"]
    assert [(row["kind"], row["failed"], row["lost_to_zf"]) for row in rows] == [(k, 0, 0) for k in KINDS]


def test_the_grouping_study_shows_a_gain_over_arrival_order():
    rows = figures(flare_bench("--study", "grouping", "--slots", 30))
    assert rows["mean_planned_latency_s"]["ratio"] < 1
    assert rows["mean_delivery_s"]["ratio"] is None  # no file arrives so soon


def test_the_scale_study_flies_ten_times_the_beams_and_terminals():
    rows = figures(flare_bench("--study", "scale", "--slots", 3))
    assert (rows["beams"]["tenfold"], rows["terminals"]["tenfold"]) == (80, 450)
    assert rows["planner_peak_kb"]["ratio"] > 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--picture", "curve.png"], "--study deadline"),
        (["--study", "deadline", "--picture", "curve.doc"], "must end in"),
        (["--study", "scale", "--peers"], "not a study"),
        (["problem.json", "--set", "run.seed=1"], "fly a scenario"),
        (["missing.json"], "cannot read missing.json"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        flare_bench(*arguments)
