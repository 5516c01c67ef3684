"""`--solver` and `--planner` in each command, `flare problems`, and the front door."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import hil
from hil.cli import app
from onboard import FlareError, InputError, Problem, solve

SMALL = {"terminals": 12, "beams": 2, "design": "adaptive", "max_radius_km": 600, "predictor": "shipped"}
SET_SMALL = [f"--set={key}={value}" for key, value in SMALL.items()]
QUICK = ["--seconds=0.01", "--paced-slots=2", "--percentile=50", "--json"]


def flare(*arguments, code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stdout


@pytest.fixture(scope="module")
def flown(examples, tmp_path_factory):
    scenario = hil.load_scenario(path=None, timing="paper", focus=True, **SMALL)
    out = tmp_path_factory.mktemp("run")
    return hil.fly(scenario=scenario, slots=24, solver=examples / "wmmse.py", out=out)


def test_the_front_door_gives_the_summary_and_the_slots_of_its_folder(flown):
    assert flown.summary == json.loads((flown.folder / "summary.json").read_text())
    assert (flown.summary["plugin"]["name"], flown.summary["prepare_s"]["p50"]) == ("wmmse.py", None)
    assert list(flown.slots["serving"][7:9]) == ["departing", "both"]
    assert list(flown.slots["leader_id"][7:9]) == [0, 1]
    assert np.isnan(flown.slots["lateness_s"]).all()
    assert flown.slots["mean_rate_bps"].mean() == pytest.approx(flown.summary["mean_rate_bps"])
    assert "the solver wmmse.py" in (flown.folder / "report.html").read_text()


def test_the_front_door_raises_what_is_wrong(plugin):
    with pytest.raises(InputError, match=r"did you mean payload\.power_dbw"):
        hil.fly(powr_dbw=30)
    with pytest.raises(InputError, match="give a file's path"):
        hil.fly(solver=lambda beam: None)
    with pytest.raises(FlareError, match=r"\(running mine\.py\) died on signal 6"):
        hil.fly(solver=plugin("import os\ndef precode(beam): os.abort()").path, slots=3, **SMALL)


def test_a_run_replays_bit_for_bit_with_its_solver_and_never_runs_it_unasked(flown, examples):
    again = json.loads(flare("replay", flown.folder, "--solver", examples / "wmmse.py", "--json"))
    assert [each["identical_slots"] == each["slots"] for each in again["satellites"].values()] == [True, True]
    assert "the run had the solver wmmse.py" in flare("replay", flown.folder, "--slots=2", code=1)


def test_exported_problems_are_those_that_the_run_solved(flown, examples, tmp_path):
    flare("problems", flown.folder, "--out", tmp_path, "--first=2", "--every=8")
    alone, joint, _ = paths = sorted(tmp_path.iterdir())
    assert [each.name for each in paths] == ["slot-000002.json", "slot-000010.json", "slot-000018.json"]
    assert [len(Problem.load(each).beams[0].power_w) for each in (alone, joint)] == [1, 2]
    assert all(beam.status == "ok" for beam in solve(Problem.load(joint)).beams)

    plan = json.loads(flare("solve", alone, "--solver", examples / "wmmse.py"))
    rates_bps = [g["rate_bps"] for beam in plan["beams"] for each in beam["subbands"] for g in each["groups"]]
    assert min(rates_bps) == pytest.approx(flown.slots["min_rate_bps"][2], rel=1e-3)


def test_the_bench_shows_a_solver_beside_ours_and_the_bound(examples):
    arguments = "bench", "--solver", examples / "wmmse.py", "--slots=10", "--budget-us=1e9"
    result = json.loads(flare(*arguments, *SET_SMALL, *QUICK))
    ours, *_, theirs = result["solvers"]
    assert theirs["method"] == result["plugin"]["id"]["name"] == "wmmse.py"
    assert 1 <= ours["quality"]["median_over_bound"] < 1.01 < theirs["quality"]["median_over_bound"]
    assert 0 < result["plugin"]["service"]["mean_rate_bps"] < result["plugin"]["our_service"]["mean_rate_bps"]
    assert result["slot"]["time"]["samples"] == result["plugin"]["our_slot"]["time"]["samples"] == 10


def test_a_sweep_flies_a_planner_and_knows_when_it_was_edited(plugin, examples, tmp_path):
    source = (examples / "round_robin.py").read_text()
    sweep = "sweep", "--seeds=1", "--slots=6", "--jobs=1", "--out", tmp_path / "sweep", *SET_SMALL
    flare(*sweep, "--planner", plugin(source).path)
    point = json.loads((tmp_path / "sweep" / "points.jsonl").read_text())
    assert point["figures"]["outage_fraction"] == pytest.approx(10 / 12)
    with pytest.raises(InputError, match="differs in --planner"):
        flare(*sweep, "--planner", plugin(source + "#").path)


def test_a_hang_in_compiled_code_is_ended_and_named(plugin, examples, start_command):
    source = (
        "import ctypes\ndef precode(beam):\n    ctypes.PyDLL(None).pthread_mutex_lock(b'\\1' + bytes(63))"
    )
    problem = examples / "problems" / "paper.json"
    process = start_command("hil", "solve", problem, "--solver", plugin(source).path, "--hang-s=0.3")
    errors = process.communicate(timeout=600)[1]
    assert process.returncode == -9
    assert "mine.py: precode hung for 0.3 s and could not be interrupted" in errors


def test_a_board_flies_replays_and_times_a_file_that_came_over_ssh(
    deployed_board, examples, tmp_path, monkeypatch
):
    monkeypatch.setenv("XDG_CONFIG_HOME", deployed_board.environment["XDG_CONFIG_HOME"])
    planner = "--planner", examples / "round_robin.py", "--board=pi"
    flare("run", *planner, "--slots=6", "--set=timing=paper", "--out", tmp_path, *SET_SMALL)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["boards"], summary["outage_fraction"]) == ({"departing": "pi"}, pytest.approx(10 / 12))
    assert "bit for bit" in flare("replay", tmp_path, *planner)
    result = json.loads(flare("bench", *planner, "--slots=6", "--budget-us=1e9", *SET_SMALL, *QUICK))
    assert (result["board"]["name"], result["plugin"]["service"]["outage_fraction"]) == (
        "pi",
        pytest.approx(10 / 12),
    )
    assert not hil.fly(boards="pi", slots=3, timing="paper", **SMALL).summary["outage_fraction"]
