from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from onboard import Beam, Group, Problem, solve
from onboard.core.choices import PRECODERS
from onboard.solver.osqp_sca import MEMORY, prepare_packed, preparer, qp, solve_packed
from onboard.solver.packing import DEADLINE, blank_solution
from onboard.solver.scoring import budget_use, score
from onboard.synthetic.draws import KINDS, complex_normal, draw_problem, previous_slot


def prepare(packed, precoder="optimal", memory=None, deadline=np.inf):
    """The solution starts dirty, as a planner's does."""
    solution = blank_solution(packed)
    for part in solution:
        part.view(np.uint8)[:] = 0xFF
    memory = np.zeros((len(packed.channels), MEMORY)) if memory is None else memory.copy()
    prepare_packed(packed, solution, precoder, memory, deadline)
    return solution, memory


def as_bytes(solution, memory):
    return [part.tobytes() for part in (*solution, memory)]


def assert_sound(packed, solution, memory):
    assert all(np.isfinite(part).all() for part in (solution.precoders, solution.groups["rate_bps"], memory))
    assert (budget_use(packed, solution) <= 1).all()
    scored = score(packed, solution)
    assert solution.groups["rate_bps"] == pytest.approx(scored.groups["rate_bps"], rel=1e-6, abs=1e-9)
    assert np.array_equal(solution.beams["outage"], scored.beams["outage"])
    assert (solution.beams["iterations"] <= preparer.STEPS_TO_MIN_RATES).all()


