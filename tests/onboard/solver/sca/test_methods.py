"""What the `osqp` and `paper` methods both promise."""

import json
from pathlib import Path

import numpy as np
import pytest

from onboard import Beam, Group, InputError, Problem
from onboard.solver import osqp_sca, paper
from onboard.solver.packing import CONVERGED, DEADLINE, blank_solution
from onboard.solver.scoring import budget_use
from onboard.synthetic.draws import KINDS, draw_problem, previous_slot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PROBLEMS = Path(__file__).parents[4] / "examples" / "problems"
METHODS = {"osqp": osqp_sca.solve_packed, "paper": paper.solve_packed}
ONE = np.array([1, 1j, -1, -1j])


@pytest.fixture(params=METHODS)
def solve_packed(request):
    return METHODS[request.param]


def beam_of(*subbands, min_rate=0.0, power=100.0):
    groups = [[Group(channels, 10, min_rate_bps=min_rate) for channels in subband] for subband in subbands]
    return Problem([Beam(groups, 1, power, 1)])._packed


def test_a_lone_user_gets_the_shannon_rate(solve_packed):
    solution = solve_packed(beam_of([ONE]), "optimal")
    assert solution.groups["rate_bps"] == pytest.approx([np.log2(401)], rel=1e-5)
    assert solution.beams["stop"] == CONVERGED
    assert np.isnan(solution.beams["bound_s"]).all()


def test_a_min_rate_takes_power_from_the_slowest_group(solve_packed):
    groups = [Group([1, 0], bits=100), Group([0, 1], bits=1, min_rate_bps=3)]
    solution = solve_packed(Problem([Beam([groups], 1, 22, 1)])._packed, "zf")
    assert solution.groups["rate_bps"] == pytest.approx([4, 3], rel=1e-3)
    assert not solution.beams["outage"][0]


def test_in_outage_the_min_rates_are_dropped_and_the_latency_is_least(solve_packed):
    groups = [Group([1, 0], bits=4), Group([0, 1], bits=3, min_rate_bps=50)]
    solution = solve_packed(Problem([Beam([groups], 1, 22, 1)])._packed, "zf")
    assert solution.beams["outage"][0]
    assert solution.beams["latency_s"] == pytest.approx([1], rel=1e-3)


@pytest.mark.parametrize("precoder", ["optimal", "zf", "zf-distributed"])
@pytest.mark.parametrize(
    "packed",
    [
        pytest.param(beam_of([ONE, ONE]), id="identical"),
        pytest.param(beam_of([ONE, ONE + 1e-7 * np.arange(4)], min_rate=0.1), id="nearly-parallel"),
        pytest.param(beam_of([[[1, 0], [0, 1], [-1, 0]]]), id="orthogonal-multicast"),
        pytest.param(beam_of([[1, 0], [0, 1], [1, 1]]), id="more-groups-than-antennas"),
        pytest.param(beam_of([[1, 1j, 0, 0], [1, 2, 0, 0]], power=[1, 50]), id="one-satellite-unheard"),
        pytest.param(beam_of([[1e8, 0], [1e8, 1e8]], [[1e-8, 0]]), id="320-dB-apart"),
    ],
)
def test_awkward_channels_are_all_served_inside_the_budgets(solve_packed, packed, precoder):
    solution = solve_packed(packed, precoder)
    assert np.isfinite(solution.beams["latency_s"]).all()
    assert budget_use(packed, solution) <= 1 + 1e-9


def test_a_zero_channel_is_an_outage_that_costs_the_others_nothing(solve_packed):
    solution = solve_packed(beam_of([0 * ONE, ONE], [0 * ONE]), "zf")
    assert solution.beams["outage"][0]
    assert solution.groups["rate_bps"] == pytest.approx([0, np.log2(401), 0], rel=1e-5)
    assert not solve_packed(beam_of([0 * ONE]), "optimal").precoders.any()


@pytest.mark.parametrize("kind", KINDS)
def test_with_no_time_every_beam_still_gets_a_plan(solve_packed, kind):
    packed = draw_problem(kind, 4, seed=0)._packed
    solution = solve_packed(packed, "optimal", 0.0)
    assert (solution.beams["stop"] == DEADLINE).all()
    assert (solution.groups["rate_bps"] > 0).all()
    assert (budget_use(packed, solution) <= 1 + 1e-9).all()


def test_the_last_slots_plan_gives_a_better_start(solve_packed):
    problem = draw_problem("unicast", 4, seed=2)
    earlier = solve_packed(previous_slot(problem, 0)._packed, "optimal")
    cold, warm = (solve_packed(problem._packed, "optimal", 0.0, start).beams for start in (None, earlier))
    assert warm["radio_latency_s"].sum() < cold["radio_latency_s"].sum()


@pytest.mark.parametrize("filling", [0, np.nan])
def test_a_useless_warm_start_is_ignored(filling):
    packed = draw_problem("pair", 2, seed=0)._packed
    start = blank_solution(packed)
    start.precoders[:] = filling
    cold, warm = (osqp_sca.solve_packed(packed, "optimal", None, each) for each in (None, start))
    assert np.array_equal(cold.precoders, warm.precoders)


@pytest.mark.parametrize("precoder", ["zf", "zf-distributed"])
def test_zero_forcing_nulls_every_user_where_they_fit(solve_packed, precoder):
    rng = np.random.default_rng(0)
    channels = rng.standard_normal((4, 8)) + 1j * rng.standard_normal((4, 8))
    precoders = solve_packed(beam_of([channels[:2], *channels[2:]], power=[3, 9]), precoder).precoders
    interferer = np.array([0, 0, 1, 2])[:, None] != np.arange(3)
    for array in np.split(np.arange(8), 2 if precoder == "zf-distributed" else 1):
        assert abs(channels[:, array].conj() @ precoders[:, array].T)[interferer].max() < 1e-9


@pytest.mark.parametrize(
    ("method", "family", "precoder", "beams"),
    [
        *(("osqp", family, "zf", 32) for family in ("paper", "unicast", "hard", "imperfect-csi", "handover")),
        ("osqp", "handover", "zf-distributed", 20),
        *(("paper", family, "optimal", 4) for family in ("paper", "imperfect-csi", "handover", "scattered")),
        ("paper", "unicast", "zf", 4),
        ("paper", "handover", "zf-distributed", 3),
    ],
)
def test_reference_beams_are_within_one_percent_of_the_best_known(method, family, precoder, beams):
    problem = Problem.load(PROBLEMS / f"{family}.json")
    best = json.loads((PROBLEMS / f"{family}.best.json").read_text())[precoder][:beams]
    found = METHODS[method](Problem(problem.beams[:beams], problem.efficiency)._packed, precoder).beams
    known = [index for index, latency_s in enumerate(best) if isinstance(latency_s, float)]
    assert known
    assert not found["outage"][known].any()
    assert found["radio_latency_s"][known] == pytest.approx([best[index] for index in known], rel=0.01)


def test_an_unknown_precoder_is_refused(solve_packed):
    with pytest.raises(InputError, match="unknown precoder 'mrt'"):
        solve_packed(beam_of([ONE]), "mrt")
