"""Zero forcing: its lanes, its diagonal allocation, and channels that are nearly parallel."""

import math

import numpy as np
import pytest

from onboard import Beam, Group, Problem, solve
from onboard.core.choices import PRECODERS
from onboard.solver.kernels.driver import UNLIMITED
from onboard.solver.native import solver
from onboard.solver.packing import blank_solution
from onboard.synthetic.draws import complex_normal, draw_problem
from tests.onboard.solver.test_native import assert_honest
from tests.onboard.solver.test_properties import wild_beam

SEPARATIONS = np.logspace(-12, 0, 49)
ARRAYS = [("zf", 1), ("zf", 2), ("zf-distributed", 2)]


def bunch(users, satellites, apart, snr, min_rate=0.0):
    """At each satellite, the sine of the angle between any two channels is about `apart`."""
    random = np.random.default_rng(users)
    rows = np.eye(users, 8, 1) * apart / np.sqrt(2) + np.eye(1, 8)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    channels = np.hstack([rows @ np.linalg.qr(complex_normal(random, 8, 8))[0] for _ in range(satellites)])
    groups = [Group(h * np.sqrt(snr) / satellites, 1.0, min_rate_bps=min_rate) for h in channels]
    return Beam([groups], 1.0, [1.0] * satellites, 1.0)


def planned(beams, precoder):
    problem = Problem(beams)
    plan = solve(problem, precoder)
    assert_honest(problem, plan)
    return plan.beams


def least_rates(plans):
    return np.array([min(group.rate_bps for group in plan.subbands[0].groups) for plan in plans])


def leak(beam, plan):
    """The worst cosine between a channel and another group's precoder."""
    worst = 0.0
    for groups, subband in zip(beam.subbands, plan.subbands, strict=True):
        h, w = np.array([g.channels[0] for g in groups]), np.array([g.precoder for g in subband.groups])
        cosine = np.abs(h.conj() @ w.T) / np.outer(np.linalg.norm(h, axis=1), np.linalg.norm(w, axis=1))
        worst = max(worst, (cosine * (1 - np.eye(len(h)))).max())
    return worst


def flown(problem, precoder, regularise=False):
    found = blank_solution(problem._packed)
    code = PRECODERS.index(precoder)
    solver()(*problem._packed, *found, len(problem.beams), code, math.inf, False, regularise, UNLIMITED)
    return found


@pytest.mark.parametrize(("precoder", "satellites"), ARRAYS)
@pytest.mark.parametrize("users", [2, 3, 4])
@pytest.mark.parametrize("snr", [1.0, 30.0, 1e3, 1e5, 1e8])
def test_the_rate_has_no_hole_as_channels_part(precoder, satellites, users, snr):
    parallel = least_rates(planned([bunch(users, satellites, 0.0, snr)], precoder))[0]
    beams = [bunch(users, satellites, apart, snr) for apart in SEPARATIONS]
    plans = planned(beams, precoder)
    # Past a sine of 0.015 the nulls stay, as the baseline needs, and give what they cost.
    for apart, beam, plan, rate in zip(SEPARATIONS, beams, plans, least_rates(plans), strict=True):
        if apart < 0.015 or snr >= 1e5:
            assert rate > 0.6 * parallel
        else:
            assert leak(beam, plan) < 1e-9
            assert rate > 0.99 * np.log2(1 + snr * apart**2 / (2 + apart**2) / users)


@pytest.mark.parametrize(("precoder", "satellites"), ARRAYS)
@pytest.mark.parametrize("users", [2, 3, 4])
@pytest.mark.parametrize("snr", [1.0, 30.0, 1e3, 1e5, 1e8])
def test_min_rates_that_parallel_channels_meet_are_met_as_they_part(precoder, satellites, users, snr):
    min_rate = 0.6 * least_rates(planned([bunch(users, satellites, 0.0, snr)], precoder))[0]
    sweep = SEPARATIONS if snr >= 30 else SEPARATIONS[SEPARATIONS < 0.3]
    plans = planned([bunch(users, satellites, apart, snr, min_rate) for apart in sweep], precoder)
    assert {plan.status for plan in plans} == {"ok"}


