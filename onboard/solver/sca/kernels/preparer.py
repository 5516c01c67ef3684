"""The preparer's work on the loaded beam: before, between and after its quadratic programs."""

import math

import numpy as np

from onboard.jit import clip, kernel, span
from onboard.solver.sca.kernels.beam import couple, evaluate, groups_in, members, rate_slope
from onboard.solver.sca.kernels.directions import aim, choose_precoder, uplink_by_need
from onboard.solver.sca.kernels.memory import recall
from onboard.solver.sca.kernels.powers import (
    find_multipliers,
    is_at_floor,
    pursue_floors,
    pursue_latency,
    settle,
)
from onboard.solver.sca.kernels.records import MAX_TILT, TINY, Program, Workspace
from onboard.solver.sca.kernels.start import start_widths

STARVED_SNR = 1.0  # with all the power and band; about where a subband's floors use up the power
RADIUS = 2.0  # the longest step in a log width
AIMS = 6  # at most, for each satellite
HALVINGS = 6
WORTHWHILE = 0.0025  # of the sending time: a smaller gain ends the aiming, or the steps
BALANCED = 0.02  # the log ratio of two satellites' loads

# What `advance` is asked: a first plan, the program's step, widths for the floors alone, or one floor fewer.
BEGIN, STEP, RESCUE, WAIVE = range(4)
DONE, IMPROVABLE, SHORT = range(3)  # what it finds; a short plan misses a floor


@kernel
def _keep_if_best(ws: Workspace) -> float:
    """Return the share of the sending time that the plan saves; 1 if it is the first to meet the floors."""
    ws.at_best = False
    if not 0 < ws.sending_s < math.inf or ws.missed > ws.best_missed:
        return 0.0
    gain = 1.0 if ws.missed < ws.best_missed else 1 - ws.sending_s / ws.best_sending_s
    if not gain > 0:
        return 0.0
    ws.best_missed, ws.best_sending_s, ws.best_tilt, ws.at_best = ws.missed, ws.sending_s, ws.tilt, True
    for k in span(0, ws.groups):
        ws.best_power[k], ws.best_widths[k] = ws.power[k], ws.widths[k]
        for n in span(0, ws.antennas):
            ws.best_directions[k, n] = ws.directions[k, n]
    return gain


@kernel
def _return_to_best(ws: Workspace) -> None:
    """Go back to the best plan, with its multipliers."""
    if ws.best_sending_s < math.inf and not ws.at_best:
        ws.sending_s, ws.tilt, ws.at_best = ws.best_sending_s, ws.best_tilt, True
        for k in span(0, ws.groups):
            ws.power[k], ws.widths[k] = ws.best_power[k], ws.best_widths[k]
            for n in span(0, ws.antennas):
                ws.directions[k, n] = ws.best_directions[k, n]
        couple(ws)
        evaluate(ws)
        if ws.best_missed:
            pursue_floors(ws)
        else:
            pursue_latency(ws)
    _update_uplink(ws)


@kernel
def _update_uplink(ws: Workspace) -> None:
    """Share each group's multiplier among its members, allowing for the CSI error that every user hears."""
    find_multipliers(ws)
    error = 0.0
    for n in span(0, ws.antennas):
        error += ws.error[n] * ws.cheapness[n] * ws.cheapness[n] / ws.antennas
    for s in span(0, ws.subbands):
        blur = 1.0
        for k in groups_in(ws, s):
            blur += error * ws.multiplier[k]
        for k in groups_in(ws, s):
            total = 0.0
            for u in members(ws, k):
                ws.uplink[u] = (ws.pull[u] + 0.1) / (ws.length[u] * math.sqrt(ws.burden[u]) + TINY)
                ws.burden[u] = math.sqrt(ws.burden[u] * ws.noise[u] / ws.noise[ws.weakest[k]])
                total += ws.uplink[u]
            for u in members(ws, k):
                ws.uplink[u] = ws.multiplier[k] / blur * (ws.uplink[u] / total)


