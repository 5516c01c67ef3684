"""Power and bandwidth over fixed directions, from every user's true SINR; and the best plan so far."""

import math

from onboard.jit import kernel, log1p, span, times
from onboard.solver.kernels.balance import price_subband, rebalance, step_scale_at, step_totals
from onboard.solver.kernels.gram import get_vector, place
from onboard.solver.kernels.workspace import (
    DIRECTIONS,
    TINY,
    Workspace,
    all_groups,
    all_subbands,
    antennas,
    groups_in,
    out_of_time,
    user_bounds,
)

TOLERANCE = 2e-6
MOST_STEPS = 40
MOST_HOLDS = 3


@kernel
def rate_tolerance(ws: Workspace) -> float:
    return TOLERANCE * ws.tolerance_scale**2


@kernel
def weighted_norm(ws: Workspace, k: int) -> float:
    """q . norm_k: what a unit of group k's power takes of the combined budget."""
    return ws.budget_weight[0] * ws.norm[k, 0] + ws.budget_weight[1] * ws.norm[k, 1]


@kernel
def _error_gain(ws: Workspace, k: int) -> float:
    """e . norm_k: the noise that a unit of group k's power adds through the CSI error."""
    return ws.error[0] * ws.norm[k, 0] + ws.error[1] * ws.norm[k, 1]


@kernel
def fit_budgets(ws: Workspace) -> None:
    """Scale `power` until the tighter budget is just spent, and set `used` and `budget`.

    used_i = sum(b p_k norm_ki),   budget = q . used
    """
    first = second = 0.0
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            first += ws.bandwidth[a] * ws.power[k] * ws.norm[k, 0]
            second += ws.bandwidth[a] * ws.power[k] * ws.norm[k, 1]
    scale = (1 - 1e-12) / max(first, second)
    for k in all_groups(ws):
        ws.power[k] *= scale
    ws.used[0], ws.used[1] = first * scale, second * scale
    ws.budget = ws.budget_weight[0] * ws.used[0] + ws.budget_weight[1] * ws.used[1]


@kernel
def _evaluate_downlink(ws: Workspace, a: int, priced: bool) -> None:
    """Set the `sinr` of each group of subband a to that of its weakest user u, from `power` and `gain`.

        SINR_u = p_k gain_ku / (1 + sum(p_j gain_ju over other groups) + sum(p_j e . norm_j over all))

    If `priced`, also set `total`, and `coupling` to each group's share of that divisor, and price the
    subband.
    """
    first, count = ws.first_group[a], ws.first_group[a + 1] - ws.first_group[a]
    (top, lane), offset = place(ws, a), user_bounds(ws, a)[0]
    noise = 1.0
    if ws.error_sum > 0:
        for k in groups_in(ws, a):
            noise += ws.power[k] * _error_gain(ws, k)
    for i in span(0, count):
        k = first + i
        weakest, least, its_interference = ws.first_user[k] - offset, math.inf, noise
        for u in span(ws.first_user[k] - offset, ws.first_user[k + 1] - offset):
            interference = noise
            for j in span(0, count):
                interference += ws.power[first + j] * ws.gain[top + j, u, lane] if j != i else 0.0
            sinr = ws.power[k] * ws.gain[top + i, u, lane] / interference
            if not sinr >= least:
                weakest, least, its_interference = u, sinr, interference
        ws.sinr[k] = max(least, 1e-100)
        if not priced:
            continue
        ws.total[k] = ws.power[k] * weighted_norm(ws, k)
        share = 1 / its_interference
        for j in span(0, count):
            gain = ws.gain[top + j, weakest, lane] if j != i else 0.0
            if ws.error_sum > 0:
                gain += _error_gain(ws, first + j)
            ws.coupling[k, first + j] = ws.power[first + j] * gain * share
    if priced:
        price_subband(ws, a, 0.0)


@kernel
def is_better(served: bool, latency: float, best_served: bool, best_latency: float) -> bool:
    """Whether a plan beats the best. Meeting the minimum rates comes first, and latency second."""
    return served if served != best_served else latency < best_latency


