"""What the descent does to the plan in the workspace, between one quadratic program and the next."""

import math

import numpy as np

from onboard.jit import abs2, span
from onboard.solver.sca.kernels.beam import couple, evaluate, groups_in, members, tighter_load
from onboard.solver.sca.kernels.powers import pursue_latency, pursue_min_rates
from onboard.solver.sca.kernels.records import TINY
from onboard.solver.sca.kernels.start import start_bandwidths

# The goals: the problem as asked, its minimum rates alone, and its latency without them.
LATENCY, MIN_RATES, WAIVED = range(3)


def start_plan(spaces: np.ndarray, warm: bool) -> None:
    """Set `power` and `bandwidths` along the `directions`.

    If `warm`, each subband keeps the power density of the plan that is there. Otherwise all have the same.
    """
    ws = spaces[0]
    couple(ws)
    pursue_latency(ws)
    for s in span(0, ws.subbands):
        power = 0.0
        for k in groups_in(ws, s):
            power += ws.power[k]
        ws.density[s] = power / ws.bandwidths[s] if warm else ws.satellites
    start_bandwidths(ws)
    for k in span(0, ws.groups):
        ws.power[k] *= ws.bandwidths[ws.subband[k]]


def adopt_plan(spaces: np.ndarray, precoders: np.ndarray, bandwidths_hz: np.ndarray) -> bool:
    """Set `power` and `bandwidths` from an earlier solution's rows. False if it left a group unserved."""
    ws, served = spaces[0], True
    for k in span(0, ws.groups):
        row, power = ws.group_row[k], 0.0
        for n in span(0, ws.antennas):
            power += abs2(precoders[row, n]) / (ws.amplitude[n] * ws.amplitude[n] + TINY)
        ws.power[k], ws.bandwidths[ws.subband[k]] = power, bandwidths_hz[row]
        served &= 0 < power < math.inf and 0 < bandwidths_hz[row] < math.inf
    return served


def judge_plan(spaces: np.ndarray, goal: int) -> tuple[bool, float, float]:
    """Scale the plan to fill the budgets, find its rates, and set the goal of the next program.

    Return whether it misses a minimum rate, its latency, and the largest ratio of a minimum rate to a rate.
    """
    ws = spaces[0]
    couple(ws)
    evaluate(ws)
    pursue_min_rates(ws)
    short, latency_s, shortfall = False, 0.0, 0.0
    for k in span(0, ws.groups):
        short |= not ws.rates[k] >= ws.asked_min_rate[k]
        group_s = ws.asked_need_s[k] / ws.rates[k] + ws.delay_s[k]
        latency_s = max(latency_s, group_s) if group_s < math.inf else math.inf
        shortfall = max(shortfall, ws.need_s[k] / ws.rates[k])
    if goal != MIN_RATES:
        pursue_latency(ws)
    if goal == WAIVED:
        for k in span(0, ws.groups):
            ws.min_rate[k] = 0.0
    return short, latency_s, shortfall


def take_step(spaces: np.ndarray, programs: np.ndarray) -> tuple[float, float]:
    """Add the program's step to ln `power` and ln `bandwidths`.

    Return the share of the sending time that it promises, and its longest move.
    """
    ws, qp, longest = spaces[0], programs[0], 0.0
    for k in span(0, ws.groups):
        ws.power[k] *= math.exp(qp.step[k])
    for s in range(ws.subbands):
        ws.bandwidths[s] *= math.exp(qp.step[ws.groups + s])
    for j in span(0, qp.variables - 1):
        longest = max(longest, abs(qp.step[j]))
    return abs(qp.step[qp.variables - 1]), longest


def match_signals(spaces: np.ndarray, remember: bool) -> bool:
    """Set `power` so that each group's weakest member gets the signal `target` along the `directions`.

    With `remember`, that is first set to what the plan gives. Return whether satellite 1 has the larger load.
    """
    ws = spaces[0]
    couple(ws)
    for k in span(0, ws.groups):
        gain = math.inf
        for u in members(ws, k):
            gain = min(gain, ws.signal[u])
        if remember:
            ws.target[k] = gain * ws.power[k]
        ws.power[k] = ws.target[k] / gain
    tighter_load(ws)
    return ws.load[0] > ws.load[1]