@kernel
def _improve_directions(ws: Workspace, action: int) -> None:
    """Aim by the uplink, settle, and find the uplink again. A secant on the tilt evens out two loads."""
    last_tilt, last_skew, slope = ws.tilt, 0.0, 2.0  # that of matched filters
    for turn in range(AIMS * ws.satellites):
        aim(ws)
        couple(ws)
        if action != STEP:
            if action == RESCUE and ws.best_missed:
                pursue_floors(ws)
            else:
                pursue_latency(ws)
            start_widths(ws)
        settle(ws)
        gain, skew = _keep_if_best(ws), 0.0
        if ws.satellites == 2:
            skew = clip(math.log((ws.load[0] + TINY) / (ws.load[1] + TINY)), MAX_TILT)
        if ws.missed and ws.nulled_antennas > 0 and ws.starved_snr < math.inf:
            ws.starved_snr = math.inf  # nulls that cost a floor starve too
        elif abs(skew) < BALANCED and (gain < WORTHWHILE or (ws.nulled_antennas > 0 and not ws.missed)):
            break
        elif action == WAIVE and ws.best_missed and turn > 0:
            break  # the next waiver aims again
        _update_uplink(ws)
        if turn > 0 and ws.tilt != last_tilt:
            slope = min(max((last_skew - skew) / (ws.tilt - last_tilt), 0.05), 4.0)
        last_tilt, last_skew = ws.tilt, skew
        if abs(skew) >= BALANCED and turn + 1 < AIMS * ws.satellites:
            ws.tilt = clip(ws.tilt + clip(skew / slope, 3.0), MAX_TILT)
    _return_to_best(ws)


@kernel
def _take_step(ws: Workspace, qp: Program) -> float:
    """Move the widths along the step, halving it until the settled plan is better. Return the gain."""
    promise, length, gain = clip(qp.step[qp.variables - 1], RADIUS), 1.0, 0.0
    for _ in range(HALVINGS):
        for s in range(ws.subbands):
            ws.widths[s] = ws.best_widths[s] * math.exp(length * clip(qp.step[ws.groups + s], RADIUS))
        ws.missed, ws.sending_s = ws.best_missed, ws.best_sending_s * math.exp(length * promise)
        settle(ws)
        gain, length = _keep_if_best(ws), length / 2
        if gain > 0 or length * promise > -WORTHWHILE:
            break
    _return_to_best(ws)
    return gain


@kernel
def _set_duals(ws: Workspace, qp: Program) -> None:
    """The program's multipliers, from the uplink: exact for the powers, and a mean for the bandwidth."""
    row, total, band_price = ws.users, TINY, 0.0
    for i in span(0, 2 * ws.users + 3 + ws.groups + ws.subbands):
        qp.duals[i] = 0.0
    for k in span(0, ws.groups):
        u = ws.weakest[k]
        weight = ws.multiplier[k] * ws.noise[u] / rate_slope(ws.sinr[u])
        band_price += weight - ws.multiplier[k] * ws.widths[ws.subband[k]]
        if is_at_floor(ws, k):
            qp.duals[row + u - ws.first_user[k]] = -weight
        else:
            qp.duals[u] = -weight
            total += weight * ws.sending_s / (ws.sending_s + ws.head_start_s[k])
        if ws.floor[k] > 0:
            row += ws.first_user[k + 1] - ws.first_user[k]
    qp.duals[row], qp.duals[row + 1] = math.exp(ws.tilt) + ws.satellites - 1, band_price
    for i in span(0, row + 2):
        qp.duals[i] /= total


@kernel
def _waive_floor(ws: Workspace) -> bool:
    """Give up the floor that costs the most power. Return whether there was one."""
    found, dearest, most = False, np.uint64(0), -1.0
    for k in span(0, ws.groups):
        cost = ws.multiplier[k] * ws.noise[ws.weakest[k]] / rate_slope(ws.sinr[ws.weakest[k]])
        if ws.asked_floor[k] > 0 and not cost <= most:
            found, dearest, most = True, k, cost
    ws.asked_floor[dearest] = 0.0
    return found


def advance(spaces: np.ndarray, programs: np.ndarray, memory: np.ndarray, precoder: int, action: int) -> int:
    """Take an action, aim again, and set the next program's duals.

    The actions are one entry because each would otherwise compile its own copy of most of the kernels.
    """
    ws, qp = spaces[0], programs[0]
    if action == STEP:
        gain = _take_step(ws, qp)
        if not ws.best_missed and gain < WORTHWHILE:
            return DONE
    elif action != RESCUE:
        if action == BEGIN:
            choose_precoder(ws, precoder, STARVED_SNR)
            uplink_by_need(ws)
            recall(ws, memory)
        elif not _waive_floor(ws):
            return DONE
        ws.best_missed, ws.best_sending_s, ws.sending_s = True, math.inf, math.inf
    _improve_directions(ws, action)
    if ws.best_sending_s == math.inf:
        return DONE
    _set_duals(ws, qp)
    return SHORT if ws.best_missed else IMPROVABLE
