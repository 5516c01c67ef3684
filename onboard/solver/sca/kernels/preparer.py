"""The preparer's work on the loaded beam: before, between and after its quadratic programs."""

import math

import numpy as np

from onboard.jit import clip, kernel, span
from onboard.solver.sca.kernels.beam import couple, evaluate, groups_in, members, rate_slope
from onboard.solver.sca.kernels.directions import choose_precoder, set_directions, uplink_by_need
from onboard.solver.sca.kernels.memory import recall
from onboard.solver.sca.kernels.powers import (
    find_multipliers,
    is_at_min_rate,
    pursue_latency,
    pursue_min_rates,
    solve_powers,
)
from onboard.solver.sca.kernels.records import MAX_LOG_PRICE_RATIO, TINY, Program, Workspace
from onboard.solver.sca.kernels.start import start_bandwidths

STARVED_SNR = 1.0  # with all the power and band; about where a subband's minimum rates use up the power
RADIUS = 2.0  # the longest step in a log bandwidth
DIRECTION_ROUNDS = 6  # at most, for each satellite
HALVINGS = 6
WORTHWHILE = 0.0025  # of the sending time: a smaller gain ends the rounds of directions, or the steps
BALANCED = 0.02  # the log ratio of two satellites' loads

# What `advance` is asked for: a first plan, the program's step, bandwidths for the minimum rates alone, or a
# plan with one minimum rate fewer.
BEGIN, STEP, RESCUE, WAIVE = range(4)
DONE, IMPROVABLE, SHORT = range(3)  # what it finds; a short plan misses a minimum rate


@kernel
def _keep_if_best(ws: Workspace) -> float:
    """Copy the plan to the `best_` fields if it is better, and return the share of the sending time saved.

    The first plan that meets the minimum rates counts as saving 1.
    """
    ws.at_best = False
    if not 0 < ws.sending_s < math.inf or ws.missed > ws.best_missed:
        return 0.0
    gain = 1.0 if ws.missed < ws.best_missed else 1 - ws.sending_s / ws.best_sending_s
    if not gain > 0:
        return 0.0
    ws.best_missed, ws.best_sending_s, ws.best_log_price_ratio, ws.at_best = (
        ws.missed,
        ws.sending_s,
        ws.log_price_ratio,
        True,
    )
    for k in span(0, ws.groups):
        ws.best_power[k], ws.best_bandwidths[k] = ws.power[k], ws.bandwidths[k]
        for n in span(0, ws.antennas):
            ws.best_directions[k, n] = ws.directions[k, n]
    return gain


@kernel
def _return_to_best(ws: Workspace) -> None:
    """Go back to the best plan, with its multipliers."""
    if ws.best_sending_s < math.inf and not ws.at_best:
        ws.sending_s, ws.log_price_ratio, ws.at_best = ws.best_sending_s, ws.best_log_price_ratio, True
        for k in span(0, ws.groups):
            ws.power[k], ws.bandwidths[k] = ws.best_power[k], ws.best_bandwidths[k]
            for n in span(0, ws.antennas):
                ws.directions[k, n] = ws.best_directions[k, n]
        couple(ws)
        evaluate(ws)
        if ws.best_missed:
            pursue_min_rates(ws)
        else:
            pursue_latency(ws)
    _update_uplink(ws)


@kernel
def _update_uplink(ws: Workspace) -> None:
    """Set `uplink` by sharing each group's multiplier among its members, allowing for the CSI error.

    `relative_noise` moves halfway, in its logarithm, to each member's noise over the weakest member's.
    """
    find_multipliers(ws)
    error = 0.0
    for n in span(0, ws.antennas):
        error += ws.error[n] * ws.antenna_scale[n] * ws.antenna_scale[n] / ws.antennas
    for s in span(0, ws.subbands):
        csi_noise = 1.0
        for k in groups_in(ws, s):
            csi_noise += error * ws.multiplier[k]
        for k in groups_in(ws, s):
            total = 0.0
            for u in members(ws, k):
                ws.uplink[u] = (ws.member_weight[u] + 0.1) / (
                    ws.length[u] * math.sqrt(ws.relative_noise[u]) + TINY
                )
                ws.relative_noise[u] = math.sqrt(ws.relative_noise[u] * ws.noise[u] / ws.noise[ws.weakest[k]])
                total += ws.uplink[u]
            for u in members(ws, k):
                ws.uplink[u] = ws.multiplier[k] / csi_noise * (ws.uplink[u] / total)


