import numpy as np
import pytest

from onboard import Beam, Group, Problem
from onboard.solver.osqp_sca import plans, qp, solve_packed
from onboard.solver.osqp_sca.qp import PRECISE, QUICK, program_kernels, solve_qp
from onboard.solver.packing import CONVERGED, ITERATION_LIMIT
from onboard.solver.paper import run_zf_cone
from onboard.solver.scoring import budget_use, score
from onboard.synthetic.draws import KINDS, draw_problem


def nearest_to_origin(row, least=2.0, curvature=1.0, effort=PRECISE):
    """The least |x|^2 with row' x >= least, inside a box of 5; or None."""
    program = program_kernels().fields
    program.variables[...], program.constraints[...] = 2, 1
    program.curvature[:2, :2], program.cost[:2], program.rows[0, :2] = curvature * np.eye(2), 0, row
    program.lower[:3], program.upper[:3], program.duals[:3] = [least, -5, -5], [9, 5, 5], [-1e-9, 0, 0]
    return program.step[:2].copy() if solve_qp(effort) else None


@pytest.mark.parametrize("effort", [PRECISE, QUICK], ids=["precise", "quick"])
@pytest.mark.parametrize(
    "unsound",
    [
        pytest.param({"row": [np.nan, 1]}, id="nan"),
        pytest.param({"row": [1, 1], "least": 10}, id="crossed-limits"),
        pytest.param({"row": [0.1, 0.1]}, id="infeasible"),
        pytest.param({"row": [1, 1], "curvature": -9.0}, id="concave"),
    ],
)
def test_an_unsound_program_has_no_answer_and_leaves_no_trace(unsound, effort):
    before = nearest_to_origin([1, 1], effort=effort)
    assert nearest_to_origin(**unsound, effort=effort) is None
    assert np.array_equal(nearest_to_origin([1, 1], effort=effort), before)
    assert before == pytest.approx([1, 1], abs=1e-3 if effort is PRECISE else 1e-2)


def test_an_entry_may_become_zero_and_come_back():
    for row, nearest in (([1, 0], [2, 0]), ([0, 1], [0, 2]), ([1, 1], [1, 1])):
        assert nearest_to_origin(row) == pytest.approx(nearest, abs=1e-3)


def test_answers_cut_short_are_refused_and_the_plan_stays_sound(monkeypatch):
    one_iteration = PRECISE._replace(iterations=1)
    monkeypatch.setattr(plans, "PRECISE", one_iteration)
    assert nearest_to_origin([1, 1], effort=one_iteration) is None
    packed = draw_problem("unicast", 4, seed=0)._packed
    solution = solve_packed(packed, "zf")
    assert ITERATION_LIMIT in solution.beams["stop"]
    assert (budget_use(packed, solution) <= 1 + 1e-9).all()


@pytest.mark.parametrize("gap", [1e-5, 1e-6, 1e-7, 1e-9, 0])
def test_zero_forcing_gives_way_where_it_would_leave_next_to_nothing(gap):
    groups = [Group([1, 0], bits=1), Group([1, gap], bits=1)]
    solution = solve_packed(Problem([Beam([groups], 1, 1e4, 1)])._packed, "zf")
    assert solution.groups["rate_bps"] == pytest.approx([1, 1], rel=0.01)


def test_a_second_solve_sets_nothing_up_and_repeats_exactly():
    packed = draw_problem("paper", 8, seed=0)._packed
    first = solve_packed(packed, "optimal")
    set_ups = qp._solver.cache_info().misses
    assert np.array_equal(solve_packed(packed, "optimal").precoders, first.precoders)
    assert qp._solver.cache_info().misses == set_ups


def test_zero_forcing_matches_the_cone_program_on_fresh_beams():
    packed = draw_problem("unicast", 30, seed=7)._packed
    ours, exact = solve_packed(packed, "zf").beams, run_zf_cone(packed).solution.beams
    assert np.array_equal(ours["outage"], exact["outage"])
    assert ours["radio_latency_s"] == pytest.approx(exact["radio_latency_s"], rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("precoder", ["optimal", "zf"])
def test_fresh_beams_converge_inside_their_budgets(kind, precoder):
    packed = draw_problem(kind, 8, seed=3)._packed
    solution = solve_packed(packed, precoder)
    assert (solution.beams["stop"] == CONVERGED).all()
    assert solution.groups["rate_bps"] == pytest.approx(score(packed, solution).groups["rate_bps"], rel=1e-9)
    assert (budget_use(packed, solution) <= 1 + 1e-9).all()


def test_hardly_a_program_of_zero_forcing_runs_out_of_iterations(monkeypatch):
    def counted(effort):
        solved, fields = solve_qp(effort), program_kernels().fields
        used.append(qp._solver(int(fields.constraints), int(fields.variables), effort).osqp.info.iter)
        return solved

    used = []
    monkeypatch.setattr(plans, "solve_qp", counted)
    solve_packed(draw_problem("paper", 32, seed=5)._packed, "zf")
    assert used.count(PRECISE.iterations) <= 0.01 * len(used)
    assert len(used) > 32


def test_beams_that_take_turns_get_the_plans_that_they_would_one_by_one():
    packed = draw_problem("two-satellite", 4, seed=1)._packed
    assert np.array_equal(solve_packed(packed, "zf", 3600.0).precoders, solve_packed(packed, "zf").precoders)
