"""The native solver against the best known plans, closed forms and CVXPY."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from onboard import Beam, Group, Problem, solve
from onboard.core.choices import PRECODERS
from onboard.solver.kernels.driver import UNLIMITED
from onboard.solver.native import solver
from onboard.solver.packing import ITERATION_LIMIT, blank_solution
from onboard.solver.paper import run_zf_cone
from onboard.solver.scoring import budget_use, score
from onboard.synthetic.draws import KINDS, complex_normal, draw_problem, previous_slot
from tests.onboard.solver.relaxation import relaxed_latency

PROBLEMS = Path(__file__).parents[3] / "examples" / "problems"
FAMILIES = ["paper", "unicast", "multicast", "hard", "imperfect-csi", "scattered", "handover"]
CASES = [(family, precoder) for family in FAMILIES for precoder in ("optimal", "zf")]
CASES.append(("handover", "zf-distributed"))


def assert_honest(problem, plan):
    """Inside the budgets, with the rates, latency and status that its precoders really give."""
    claimed, true = plan._solution, score(problem._packed, plan._solution)
    assert np.isfinite(claimed.precoders).all()
    assert budget_use(problem._packed, claimed).max() <= 1 + 1e-9
    np.testing.assert_allclose(claimed.groups["rate_bps"], true.groups["rate_bps"], rtol=1e-7)
    np.testing.assert_allclose(claimed.beams["latency_s"], true.beams["latency_s"], rtol=1e-7)
    assert (claimed.beams["outage"] == true.beams["outage"]).all()


def solve_one(subbands, precoder="optimal", power_w=10.0, **beam):
    problem = Problem([Beam(subbands, 1.0, power_w, 1.0, **beam)])
    plan = solve(problem, precoder)
    assert_honest(problem, plan)
    return plan.beams[0]


def is_multicast(beam):
    return any(len(group.channels) > 1 for group in beam.groups)


def least_sine(beam):
    """Of the angle between two channels in one subband."""
    cosine = 0.0
    for groups in beam.subbands:
        h = np.array([group.channels[0] / np.linalg.norm(group.channels[0]) for group in groups])
        cosine = max(cosine, np.abs(np.triu(h.conj() @ h.T, 1)).max())
    return np.sqrt(max(1 - cosine**2, 0))


@pytest.mark.parametrize(("family", "precoder"), CASES)
def test_reaches_the_best_known_latency(family, precoder):
    problem = Problem.load(PROBLEMS / f"{family}.json")
    plan = solve(problem, precoder)
    assert_honest(problem, plan)
    best = json.loads((PROBLEMS / f"{family}.best.json").read_text())[precoder]
    # The known outages are those of exact nulls, which a regularised plan may escape.
    nulled = blank_solution(problem._packed)
    solver()(
        *problem._packed,
        *nulled,
        len(problem.beams),
        PRECODERS.index(precoder),
        np.inf,
        True,
        False,
        UNLIMITED,
    )
    for beam, found, known, outage in zip(
        problem.beams, plan.beams, best, nulled.beams["outage"], strict=True
    ):
        if known == "outage":
            assert outage
            assert found.status == "outage" or (precoder != "optimal" and least_sine(beam) < 1e-3)
        elif known is not None:
            assert found.status == "ok"
            assert found.radio_latency_s <= known * (1.01 if is_multicast(beam) else 1.001)


@pytest.mark.parametrize(("family", "precoder"), CASES)
@pytest.mark.parametrize("deadline_s", [1e-6, 3e-4])
def test_a_plan_cut_short_is_still_honest_and_serves_everyone(family, precoder, deadline_s):
    problem = Problem.load(PROBLEMS / f"{family}.json")
    plan = solve(problem, precoder, deadline_s=deadline_s)
    assert_honest(problem, plan)
    assert all(beam.latency_s is not None for beam in plan.beams)


@pytest.mark.parametrize(("family", "precoder"), CASES)
def test_the_coarser_tolerances_that_fly_lose_little(family, precoder):
    problem = Problem.load(PROBLEMS / f"{family}.json")
    flown, thorough = blank_solution(problem._packed), solve(problem, precoder)._solution
    solver()(
        *problem._packed,
        *flown,
        len(problem.beams),
        PRECODERS.index(precoder),
        np.inf,
        False,
        True,
        UNLIMITED,
    )
    assert (flown.beams["outage"] == thorough.beams["outage"]).all()
    allowed = [1.01 if is_multicast(beam) else 1.001 for beam in problem.beams]
    assert (flown.beams["radio_latency_s"] <= allowed * thorough.beams["radio_latency_s"]).all()


def test_says_when_the_deadline_stopped_it_and_not_when_it_had_time():
    problem = Problem.load(PROBLEMS / "multicast.json")
    assert {beam.stop for beam in solve(problem, deadline_s=0).beams} == {"deadline"}
    unhurried = solve(problem, deadline_s=3600)
    assert {beam.stop for beam in unhurried.beams} == {"converged"}
    for timed, free in zip(unhurried.beams, solve(problem).beams, strict=True):
        assert timed.latency_s == pytest.approx(free.latency_s, rel=3e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_certifies_every_reference_beam_to_one_percent_without_passing_the_best_known(family):
    best = json.loads((PROBLEMS / f"{family}.best.json").read_text())
    problem = Problem.load(PROBLEMS / f"{family}.json")
    for precoder, latencies in best.items():
        for beam, known in zip(solve(problem, precoder).beams, latencies, strict=True):
            if known == "outage":
                assert beam.certificate is None
            elif known is not None:
                assert 0 <= beam.certificate.gap < 0.01
                if beam.certificate.scope == "all_bandwidths":
                    assert beam.certificate.bound_s <= known * (1 + 1e-6)


@pytest.mark.parametrize("kind", ["unicast", "pair", "multicast", "scattered", "two-satellite"])
@pytest.mark.parametrize("csi_error", [0.0, 0.01])
def test_the_bound_lies_just_under_the_relaxation_that_cvxpy_solves(kind, csi_error):
    beam = draw_problem(kind, 1, seed=11).beams[0]
    beam = replace(beam, csi_error_variance=csi_error * np.mean(np.abs(beam.groups[0].channels) ** 2))
    plan = solve(Problem([beam], 0.97)).beams[0]
    relaxed = relaxed_latency(beam, 0.97, [subband.bandwidth_hz for subband in plan.subbands])
    assert 0.99 * relaxed <= plan.certificate.bound_s <= relaxed * (1 + 1e-4)
    assert relaxed * (1 - 1e-4) <= plan.radio_latency_s <= 1.02 * relaxed


def test_zero_forcing_equals_the_cone_program():
    problem = draw_problem("unicast", 20, seed=3)
    ours, cone_solver = (
        solve(problem, "zf")._solution.beams,
        run_zf_cone(problem._packed, "zf").solution.beams,
    )
    served = cone_solver["outage"] == 0
    assert served.sum() >= 5
    assert (ours["outage"][served] == 0).all()
    np.testing.assert_allclose(
        ours["radio_latency_s"][served], cone_solver["radio_latency_s"][served], rtol=1e-3
    )


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
def test_one_user_gets_the_capacity_of_its_channel(precoder):
    plan = solve_one([[Group([3, 4j], 6.0, delay_s=0.5)]], precoder, csi_error_variance=0.1)
    assert plan.latency_s == pytest.approx(6 / np.log2(1 + 250 / 2) + 0.5)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
def test_orthogonal_users_share_power_by_the_inverse_of_their_gains(precoder):
    plan = solve_one([[Group([1, 0], 1.0), Group([0, 2], 1.0)]], precoder)
    assert plan.latency_s == pytest.approx(1 / np.log2(1 + 10 / 1.25), rel=1e-5)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
def test_like_subbands_share_bandwidth_by_their_bits(precoder):
    plan = solve_one([[Group([1], 1.0)], [Group([1j], 3.0)]], precoder)
    assert [subband.bandwidth_hz for subband in plan.subbands] == pytest.approx([0.25, 0.75], rel=1e-2)
    assert plan.latency_s == pytest.approx(4 / np.log2(11), rel=1e-5)


def test_identical_users_in_two_groups_each_hear_the_other_as_noise():
    plan = solve_one([[Group([1, 1], 1.0), Group([1, 1], 1.0)]])
    assert plan.latency_s == pytest.approx(1 / np.log2(1 + 10 / 11), rel=1e-5)


@pytest.mark.parametrize("cosine", [0.0, 0.3, 0.9, 1.0])
def test_a_multicast_pair_gets_the_gain_of_the_bisector(cosine):
    plan = solve_one([[Group([[1, 0], [cosine * 1j, np.sqrt(1 - cosine**2)]], 1.0)]])
    assert plan.latency_s == pytest.approx(1 / np.log2(1 + 10 * (1 + cosine) / 2), rel=1e-3)


@pytest.mark.parametrize("precoder", ["optimal", "zf", "zf-distributed"])
def test_two_satellites_add_in_amplitude(precoder):
    plan = solve_one([[Group([1, 2j], 1.0)]], precoder, power_w=[4.0, 9.0])
    assert plan.latency_s == pytest.approx(1 / np.log2(1 + (2 + 6) ** 2), rel=1e-4)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
def test_a_min_rate_takes_what_it_needs_and_no_more(precoder):
    plan = solve_one([[Group([1, 0], 0.01, min_rate_bps=2.0), Group([0, 1], 1.0)]], precoder)
    assert plan.status == "ok"
    assert plan.latency_s == pytest.approx(1 / np.log2(1 + 7), rel=1e-4)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
@pytest.mark.parametrize("other_min_rate", [0.0, 1.0])
def test_in_outage_the_min_rates_are_dropped(precoder, other_min_rate):
    groups = [Group([1, 0], 1.0, min_rate_bps=9.0), Group([0, 1], 1.0, min_rate_bps=other_min_rate)]
    plan = solve_one([groups], precoder)
    assert (plan.status, plan.certificate) == ("outage", None)
    assert plan.latency_s == pytest.approx(1 / np.log2(6), rel=1e-5)


def test_the_backhaul_sets_the_latency_but_not_the_rates():
    plan = solve_one([[Group([1], 1.0, backhaul_s=7.0)]])
    assert (plan.latency_s, plan.radio_latency_s) == pytest.approx((7.0, 1 / np.log2(11)))


@pytest.mark.parametrize(("precoder", "arrays"), [("zf", 1), ("zf-distributed", 2)])
def test_zero_forcing_leaves_no_cross_talk(precoder, arrays):
    problem = Problem.load(PROBLEMS / "handover.json")
    for beam, plan in zip(problem.beams, solve(problem, precoder).beams, strict=True):
        for groups, subband in zip(beam.subbands, plan.subbands, strict=True):
            if precoder == "zf-distributed" and is_multicast(beam):
                continue
            for k, group in enumerate(groups):
                for other in subband.groups[:k] + subband.groups[k + 1 :]:
                    parts = np.hsplit(group.channels, arrays), np.split(other.precoder, arrays)
                    for h, w in zip(*parts, strict=True):
                        assert np.abs(h.conj() @ w).max() <= 1e-8 * np.linalg.norm(h) * np.linalg.norm(w)


@pytest.mark.parametrize("kind", KINDS)
def test_fresh_draws_are_honest_and_optimal_never_loses_to_zero_forcing(kind):
    problem = draw_problem(kind, 150, seed=5)
    plans = solve(problem), solve(problem, "zf")
    for plan in plans:
        assert_honest(problem, plan)
    for optimal, zf in zip(*(plan.beams for plan in plans), strict=True):
        assert optimal.status == "ok"
        assert zf.status == "outage" or optimal.radio_latency_s <= zf.radio_latency_s * (1 + 1e-5)
    assert np.mean([beam.certificate.gap < 0.01 for beam in plans[0].beams]) >= 0.95


@pytest.mark.parametrize("csi_error", [0.0, 0.03])
def test_two_unequal_budgets_are_balanced_in_a_few_steps(csi_error):
    rng = np.random.default_rng(5)

    def group():
        channels = complex_normal(rng, 1, 8) * np.repeat(10 ** rng.uniform(-0.5, 0.5, 2), 4)
        return Group(channels, bits=rng.uniform(0.5, 1))

    beams = [Beam([[group() for _ in range(4)]], 1.0, [10.0, 3.0], 1.0, csi_error) for _ in range(100)]
    found = solve(Problem(beams)).beams
    assert max(beam.certificate.gap for beam in found) < 3e-3
    assert np.mean([beam.iterations for beam in found]) < 6


def test_a_warm_start_takes_fewer_steps_to_the_same_plan():
    problem = draw_problem("paper", 100, seed=2)
    cold, warm = solve(problem), solve(problem, warm_start=solve(previous_slot(problem, seed=3)))
    assert sum(beam.iterations for beam in warm.beams) < 0.8 * sum(beam.iterations for beam in cold.beams)
    assert [b.latency_s for b in warm.beams] == pytest.approx([b.latency_s for b in cold.beams], rel=2e-3)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
def test_a_warm_start_from_another_problem_does_no_harm(precoder):
    problem = draw_problem("paper", 60, seed=2)
    warm = solve(problem, precoder, warm_start=solve(draw_problem("paper", 50, seed=9), "zf"))
    assert_honest(problem, warm)
    cold = solve(problem, precoder)
    assert [b.latency_s for b in warm.beams] == pytest.approx([b.latency_s for b in cold.beams], rel=2e-3)


@pytest.mark.parametrize("precoder", ["optimal", "zf"])
@pytest.mark.parametrize("sizes", [[[1] * 16] * 4, [[64]], [[4] * 16], [[1]] * 64, [[1] * 64]])
def test_solves_at_the_limits_of_size(precoder, sizes):
    random = np.random.default_rng(0)
    subbands = [[Group(random.normal(size=(n, 16, 2)) @ [1, 1j], 1.0) for n in row] for row in sizes]
    assert solve_one(subbands, precoder).status == "ok"


def test_a_limit_on_steps_bounds_the_search_and_leaves_an_honest_plan():
    packed, code = draw_problem("strong", 40, seed=2)._packed, PRECODERS.index("optimal")
    free, limited = blank_solution(packed), blank_solution(packed)
    solver()(*packed, *free, 40, code, np.inf, False, True, UNLIMITED)
    solver()(*packed, *limited, 40, code, np.inf, False, True, 8)
    long = free.beams["iterations"] > 30
    assert long.any()
    assert (limited.beams["iterations"][long] < free.beams["iterations"][long]).all()
    assert (limited.beams["stop"][long] == ITERATION_LIMIT).all()
    assert budget_use(packed, limited).max() <= 1 + 1e-9
    np.testing.assert_allclose(
        limited.groups["rate_bps"], score(packed, limited).groups["rate_bps"], rtol=1e-7
    )