@kernel
def _improve_directions(ws: Workspace, action: int) -> None:
    """Alternate between directions from the uplink, exact powers, and the uplink of those powers.

    With two satellites, a secant step on `log_price_ratio` moves ln(load1 / load2) towards 0 in each round.
    """
    last_log_price_ratio, last_imbalance, slope = ws.log_price_ratio, 0.0, 2.0  # that of matched filters
    for round_ in range(DIRECTION_ROUNDS * ws.satellites):
        set_directions(ws)
        couple(ws)
        if action != STEP:
            if action == RESCUE and ws.best_missed:
                pursue_min_rates(ws)
            else:
                pursue_latency(ws)
            start_bandwidths(ws)
        solve_powers(ws)
        gain, imbalance = _keep_if_best(ws), 0.0
        if ws.satellites == 2:
            imbalance = clip(math.log((ws.load[0] + TINY) / (ws.load[1] + TINY)), MAX_LOG_PRICE_RATIO)
        if ws.missed and ws.nulled_antennas > 0 and ws.starved_snr < math.inf:
            ws.starved_snr = math.inf  # nulls that cost a minimum rate starve too
        elif abs(imbalance) < BALANCED and (gain < WORTHWHILE or (ws.nulled_antennas > 0 and not ws.missed)):
            break
        elif action == WAIVE and ws.best_missed and round_ > 0:
            break  # the next waiver sets the directions again
        _update_uplink(ws)
        if round_ > 0 and ws.log_price_ratio != last_log_price_ratio:
            slope = min(
                max((last_imbalance - imbalance) / (ws.log_price_ratio - last_log_price_ratio), 0.05), 4.0
            )
        last_log_price_ratio, last_imbalance = ws.log_price_ratio, imbalance
        if abs(imbalance) >= BALANCED and round_ + 1 < DIRECTION_ROUNDS * ws.satellites:
            ws.log_price_ratio = clip(ws.log_price_ratio + clip(imbalance / slope, 3.0), MAX_LOG_PRICE_RATIO)
    _return_to_best(ws)


@kernel
def _take_step(ws: Workspace, qp: Program) -> float:
    """Set b = best b exp(t step), halving t from 1 until the plan with exact powers is better.

    Return the share of the sending time saved.
    """
    predicted, length, gain = clip(qp.step[qp.variables - 1], RADIUS), 1.0, 0.0
    for _ in range(HALVINGS):
        for s in range(ws.subbands):
            ws.bandwidths[s] = ws.best_bandwidths[s] * math.exp(length * clip(qp.step[ws.groups + s], RADIUS))
        ws.missed, ws.sending_s = ws.best_missed, ws.best_sending_s * math.exp(length * predicted)
        solve_powers(ws)
        gain, length = _keep_if_best(ws), length / 2
        if gain > 0 or length * predicted > -WORTHWHILE:
            break
    _return_to_best(ws)
    return gain


@kernel
def _set_duals(ws: Workspace, qp: Program) -> None:
    """Set the program's `duals` from the uplink: exactly for the powers, and as a mean for the bandwidth.

    A group's weakest user has the weight multiplier noise / f', on its latency row or on its minimum rate's,
    whichever binds. All are scaled so that the Lagrangian is stationary in the sending time.
    """
    row, total, band_price = ws.users, TINY, 0.0
    for i in span(0, 2 * ws.users + 3 + ws.groups + ws.subbands):
        qp.duals[i] = 0.0
    for k in span(0, ws.groups):
        u = ws.weakest[k]
        weight = ws.multiplier[k] * ws.noise[u] / rate_slope(ws.sinr[u])
        band_price += weight - ws.multiplier[k] * ws.bandwidths[ws.subband[k]]
        if is_at_min_rate(ws, k):
            qp.duals[row + u - ws.first_user[k]] = -weight
        else:
            qp.duals[u] = -weight
            total += weight * ws.sending_s / (ws.sending_s + ws.head_start_s[k])
        if ws.min_rate[k] > 0:
            row += ws.first_user[k + 1] - ws.first_user[k]
    qp.duals[row], qp.duals[row + 1] = math.exp(ws.log_price_ratio) + ws.satellites - 1, band_price
    for i in span(0, row + 2):
        qp.duals[i] /= total


@kernel
def _waive_min_rate(ws: Workspace) -> bool:
    """Give up the minimum rate that costs the most power. Return whether there was one."""
    found, costliest, most = False, np.uint64(0), -1.0
    for k in span(0, ws.groups):
        cost = ws.multiplier[k] * ws.noise[ws.weakest[k]] / rate_slope(ws.sinr[ws.weakest[k]])
        if ws.asked_min_rate[k] > 0 and not cost <= most:
            found, costliest, most = True, k, cost
    ws.asked_min_rate[costliest] = 0.0
    return found


def advance(spaces: np.ndarray, programs: np.ndarray, memory: np.ndarray, precoder: int, action: int) -> int:
    """Take an action, improve the directions, and set the next program's duals. Return what it finds.

    `memory` is [packed users, MEMORY]. The actions are one entry because each would otherwise compile its own
    copy of most of the kernels.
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
        elif not _waive_min_rate(ws):
            return DONE
        ws.best_missed, ws.best_sending_s, ws.sending_s = True, math.inf, math.inf
    _improve_directions(ws, action)
    if ws.best_sending_s == math.inf:
        return DONE
    _set_duals(ws, qp)
    return SHORT if ws.best_missed else IMPROVABLE
