from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from hil.comparison.alternation import alternate, gap_to_optimum, radio_latencies_s
from onboard import Problem
from onboard.core.errors import InputError
from onboard.handover.alternation import Side, planned_rates_bps
from onboard.solver.packing import pack
from onboard.solver.scoring import budget_use

PROBLEMS = Path(__file__).parents[3] / "examples" / "problems"


def packed_problem(name="handover", keep=lambda beam: True):
    problem = Problem.load(PROBLEMS / f"{name}.json")
    return pack([beam for beam in problem.beams if keep(beam)], problem.efficiency)


def is_unicast(beam):
    return all(len(group.channels) == 1 for group in beam.groups)


def test_each_turn_shortens_the_latency_within_both_budgets():
    packed = packed_problem(keep=is_unicast)
    packed.groups["min_rate_bps"] = 0
    run = alternate(packed, 25)
    assert (run.latencies_s[1:] <= run.latencies_s[:-1] * (1 + 1e-6)).all()
    assert (budget_use(packed, run.solution) <= 1 + 1e-9).all()
    np.testing.assert_allclose(run.solution.beams["radio_latency_s"], run.latencies_s[-1], rtol=1e-6)


@pytest.mark.parametrize("decades", [-8, -12, -20, -40, -200])
def test_a_satellite_that_can_hardly_be_heard_stays_within_its_budget(decades):
    beams, groups, channels = packed_problem(keep=is_unicast)
    budgets_w = beams["power_w"][:, 1]
    side = Side(beams, groups, channels[:, 4:] * 10.0**decades, budgets_w)
    side.open()
    radiated_w = np.add.reduceat((np.abs(side.precoders) ** 2).sum(axis=1), beams["first_group"])
    assert (radiated_w <= budgets_w).all()


def test_the_alternation_never_beats_the_exact_optimum_and_often_stalls_short_of_it():
    packed = packed_problem(keep=is_unicast)
    packed.groups["min_rate_bps"] = 0
    gaps = gap_to_optimum(packed, alternate(packed, 25).solution)
    assert gaps.min() > -1e-4
    assert 0.01 < np.median(gaps) < 0.3


def test_a_turn_is_as_good_as_a_general_solver_makes_it():
    packed = packed_problem(keep=lambda beam: is_unicast(beam) and len(beam.subbands) == 2)
    packed.groups["min_rate_bps"] = 0
    beams, groups = packed.beams[:1], packed.groups[: packed.beams["groups"][0]]
    mine, theirs = (
        Side(beams, groups, packed.channels[:, part], beams["power_w"][:, 0])
        for part in (np.s_[:4], np.s_[4:])
    )
    theirs.open()
    equal_bandwidths = mine.open()
    equal = mine.amplitudes.copy()
    bandwidths = mine.respond(theirs.amplitudes, equal_bandwidths)
    found_s = radio_latencies_s(
        beams, groups, planned_rates_bps(beams, mine.amplitudes + theirs.amplitudes, bandwidths)
    )

    def spare_s(x):
        shares = np.where(groups["subband"] == 0, x[1], 1 - x[1])
        rates_bps = planned_rates_bps(beams, x[2:] * equal + theirs.amplitudes, shares)
        return x[0] - groups["bits"] / rates_bps - groups["delay_s"]

    best = minimize(
        lambda x: x[0],
        [3 * found_s[0], 0.5, *np.ones(len(groups))],
        bounds=[(0, None), (0.01, 0.99), *[(0, None)] * len(groups)],
        constraints=[
            {"type": "ineq", "fun": spare_s},
            {"type": "ineq", "fun": lambda x: 1 - np.mean(x[2:] ** 2)},
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert found_s[0] == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize("spoil", ["parallel", "silent"])
def test_channels_that_one_satellite_cannot_null_still_give_a_finite_plan(spoil):
    packed = packed_problem()
    packed.channels[:, :4] = packed.channels[0, :4] if spoil == "parallel" else 0
    solution = alternate(packed).solution
    assert (budget_use(packed, solution) <= 1 + 1e-9).all()
    assert (solution.groups["rate_bps"] > 0).all()


def test_a_problem_of_one_satellite_is_refused():
    with pytest.raises(InputError, match="two satellites"):
        alternate(packed_problem("paper"))
