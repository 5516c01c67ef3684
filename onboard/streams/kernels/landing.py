"""Powers that put each stream just on a MODCOD's threshold, so that none is spent between two steps."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.protocol.records import IDLE
from onboard.streams.kernels.precoding import eliminate
from onboard.streams.kernels.records import Problem

_MOST_LIFT = 1.25  # about the widest step between two thresholds
_HALVINGS = 6
_NEARLY = 1.01  # a stream that the last taper leaves this much short has only used a little of its margin


@kernel
def fastest_modcod(thresholds: np.ndarray, sinr: float) -> int:
    """IDLE where none is decoded."""
    low, high = IDLE, len(thresholds)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if thresholds[middle] <= sinr else (low, middle)
    return low


@kernel
def _reach(problem: Problem, lift: float) -> bool:
    """Solve for the powers that give each stream the MODCOD of its `target` times `lift`.

    If the array has them, they are kept in `trial_power`, and scaled up to all of its power.
    """
    work, streams = problem.work, np.uint64(problem.header.streams)
    for k in span(0, streams):
        modcod = fastest_modcod(problem.thresholds, work.target[k] * lift)
        wanted = problem.thresholds[modcod] / (work.margin[k] * work.heard[k, k]) if modcod != IDLE else 0.0
        for j in span(0, streams):
            work.system[k, j] = -wanted * work.heard[k, j]
        work.system[k, k], work.system[k, streams] = 1.0, wanted
    if not eliminate(work.system, streams, streams + np.uint64(1)):
        return False
    total = 0.0
    for k in span(0, streams):
        total += work.system[k, streams]
    if not 0 < total <= 1:
        return False
    for k in span(0, streams):
        work.trial_power[k] = work.system[k, streams] / total
    return True


@kernel
def land(problem: Problem) -> None:
    """Lift all SINRs by the greatest factor that can be paid for, once each is rounded down to a threshold.

    So the streams that are nearest to their next MODCOD get it, with what the others give up.
    """
    work, streams = problem.work, np.uint64(problem.header.streams)
    for k in span(0, streams):
        work.target[k], work.trial_power[k] = work.least_sinr[k] * work.margin[k], work.power[k]
    low, high = 1.0, _MOST_LIFT
    _reach(problem, low)
    for _ in range(_HALVINGS):
        lift = math.sqrt(low * high)
        low, high = (lift, high) if _reach(problem, lift) else (low, lift)
    for k in span(0, streams):
        work.power[k] = work.trial_power[k]


@kernel
def choose_modcods(problem: Problem) -> None:
    work = problem.work
    for k in span(0, problem.header.streams):
        work.modcod[k] = fastest_modcod(problem.thresholds, work.least_sinr[k] * work.margin[k] * _NEARLY)
