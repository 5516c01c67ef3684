import argparse
import json
import subprocess
import sys

import pytest

from onboard import InputError
from onboard.bench import cli
from onboard.synthetic.draws import draw_problem

BRIEF = ["--seconds", "0.01", "--paced-slots", "3"]


def bench(*arguments):
    parser = argparse.ArgumentParser()
    cli.add_arguments(parser)
    return cli.run(parser.parse_args([*BRIEF, *map(str, arguments)]))


def test_it_runs_on_the_flight_libraries_alone_and_says_that_its_slots_are_synthetic():
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['cvxpy', 'hil', 'models', 'rich', 'typer']));"
        "from onboard.cli import main; main()"
    )
    arguments = ["bench", *BRIEF, "--slots", "500", "--budget-us", "1e9", "--json"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    slot = result["slot"]
    assert (result["format"], slot["synthetic"], len(result["solvers"])) == ("flare-bench/1", True, 8)
    assert result["verdict"]["time_s"] == slot["time"]["p99_s"]
    assert slot["time"]["p999_s"] is None
    assert sum(result["histogram"]["counts"]) == 500
    assert sum(stage["mean_s"] for stage in slot["stages"].values()) == pytest.approx(slot["time"]["mean_s"])
    assert result["paced"]["lateness"]["samples"] == 3


def test_a_missed_budget_exits_with_1(capsys):
    assert bench("--slots", 5, "--percentile", 100, "--budget-us", 0.001) == 1
    text = capsys.readouterr().out
    assert text.isascii()
    assert "synthetic" in text
    assert text.splitlines()[-1].startswith("MISS: the slot")


def test_too_few_slots_for_the_verdict_are_refused():
    with pytest.raises(InputError, match="at least 5,000"):
        bench("--slots", 4999, "--percentile", 99.9)


def test_peers_solve_the_beams_of_a_problem_file(tmp_path, capsys):
    draw_problem("unicast", 2, seed=0).save(tmp_path / "two.json")
    bench(tmp_path / "two.json", "--peers", "--json")
    result = json.loads(capsys.readouterr().out)
    assert result["slot"] is None
    assert result["verdict"]["budget_s"] == pytest.approx(2 * 66.7e-6)
    assert {row["method"] for row in result["solvers"]} == {"native", "osqp", "paper"}
    assert len({(row["precoder"], row["solver"]) for row in result["peers"]}) == 4
    for row in result["peers"]:
        assert row["speedup"] == pytest.approx(row["solver_s"] / row["native_s"])
        assert max(row["quality"]["worst"], row["native_quality"]["worst"]) < 1.01


def test_a_physical_worlds_baselines_take_the_place_of_the_solvers(capsys):
    assert bench("--world", "ka-band", "--slots", 8, "--percentile", 50, "--budget-us", 0.001, "--json") == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["solvers"], result["slot"]["planner"]["world"]) == ([], "ka-band")
    assert [(row["beamforming"], row["prepare_s"] is not None) for row in result["baselines"]] == [
        ("precoded", True),
        ("steered", True),
        ("four-colour", True),
        ("precoded", False),
    ]
    assert result["slot"]["prepare_stages"]["solve"]["worst_s"] > 0
    with pytest.raises(InputError, match="--peers is only for the paper's world"):
        bench("--world", "ka-band", "--peers")