@kernel
def _keep_if_best(ws: Workspace) -> None:
    """Copy the present plan to the `best_` fields if it is better.

    Its rates are b `nats`, its latency is max(load / rate + delay), and a precoder is sqrt(b p) times the
    unit direction.
    """
    excess, served = TINY, True
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            rate = ws.bandwidth[a] * ws.nats[k]
            if not 0 < rate < math.inf or not ws.power[k] < math.inf:
                return
            excess = max(excess, ws.load[k] / rate - ws.head_start[k])
            served &= rate >= ws.min_rate[k]
    if not is_better(served, excess + ws.longest_delay, ws.best_served, ws.best_latency):
        return
    ws.best_served, ws.best_latency = served, excess + ws.longest_delay
    for a in all_subbands(ws):
        ws.best_bandwidth[a] = ws.bandwidth[a]
        top, lane = place(ws, a)
        for k in groups_in(ws, a):
            ws.best_rate[k], ws.best_sinr[k] = ws.bandwidth[a] * ws.nats[k], ws.sinr[k]
            row = top + k - ws.first_group[a]
            amplitude = math.sqrt(ws.bandwidth[a] * ws.power[k] * ws.unit[row, lane])
            for n in antennas(ws):
                ws.best_precoder[k, n] = times(get_vector(ws, DIRECTIONS, row, n, lane), amplitude)


@kernel
def keep_if_on_target(ws: Workspace) -> bool:
    """Offer the plan of `power` and `bandwidth` if its true rates reach `rate`; return whether they do."""
    fit_budgets(ws)
    reached = True
    for a in all_subbands(ws):
        _evaluate_downlink(ws, a, False)
        for k in groups_in(ws, a):
            ws.nats[k] = log1p(ws.sinr[k])
            reached &= ws.bandwidth[a] * ws.nats[k] > ws.rate[k] * (1 - rate_tolerance(ws))
    if reached:
        _keep_if_best(ws)
    return reached


@kernel
def allocate(ws: Workspace, free_bandwidths: bool, loosely: bool, settle: bool) -> bool:
    """Take Newton steps from `power` and `bandwidth`, and keep the best plan. Return whether it converged.

    `loosely` stops once the rates' error is small beside the unspent power, since the next price ratio will
    move them again. `settle` holds the bandwidths for a few steps once they have nothing to gain: under
    interference they converge only linearly, and keep the rates from their targets.
    """
    if free_bandwidths:
        ws.residual = 1.0
    holds = MOST_HOLDS if settle else 0
    for step in span(0, MOST_STEPS):
        fit_budgets(ws)
        for a in all_subbands(ws):
            _evaluate_downlink(ws, a, True)
        hurried = step >= 2 and out_of_time(ws)
        # `rebalance` moves free bandwidths, so the plan is kept before it, once the end may be near.
        kept = hurried or step >= 8 or (free_bandwidths and ws.residual < 0.02)
        if kept:
            _keep_if_best(ws)
        if hurried:
            break
        settled = holds > 0 and ws.residual < 0.2 and ws.bandwidth_gain < rate_tolerance(ws)
        holds -= settled
        rebalance(ws, step_scale_at(step) if free_bandwidths and not settled else 0.0)
        if settled and kept and ws.residual < rate_tolerance(ws):
            # The gain that stopped the bandwidths was measured further from the answer.
            residual, inverse_latency, holds = ws.residual, ws.inverse_latency, 0
            rebalance(ws, 1.0)
            if ws.bandwidth_gain < rate_tolerance(ws):
                ws.residual, ws.inverse_latency = residual, inverse_latency
        if not ws.residual < math.inf:
            break
        tolerance = max(rate_tolerance(ws), 0.03 * (1 - ws.budget) if loosely else 0.0)
        # The plan was kept before this step, where a narrow subband can just miss its minimum rate.
        short = not (ws.best_served or loosely) and ws.min_rate_scale > 0 and ws.inverse_latency > ws.ramp_end
        if (
            ws.residual < tolerance
            and ws.bandwidth_gain < tolerance
            and ((kept and not short) or not free_bandwidths)
        ):
            if not kept:
                _keep_if_best(ws)
            return True
        if free_bandwidths:
            ws.iterations += 1
        for a in all_subbands(ws):
            step_totals(ws, a, 0.0)
        for k in all_groups(ws):
            ws.power[k] *= ws.change[k]
    return False
