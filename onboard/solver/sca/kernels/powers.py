"""Exact powers and multipliers at given directions and bandwidths.

The quadratic program's step is only a linearisation, and a minimum rate must be met exactly.
"""

import math

from onboard.jit import expm1, kernel, log1p, span
from onboard.solver.sca.kernels.beam import evaluate, evaluate_sinr, fill_band, groups_in, tighter_load
from onboard.solver.sca.kernels.records import MIN_RATE_MARGIN, TINY, Workspace

TOKEN_RATE = 1e-3  # of the largest minimum rate, for a group with none while the minimum rates are sought
CLOSE = 5e-4  # in the log of the sending time, or of the load
TRIALS = 40
SWITCHES = 6  # of a multicast group's weakest member


@kernel
def wanted_rate(ws: Workspace, k: int, sending_s: float) -> float:
    """max(need / (sending_s + head_start), min_rate): the rate that group k must have."""
    return max(ws.need_s[k] / (sending_s + ws.head_start_s[k]), ws.min_rate[k] * (1 + MIN_RATE_MARGIN))


@kernel
def is_at_min_rate(ws: Workspace, k: int) -> bool:
    return ws.need_s[k] < ws.min_rate[k] * (1 + MIN_RATE_MARGIN) * (ws.sending_s + ws.head_start_s[k])


@kernel
def pursue_latency(ws: Workspace) -> None:
    """Set the goal to the problem as asked: the least latency, subject to the minimum rates."""
    longest_s, ws.missed = 0.0, False
    for k in span(0, ws.groups):
        longest_s = max(longest_s, ws.delay_s[k])
    for k in span(0, ws.groups):
        ws.need_s[k], ws.min_rate[k] = ws.asked_need_s[k], ws.asked_min_rate[k]
        ws.head_start_s[k] = longest_s - ws.delay_s[k]


@kernel
def pursue_min_rates(ws: Workspace) -> None:
    """Set the goal to reaching the minimum rates. As the needs, they are met by a sending time of 1."""
    largest, ws.missed = 0.0, True
    for k in span(0, ws.groups):
        largest = max(largest, ws.asked_min_rate[k])
    for k in span(0, ws.groups):
        token_rate = TOKEN_RATE * min(largest, ws.signal[ws.first_user[k]])
        ws.need_s[k] = ws.asked_min_rate[k] if ws.asked_min_rate[k] > 0 else token_rate
        ws.min_rate[k] = ws.head_start_s[k] = 0.0


@kernel
def _solve_subband(ws: Workspace, s: int, uplink: bool) -> bool:
    """Solve `(I - D C) power = D b`, or `(I - D C') multiplier = D price` for the uplink.

    `C` [groups, groups] is the weakest users' `interference`, and `D = diag(target / signal)`. The matrix has
    no positive entry off its diagonal, so the targets can be met if every pivot is positive. Return whether
    they can.
    """
    system, x, end = ws.system, ws.multiplier if uplink else ws.power, ws.first_group[s + 1]
    price = math.exp(ws.log_price_ratio) if uplink else 1.0
    for k in groups_in(ws, s):
        ratio = ws.target[k] / ws.signal[ws.weakest[k]]
        x[k] = ratio * (price * ws.use[0, k] + ws.use[1, k] if uplink else ws.bandwidths[s])
        for j in groups_in(ws, s):
            system[k, j] = -ratio * (
                ws.interference[ws.weakest[j], k] if uplink else ws.interference[ws.weakest[k], j]
            )
        system[k, k] += 1
    for k in groups_in(ws, s):
        if not system[k, k] > 0:
            return False
        for i in span(k + 1, end):
            factor = system[i, k] / system[k, k]
            x[i] -= factor * x[k]
            for j in span(k + 1, end):
                system[i, j] -= factor * system[k, j]
    for k in range(end - 1, ws.first_group[s] - 1, -1):
        for j in span(k + 1, end):
            x[k] -= system[k, j] * x[j]
        x[k] /= system[k, k]
        if not x[k] < math.inf:
            return False
    return True


@kernel
def _log_load(ws: Workspace, sending_s: float) -> float:
    """Set the least `power` that finishes in `sending_s`, for the SINRs `target` = exp(wanted rate / b) - 1.

    Return the log of the larger load on a satellite, or infinity if no powers reach the targets.
    """
    for s in span(0, ws.subbands):
        for k in groups_in(ws, s):
            ws.target[k] = expm1(min(wanted_rate(ws, k, sending_s) / ws.bandwidths[s], 700.0))
        for _ in range(SWITCHES):
            if not _solve_subband(ws, s, False):
                return math.inf
            met = True
            for k in groups_in(ws, s):
                if ws.first_user[k + 1] > ws.first_user[k] + 1:
                    met &= evaluate_sinr(ws, k, ws.bandwidths[s]) >= ws.target[k] * (1 - 1e-6)
            if met:
                break
    return math.log(tighter_load(ws) + TINY)


@kernel
def solve_powers(ws: Workspace) -> None:
    """Set the `power`, `rates` and `sending_s` that spend the budget, at fixed directions and bandwidths.

    It meets the minimum rates exactly and spends the rest on the latency. If they are out of reach, it sets
    `missed` and comes as near to them as it can. The search is for the root of `_log_load` in
    `z = ln sending_s`, by secant steps inside a bracket.
    """
    fill_band(ws)
    was_missed = ws.missed
    pursue_latency(ws)
    for k in span(0, ws.groups):
        ws.weakest[k] = ws.first_user[k]
    if not _log_load(ws, math.inf) < 0:
        pursue_min_rates(ws)
    least_s = TINY  # as if each group had all the power, and one member
    for k in span(0, ws.groups):
        most = ws.bandwidths[ws.subband[k]] * log1p(
            2 * ws.signal[ws.first_user[k]] / ws.bandwidths[ws.subband[k]]
        )
        least_s = max(least_s, ws.need_s[k] / most - ws.head_start_s[k])
    low, high, stride, slope = math.log(least_s), math.inf, 0.5, -4.0
    z = math.log(ws.sending_s) if was_missed == ws.missed and least_s < ws.sending_s < math.inf else low + 0.5
    last_z, last_load = z, math.inf
    for _ in range(TRIALS):
        load = _log_load(ws, math.exp(z))
        if load <= 0:
            high = z
        else:
            low = z
        if -CLOSE < load <= 0 or high - low < CLOSE / 4:
            break
        if load + last_load < math.inf:
            slope = min((load - last_load) / (z - last_z), -1e-9)
        last_z, last_load = z, load
        z -= (load + CLOSE / 2) / slope
        if high == math.inf:
            z, stride = min(z, low + stride), 2 * stride
        elif not low + 0.01 * (high - low) < z < high:
            z = (low + high) / 2
    if not _log_load(ws, math.exp(high)) < math.inf or high == math.inf:
        for k in span(0, ws.groups):
            ws.power[k] = 1.0
        pursue_min_rates(ws)
    evaluate(ws)
    ws.sending_s = TINY
    for k in span(0, ws.groups):
        ws.sending_s = max(ws.sending_s, ws.need_s[k] / ws.rates[k] - ws.head_start_s[k])


@kernel
def find_multipliers(ws: Workspace) -> None:
    """Set `multiplier` to each group's uplink power: by duality, the cost of a unit more of its noise."""
    for s in span(0, ws.subbands):
        for k in groups_in(ws, s):
            ws.target[k] = ws.sinr[ws.weakest[k]]
        if not _solve_subband(ws, s, True):
            for k in groups_in(ws, s):
                ws.multiplier[k] = ws.power[k] / ws.bandwidths[s]
