"""Both satellites' turns of the distributed scheme in one process, to see how they converge.

A turn is the flight code's own `Side`. Only the rule for stopping differs: in flight the leader also stops
when the slot's time runs short, and here each beam's convergence is followed turn by turn.
"""

from typing import NamedTuple

import numpy as np

from onboard.core.choices import PRECODERS
from onboard.core.errors import InputError
from onboard.handover.alternation import TOLERANCE, Side, planned_rates_bps
from onboard.solver.kernels.driver import UNLIMITED
from onboard.solver.native import solver
from onboard.solver.packing import Packed, Solution, blank_solution
from onboard.solver.scoring import score


def radio_latencies_s(beams: np.ndarray, groups: np.ndarray, rates_bps: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.maximum.reduceat(groups["bits"] / rates_bps + groups["delay_s"], beams["first_group"])


class Alternation(NamedTuple):
    solution: Solution  # scored on the problem's channels
    latencies_s: np.ndarray  # [turns, beams]: the radio latency that each turn plans for
    least_rates_bps: np.ndarray  # [turns, beams]
    exchanges: np.ndarray  # [beams]: the turns, one ISL message each, until the bandwidths first agreed


def alternate(packed: Packed, most_exchanges: int = 15, tolerance: float = TOLERANCE) -> Alternation:
    """Run both satellites' turns, until every beam's bandwidths agree. The second satellite opens."""
    beams, groups, channels = packed
    antennas = channels.shape[1] // 2
    if not ((beams["satellites"] == 2) & (beams["antennas"] == 2 * antennas)).all():
        raise InputError("the distributed scheme needs two satellites, with the same antennas in every beam")
    sides = [
        Side(
            beams, groups, channels[:, index * antennas : (index + 1) * antennas], beams["power_w"][:, index]
        )
        for index in range(2)
    ]
    shares, history = sides[1].open(), []  # each group's share of its beam's bandwidth
    agreed_at = np.full(len(beams), np.inf)
    for turn in range(1, most_exchanges + 1):
        if turn > 1:
            before = shares
            shares = sides[turn % 2].respond(sides[1 - turn % 2].amplitudes, before)
        if turn > 2:
            agree = np.maximum.reduceat(abs(shares - before), beams["first_group"]) < tolerance
            agreed_at[agree] = np.minimum(agreed_at[agree], turn)
        history.append(planned_rates_bps(beams, sides[0].amplitudes + sides[1].amplitudes, shares))
        if np.isfinite(agreed_at).all():
            break
    solution = blank_solution(packed)
    solution.precoders[:] = np.hstack([side.precoders for side in sides])
    solution.groups["bandwidth_hz"] = shares * np.repeat(beams["bandwidth_hz"], beams["groups"])
    solution.beams["iterations"] = len(history)
    return Alternation(
        score(packed, solution),
        np.array([radio_latencies_s(beams, groups, rates) for rates in history]),
        np.array([np.minimum.reduceat(rates, beams["first_group"]) for rates in history]),
        agreed_at,
    )


def gap_to_optimum(packed: Packed, solution: Solution) -> np.ndarray:
    """Each beam's radio latency over that of the exact `zf-distributed` plan, less 1."""
    exact = blank_solution(packed)
    solver()(
        *packed, *exact, len(packed.beams), PRECODERS.index("zf-distributed"), np.inf, False, False, UNLIMITED
    )
    return solution.beams["radio_latency_s"] / score(packed, exact).beams["radio_latency_s"] - 1
