"""What must hold for any beam, on seeded draws far wider than any scenario's."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from onboard import Beam, Group, Problem, solve
from onboard.solver.scoring import budget_use, score
from onboard.synthetic.draws import complex_normal, draw_problem

PRECODERS = ["optimal", "zf"]


def wild_beam(random):
    satellites, antennas = random.choice([1, 1, 2]), random.choice([1, 2, 4, 8])
    snr, min_rate, wait_s = 10 ** random.uniform(-3, 7), random.choice([0, 0.01, 0.3]), random.choice([0, 10])

    def group():
        users = random.choice([1, 1, 1, 2])
        channels = complex_normal(random, users, satellites * antennas) * 10 ** -random.random((users, 1))
        return Group(
            channels * np.sqrt(snr), 10 ** random.uniform(-4, 0), wait_s * random.random(), 0, min_rate
        )

    subbands = [
        [group() for _ in range(random.integers(1, antennas + 1))] for _ in range(random.integers(1, 5))
    ]
    return Beam(subbands, 1.0, 10 ** random.uniform(-1, 1, satellites), 1.0, random.choice([0, 0.01]) * snr)


def latencies(problem, precoder):
    return np.array([beam.radio_latency_s for beam in solve(problem, precoder).beams])


def changed(problem, group=lambda group: group, beam=lambda beam: beam):
    beams = [replace(each, subbands=[map(group, row) for row in each.subbands]) for each in problem.beams]
    return Problem(list(map(beam, beams)), problem.efficiency)


@pytest.fixture(scope="module", params=[("unicast", 1e-4), ("pair", 2e-3), ("multicast", 1e-2)])
def drawn(request):
    kind, tolerance = request.param
    return draw_problem(kind, 60, seed=8), tolerance


@pytest.mark.parametrize("precoder", [*PRECODERS, "zf-distributed"])
@pytest.mark.parametrize("deadline_s", [None, 0])
def test_budgets_always_hold_and_rates_are_true(precoder, deadline_s):
    random = np.random.default_rng(1)
    problem = Problem([wild_beam(random) for _ in range(400)])
    found = solve(problem, precoder, deadline_s=deadline_s)._solution
    assert np.isfinite(found.beams["latency_s"]).all()
    assert budget_use(problem._packed, found).max() <= 1 + 1e-9
    true = score(problem._packed, found)
    np.testing.assert_allclose(found.groups["rate_bps"], true.groups["rate_bps"], rtol=1e-7)


@pytest.mark.parametrize("precoder", PRECODERS)
def test_the_order_of_users_groups_and_subbands_does_not_matter(drawn, precoder):
    problem, tolerance = drawn
    backwards = changed(
        problem,
        lambda group: replace(group, channels=group.channels[::-1]),
        lambda beam: replace(beam, subbands=[row[::-1] for row in beam.subbands[::-1]]),
    )
    assert latencies(backwards, precoder) == pytest.approx(latencies(problem, precoder), rel=tolerance)


@pytest.mark.parametrize("precoder", PRECODERS)
def test_the_phase_of_a_channel_does_not_matter(drawn, precoder):
    (problem, tolerance), random = drawn, np.random.default_rng(2)

    def turn(group):
        return replace(group, channels=group.channels * np.exp(7j * random.random((len(group.channels), 1))))

    assert latencies(changed(problem, turn), precoder) == pytest.approx(
        latencies(problem, precoder), rel=tolerance
    )


@pytest.mark.parametrize("precoder", PRECODERS)
def test_units_do_not_matter(drawn, precoder):
    problem, tolerance = drawn
    rescaled = changed(
        problem,
        lambda g: replace(g, channels=g.channels * 1e7, bits=g.bits / 1e6, min_rate_bps=g.min_rate_bps / 1e6),
        lambda b: replace(
            b,
            bandwidth_hz=b.bandwidth_hz / 1e6,
            power_w=b.power_w[0] * 1e3,
            noise_w_per_hz=b.noise_w_per_hz * 1e23,
        ),
    )
    assert latencies(rescaled, precoder) == pytest.approx(latencies(problem, precoder), rel=tolerance)


@pytest.mark.parametrize("precoder", PRECODERS)
def test_more_power_never_hurts(drawn, precoder):
    problem, tolerance = drawn
    stronger = changed(problem, beam=lambda beam: replace(beam, power_w=1.5 * beam.power_w[0]))
    for less, more in zip(solve(problem, precoder).beams, solve(stronger, precoder).beams, strict=True):
        assert more.status == "ok" or less.status == "outage"
        if more.status == less.status:
            assert more.radio_latency_s <= less.radio_latency_s * (1 + tolerance / 10)


@pytest.mark.parametrize("precoder", [*PRECODERS, "zf-distributed"])
@pytest.mark.parametrize("power_w", [[100.0], [100.0, 30.0]])
@pytest.mark.parametrize("apart", [0, 1e-14, 1e-9, 1e-6, 1e-3])
def test_identical_and_nearly_parallel_channels_give_a_finite_plan(precoder, power_w, apart):
    random = np.random.default_rng(3)
    near = complex_normal(random, 1, 4) + apart * complex_normal(random, 6, 4)
    interferers, mates = [Group(h, 1.0) for h in near[:3]], [Group(near[3:5], 1.0), Group(near[5], 1.0)]
    problem = Problem(
        [Beam(subbands, 1.0, power_w, 1.0) for subbands in ([interferers], [mates], [interferers, mates])]
    )
    found = solve(problem, precoder)._solution
    assert np.isfinite(found.beams["latency_s"]).all()
    assert budget_use(problem._packed, found).max() <= 1 + 1e-9
    true = score(problem._packed, found)
    np.testing.assert_allclose(found.groups["rate_bps"], true.groups["rate_bps"], rtol=1e-6)


@pytest.mark.parametrize("precoder", PRECODERS)
def test_a_silent_user_is_an_outage_that_costs_the_others_nothing(precoder):
    received, silent = Group([1, 1j], 1.0), Group([[1, 0], [0, 0]], 1.0)
    subbands = ([[received]], [[silent, received], [silent]], [[silent]])
    alone, beside, nobody = solve(Problem([Beam(each, 1.0, 10.0, 1.0) for each in subbands]), precoder).beams
    assert (beside.status, beside.latency_s, nobody.status, nobody.latency_s) == ("outage", None) * 2
    rates = [group.rate_bps for group in beside.subbands[0].groups]
    assert rates == pytest.approx([0, alone.subbands[0].groups[0].rate_bps])


@pytest.mark.parametrize("precoder", [*PRECODERS, "zf-distributed"])
def test_a_satellite_that_nobody_hears_leaves_the_other_to_serve(precoder):
    groups = [Group([1, 0, 0, 0], 1.0), Group([0, 1, 0, 0], 1.0)]
    plan = solve(Problem([Beam([groups], 1.0, [10.0, 10.0], 1.0)]), precoder).beams[0]
    assert plan.latency_s == pytest.approx(1 / np.log2(6), rel=1e-4)


def test_the_kernels_give_the_same_plan_interpreted():
    script = (
        "from onboard import solve; from onboard.synthetic.draws import draw_problem\n"
        "for precoder in 'optimal', 'zf':\n"
        "    print(*(beam.latency_s for beam in solve(draw_problem('pair', 2, 1), precoder).beams))"
    )
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], env=environment)
    plans = [solve(draw_problem("pair", 2, 1), precoder) for precoder in PRECODERS]
    compiled = [beam.latency_s for plan in plans for beam in plan.beams]
    assert list(map(float, printed.split())) == pytest.approx(compiled, rel=1e-6)