@pytest.mark.parametrize(("precoder", "satellites"), ARRAYS)
def test_nulls_stay_where_they_serve_better_than_sharing(precoder, satellites):
    beam = bunch(2, satellites, 1e-3, 1e9)
    (plan,) = planned([beam], precoder)
    assert leak(beam, plan) < 1e-9
    assert plan.certificate.gap < 1e-3


@pytest.mark.parametrize("min_rate", [0.0, 0.1])
@pytest.mark.parametrize("deadline_s", [None, 0])
def test_twins_among_others_cost_only_their_own_subband_its_nulls(min_rate, deadline_s):
    random = np.random.default_rng(1)
    channels = 20 * complex_normal(random, 6, 4)
    channels[1] = channels[0] + 20e-6 * complex_normal(random, 4)
    groups = [Group(h, 1.0, min_rate_bps=min_rate) for h in channels]
    (plan,) = solve(
        Problem([Beam([groups[:4], groups[4:]], 1.0, 1.0, 1.0)]), "zf", deadline_s=deadline_s
    ).beams
    assert (plan.status, plan.certificate) == ("ok", None)
    assert plan.latency_s < 2
    precoder = plan.subbands[1].groups[0].precoder
    assert abs(np.vdot(channels[5], precoder)) < 1e-9 * np.linalg.norm(precoder)


def test_in_flight_it_regularises_only_when_asked():
    problem = Problem([bunch(2, 1, 1e-6, 1e3)])
    assert flown(problem, "zf").groups["rate_bps"].max() < 1e-8
    assert flown(problem, "zf", True).groups["rate_bps"].min() > 0.9


@pytest.mark.parametrize("kind", ["unicast", "paper", "multicast"])
def test_the_shortcuts_lose_nothing_to_the_general_iteration(kind):
    problem = draw_problem(kind, 300, seed=4)
    general, quick = flown(problem, "zf").beams, solve(problem, "zf")._solution.beams
    assert (quick["outage"] <= general["outage"]).all()
    alike = quick["outage"] == general["outage"]
    assert (quick["radio_latency_s"] < general["radio_latency_s"] * (1 + 1e-4))[alike].all()


@pytest.mark.parametrize("antennas", [1, 3, 5, 16])
def test_subbands_of_every_size_share_lanes_without_mixing(antennas):
    random = np.random.default_rng(antennas)
    sizes = random.integers(1, min(antennas, 7) + 1, 9)
    subbands = [[Group(complex_normal(random, antennas), 1.0) for _ in range(size)] for size in sizes]
    (plan,) = planned([Beam(subbands, 1.0, 1e4, 1.0)], "zf")
    for groups, subband in zip(subbands, plan.subbands, strict=True):
        wanted = np.linalg.pinv(np.array([group.channels[0] for group in groups]).conj()).T
        for direction, group in zip(wanted, subband.groups, strict=True):
            found = group.precoder / np.linalg.norm(group.precoder)
            np.testing.assert_allclose(found, direction / np.linalg.norm(direction), atol=1e-10)


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize("stale", [np.nan, 1e300])
def test_a_plan_does_not_depend_on_what_the_workspace_held(precoder, stale):
    random = np.random.default_rng(6)
    beams = [wild_beam(random) for _ in range(60)] + list(draw_problem("paper", 30, seed=1).beams)
    beams += [bunch(3, satellites, 1e-5, 1e3) for satellites in (1, 2)]
    together = solve(Problem(beams), precoder).beams
    workspace = solver().args[0]
    for beam, expected in zip(beams, together, strict=True):
        for name in workspace.dtype.names:
            field = workspace[name]
            used = field[(slice(None), *[slice(24)] * (field.ndim - 1))]
            used[...] = stale if field.dtype.kind in "fc" else 1
        (alone,) = solve(Problem([beam]), precoder).beams
        assert (alone.latency_s, alone.certificate) == (expected.latency_s, expected.certificate)
