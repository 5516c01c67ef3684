import json

import pytest
from typer.testing import CliRunner

from hil.cli import app
from onboard import InputError
from onboard.synthetic.draws import draw_problem


def flare_solve(*arguments):
    result = CliRunner().invoke(app, ["solve", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def problem(tmp_path):
    draw_problem("pair", 2, seed=0).save(tmp_path / "problem.json")
    return tmp_path / "problem.json"


@pytest.mark.parametrize("method", ["native", "osqp", "paper"])
def test_without_out_the_plan_alone_is_printed(problem, method):
    plan = json.loads(flare_solve(problem, "--method", method))
    assert (plan["format"], plan["method"]) == ("flare-plan/1", method)
    assert [beam["status"] for beam in plan["beams"]] == ["ok", "ok"]


def test_with_out_the_plan_is_saved_and_a_table_printed(problem, tmp_path):
    text = flare_solve(problem, "--precoder", "zf", "--out", tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_text())["precoder"] == "zf"
    assert [line.split()[0] for line in text.splitlines()[:3]] == ["beam", "0", "1"]


def test_a_deadline_is_given_as_the_reason_for_stopping(problem):
    plan = json.loads(flare_solve(problem, "--deadline-us", 0))
    assert {beam["stop"] for beam in plan["beams"]} == {"deadline"}


def test_the_plan_never_replaces_its_problem(problem):
    before = problem.read_bytes()
    with pytest.raises(InputError, match="overwrite"):
        flare_solve(problem, "--out", problem)
    assert problem.read_bytes() == before


@pytest.mark.parametrize("deadline", ["-1", "nan"])
def test_an_impossible_deadline_is_refused(problem, deadline):
    with pytest.raises(InputError, match="--deadline-us"):
        flare_solve(problem, "--deadline-us", deadline)


def test_a_saved_plan_is_a_warm_start(problem, tmp_path):
    cold = json.loads(flare_solve(problem))["beams"]
    flare_solve(problem, "--out", tmp_path / "plan.json")
    warm = json.loads(flare_solve(problem, "--warm-start", tmp_path / "plan.json"))["beams"]
    assert sum(beam["iterations"] for beam in warm) < sum(beam["iterations"] for beam in cold)
    assert [beam["latency_s"] for beam in warm] == pytest.approx(
        [beam["latency_s"] for beam in cold], rel=0.01
    )
