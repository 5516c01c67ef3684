"""`solve(method=callable)`."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from onboard import Beam, FlareError, Plan, Problem, solve
from onboard.solver.scoring import budget_use, score
from onboard.synthetic.draws import draw_problem

WMMSE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "wmmse.py"))["precode"]


def ours(beam):
    (plan,) = solve(Problem([beam], beam.efficiency)).beams
    return [each.bandwidth_hz for each in plan.subbands], [
        g.precoder for s in plan.subbands for g in s.groups
    ]


@pytest.mark.parametrize("kind", ["paper", "multicast", "two-satellite"])
def test_a_function_that_calls_our_solver_is_scored_as_our_solver_scores_itself(kind):
    problem = draw_problem(kind, 6, 3)
    native, custom = solve(problem), solve(problem, method=ours)
    assert [each.status for each in custom.beams] == [each.status for each in native.beams]
    assert [each.latency_s for each in custom.beams] == pytest.approx([b.latency_s for b in native.beams])
    assert (custom.method, custom.beams[0].certificate) == ("custom", None)


def test_it_is_given_each_beam_as_the_problem_has_it():
    problem, seen = draw_problem("two-satellite", 3, 1), []
    solve(problem, method=lambda beam: seen.append(beam) or ours(beam))
    for given, beam in zip(seen, problem.beams, strict=True):
        assert (given.power_w, given.antennas, given.efficiency) == (beam.power_w, 8, problem.efficiency)
        assert list(map(len, given.subbands)) == list(map(len, beam.subbands))
        assert all(
            np.array_equal(a.channels, b.channels) for a, b in zip(given.groups, beam.groups, strict=True)
        )
        assert [each.bits for each in given.groups] == [each.bits for each in beam.groups]


@pytest.mark.parametrize("kind", ["paper", "strong", "two-satellite", "large-group"])
def test_the_wmmse_example_spends_its_budgets_and_never_beats_the_bound(kind, tmp_path):
    problem = draw_problem(kind, 12, 5)
    plan = solve(problem, method=WMMSE)
    assert budget_use(problem._packed, plan._solution) == pytest.approx(1)
    scored = score(problem._packed, plan._solution)
    np.testing.assert_allclose(plan._solution.groups["rate_bps"], scored.groups["rate_bps"], rtol=1e-9)
    for name in ("latency_s", "radio_latency_s", "outage"):
        np.testing.assert_allclose(plan._solution.beams[name], scored.beams[name], rtol=1e-9)
    for theirs, best in zip(plan.beams, solve(problem).beams, strict=True):
        assert theirs.status == "outage" or theirs.radio_latency_s >= 0.99 * best.radio_latency_s
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json").to_dict() == plan.to_dict()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda hz, w: (hz, 1.001 * w), "breaks the power budget: .* W of"),
        (lambda hz, w: (1.001 * hz, w), "breaks the bandwidth budget: .* Hz of"),
        (lambda hz, w: (-hz, w), "negative bandwidth"),
        (lambda hz, w: (hz, w * np.nan), "precoders holds NaN"),
        (lambda hz, w: (hz * np.inf, w), "bandwidths_hz holds NaN or infinity"),
        (lambda hz, w: (hz * np.nan, w), "bandwidths_hz holds NaN or infinity"),
        (lambda hz, w: (hz, w[:, :2]), r"precoders must have the shape \[\d+ groups, 4 antennas\]"),
        (lambda hz, w: (hz.sum(), w), r"bandwidths_hz must have the shape \[\d+ subbands\], not \[\]"),
        (lambda hz, w: (hz + 0j, w), "must be an array of real numbers"),
        (lambda hz, w: (hz, [[1], [1, 2]]), "precoders is not an array"),
        (lambda hz, w: None, "must return .* not NoneType"),
        (lambda hz, w: 1 / 0, r", line \d+: ZeroDivisionError: division by zero"),
    ],
)
def test_an_unsound_answer_names_the_file_and_the_cause(spoil, cause):
    with pytest.raises(FlareError, match=rf"test_custom\.py.*{cause}"):
        solve(draw_problem("paper", 3, 0), method=lambda beam: spoil(*WMMSE(beam)))


def test_a_silent_plan_is_an_outage_and_csi_error_costs_rate():
    beam = draw_problem("multicast", 1, 2).beams[0]
    unsure = Problem([Beam(beam.subbands, beam.bandwidth_hz, beam.power_w, beam.noise_w_per_hz, 1e-14)])
    plan = solve(unsure, method=WMMSE)
    assert plan.beams[0].latency_s == pytest.approx(
        score(unsure._packed, plan._solution).beams["latency_s"][0]
    )
    assert plan.beams[0].radio_latency_s > solve(Problem([beam]), method=WMMSE).beams[0].radio_latency_s
    (silent,) = solve(unsure, method=lambda beam: [0 * each for each in WMMSE(beam)]).beams
    assert (silent.status, silent.latency_s) == ("outage", None)


def test_each_of_two_satellites_has_its_own_budget():
    def all_on_the_second(beam):
        hz, w = WMMSE(beam)
        w[:, :4] = 0
        return hz, w * np.sqrt(1.5 * beam.power_w[1]) / np.linalg.norm(w)

    with pytest.raises(FlareError, match=r"power budget power_w\[1\] of two satellites"):
        solve(draw_problem("two-satellite", 1, 0), method=all_on_the_second)
