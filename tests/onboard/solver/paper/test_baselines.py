import json
import sys
from pathlib import Path

import numpy as np
import pytest

from onboard import Beam, Group, InputError, Problem
from onboard.solver.paper import SOLVERS, run_sca, run_zf_cone, solve_packed
from onboard.synthetic.draws import draw_problem
from tests.onboard.solver.relaxation import relaxed_latency

PROBLEMS = Path(__file__).parents[4] / "examples" / "problems"


def reference(family, precoder):
    best = json.loads((PROBLEMS / f"{family}.best.json").read_text())[precoder]
    return Problem.load(PROBLEMS / f"{family}.json"), best


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("family", "precoder"), [("unicast", "zf"), ("handover", "zf"), ("handover", "zf-distributed")]
)
def test_the_cone_program_finds_the_best_known_zero_forcing_plan(family, precoder, solver):
    problem, best = reference(family, precoder)
    run = run_zf_cone(Problem(problem.beams[:3], problem.efficiency)._packed, precoder, solver)
    assert run.solution.beams["radio_latency_s"] == pytest.approx(best[:3], rel=1e-3)
    assert run.solver_s > 0


def test_algorithm_2_ends_at_the_same_latency_on_either_solver():
    packed = draw_problem("paper", 3, seed=0)._packed
    clarabel, ecos = (run_sca(packed, "optimal", solver).solution.beams for solver in SOLVERS)
    assert ecos["radio_latency_s"] == pytest.approx(clarabel["radio_latency_s"], rel=2e-3)


@pytest.mark.parametrize("family", ["paper", "handover", "imperfect-csi"])
def test_the_relaxation_is_tight_for_single_users(family):
    problem, best = reference(family, "optimal")
    index, beam = max(
        ((index, beam) for index, beam in enumerate(problem.beams) if len(beam.subbands) == 1),
        key=lambda each: len(each[1].groups) * all(len(group.channels) == 1 for group in each[1].groups),
    )
    assert relaxed_latency(beam, problem.efficiency, [1e8]) == pytest.approx(best[index], rel=1e-4)


def test_the_relaxation_follows_the_bandwidth_and_is_infinite_beyond_the_min_rate():
    beam = Beam([[Group([1, 1j], bits=6, delay_s=0.5, min_rate_bps=1.9)]], 2, 3.5, 1)
    assert relaxed_latency(beam, 1.0, [1.0]) == pytest.approx(2.5, rel=1e-5)
    assert relaxed_latency(beam, 1.0, [0.2]) == np.inf


def test_without_cvxpy_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match=r"flare-leo\[bench\]"):
        solve_packed(draw_problem("unicast", 1, seed=0)._packed, "optimal")