def awkward_beam(rng, most_db=120):
    """Any size, with channels that may be faint, strong, nearly parallel or zero."""
    satellites = rng.integers(1, 3)
    antennas = satellites * rng.integers(1, 16 // satellites + 1)
    common, spread = complex_normal(rng, antennas), 10 ** rng.choice([0, 0, -2, -6, -12.0])
    level_db, range_db = rng.uniform(-most_db, most_db), rng.choice([0, 10, most_db / 2])

    def group():
        channels = common + spread * complex_normal(rng, rng.choice([1, 1, 2, 4]), antennas)
        channels *= 10 ** ((level_db + range_db * rng.uniform(-1, 1)) / 20) * (rng.random() > 0.02)
        min_rate = rng.choice([0, 0.02, 1])
        return Group(channels, 10 ** rng.uniform(-3, 3), rng.choice([0, 5]), min_rate_bps=min_rate)

    subbands = [[group() for _ in range(rng.integers(1, 5))] for _ in range(rng.integers(1, 5))]
    return Beam(subbands, 1, list(10 ** rng.uniform(-2, 2, satellites)), 1, rng.choice([0, 0, 1e-3, 10]))


@pytest.mark.parametrize("precoder", PRECODERS)
def test_awkward_beams_get_sound_plans_cold_and_warm(precoder):
    rng = np.random.default_rng(0)
    packed = Problem([awkward_beam(rng) for _ in range(150)])._packed
    cold, memory = prepare(packed, precoder)
    assert_sound(packed, cold, memory)
    assert_sound(packed, *prepare(packed, precoder, memory))
    received = np.logical_and.reduceat(packed.channels.any(axis=1), packed.groups["first_user"])
    assert (cold.groups["rate_bps"][received] > 0).all()


@pytest.mark.parametrize("shape", [(64, 1, 1), (4, 16, 1), (1, 64, 1), (1, 1, 64)])
def test_the_largest_beams_fit(shape):
    channels = complex_normal(np.random.default_rng(0), *shape, 16)
    subbands = [[Group(each, 1, min_rate_bps=1e-3) for each in subband] for subband in channels]
    packed = Problem([Beam(subbands, 1, [50, 80], 1)])._packed
    solution, memory = prepare(packed)
    assert_sound(packed, solution, memory)
    assert not solution.beams["outage"].any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_cold_plan_is_as_good_as_the_converged_one(kind):
    packed = draw_problem(kind, 16, seed=5)._packed
    ours, converged = prepare(packed)[0].beams, solve_packed(packed, "optimal").beams
    served = converged["outage"] == 0
    assert not ours["outage"][served].any()
    assert np.mean(ours["radio_latency_s"][served] / converged["radio_latency_s"][served]) < 1.03


def test_single_users_come_near_the_optimum():
    problem = draw_problem("unicast", 32, seed=6)
    ours, best = prepare(problem._packed)[0].beams, solve(problem)._solution.beams
    assert np.array_equal(ours["outage"], best["outage"])
    served = best["outage"] == 0
    assert ours["radio_latency_s"][served] == pytest.approx(best["radio_latency_s"][served], rel=0.02)


def test_osqp_moves_bandwidth_to_where_it_is_worth_most():
    packed = Problem([Beam([[Group([30], bits=100)], [Group([0.3], bits=1)]], 1, 1, 1)])._packed
    start, stepped = (prepare(packed, deadline=each)[0].beams for each in (0, np.inf))
    assert (start["stop"], start["iterations"]) == (DEADLINE, 0)
    assert stepped["latency_s"] < 0.9 * start["latency_s"]
    assert stepped["latency_s"] == pytest.approx(solve_packed(packed, "zf").beams["latency_s"], rel=0.02)


def test_the_last_slot_gives_a_better_start():
    problem = draw_problem("two-satellite", 32, seed=2)
    memory = prepare(previous_slot(problem, 0)._packed)[1]
    cold, warm = (prepare(problem._packed, memory=each, deadline=0)[0].beams for each in (None, memory))
    assert np.log(warm["radio_latency_s"] / cold["radio_latency_s"]).mean() < 0


@pytest.mark.parametrize("filling", [np.nan, np.inf, -1, 1, 1e300])
def test_a_useless_memory_does_no_harm(filling):
    packed = draw_problem("two-satellite", 4, seed=0)._packed
    assert_sound(packed, *prepare(packed, memory=np.full((len(packed.channels), MEMORY), float(filling))))


def test_a_memory_of_another_shape_is_refused():
    with pytest.raises(ValueError, match="the memory must be"):
        prepare(draw_problem("pair", 1, seed=0)._packed, memory=np.zeros((1, MEMORY)))


@pytest.mark.parametrize("precoder", PRECODERS)
def test_a_plan_depends_on_nothing_solved_before_or_beside_it(precoder):
    rng = np.random.default_rng(1)
    problems = [Problem([awkward_beam(rng)])._packed for _ in range(100)]
    qp._solver.cache_clear()
    first = [as_bytes(*prepare(packed, precoder)) for packed in problems]
    solve_packed(draw_problem("two-satellite", 2, seed=0)._packed, "zf")
    with ThreadPoolExecutor(2) as threads:
        again = list(threads.map(lambda packed: as_bytes(*prepare(packed, precoder)), problems[::-1]))
    assert again[::-1] == first


def test_the_min_rates_are_met_even_if_osqp_fails(monkeypatch):
    monkeypatch.setattr(preparer, "solve_qp", lambda _: False)
    problem = draw_problem("unicast", 8, seed=1)
    solution, memory = prepare(problem._packed)
    assert_sound(problem._packed, solution, memory)
    assert np.array_equal(solution.beams["outage"], solve(problem)._solution.beams["outage"])


def test_a_min_rate_out_of_reach_costs_the_others_none():
    asked = [([1, 0, 0], 100, 0), ([0, 1, 0], 1e-3, 50), ([0, 0, 1], 1e-3, 2)]
    groups = [Group(channel, bits, min_rate_bps=min_rate) for channel, bits, min_rate in asked]
    solution = prepare(Problem([Beam([groups], 1, 18, 1)])._packed)[0]
    assert solution.beams["outage"][0]
    assert solution.groups["rate_bps"][[0, 2]] == pytest.approx([4, 2], rel=2e-3)


@pytest.mark.parametrize("gap", 10.0 ** np.arange(-12, 0))
def test_zero_forcing_has_no_cliff(gap):
    groups = [Group([1, 0], bits=1), Group([1, gap], bits=1)]
    solution = prepare(Problem([Beam([groups], 1, 1e3, 1)])._packed, "zf")[0]
    assert (solution.groups["rate_bps"] > 0.5).all()


@pytest.mark.parametrize("precoder", PRECODERS[1:])
def test_zero_forcing_nulls_users_that_can_afford_it(precoder):
    channels = complex_normal(np.random.default_rng(0), 3, 8)
    packed = Problem([Beam([[Group(each, 1) for each in channels]], 1, [30, 90], 1)])._packed
    precoders = prepare(packed, precoder)[0].precoders
    for array in np.split(np.arange(8), 2 if precoder == "zf-distributed" else 1):
        assert abs(channels[:, array].conj() @ precoders[:, array].T)[~np.eye(3, dtype=bool)].max() < 1e-9
