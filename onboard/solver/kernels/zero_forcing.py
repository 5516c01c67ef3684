"""The plan over zero-forcing directions."""

import math

import numpy as np

from onboard.jit import kernel
from onboard.solver.kernels.allocation import allocate, rate_tolerance
from onboard.solver.kernels.diagonal import allocate_diagonal
from onboard.solver.kernels.gram import gain_of
from onboard.solver.kernels.inseparable import DECISIVE, mark_inseparable
from onboard.solver.kernels.nulls import null_directions
from onboard.solver.kernels.price_ratio import (
    MOST_ROUNDS,
    imbalance_loss,
    secant_price_step,
    start_price_ratio,
)
from onboard.solver.kernels.rate_targets import set_rates
from onboard.solver.kernels.transfer import start_point
from onboard.solver.kernels.workspace import (
    Workspace,
    all_groups,
    all_subbands,
    groups_in,
    members,
    out_of_time,
)


@kernel
def start_nulls(ws: Workspace, distributed: bool) -> None:
    """Set the directions at the present log price ratio, and each group's `cost` = 1 / its least gain."""
    start_price_ratio(ws, ws.log_price_ratio)
    null_directions(ws, distributed)
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            gain = math.inf
            for u in members(ws, k):
                gain = min(gain, gain_of(ws, a, k, u) + 1e-30 * ws.strength[u])
            ws.cost[k] = 1 / gain


@kernel
def _min_rates_exceed_budget(ws: Workspace) -> bool:
    """Whether one satellite lacks the power sum(cost (exp(min_rate) - 1)).

    That is what the minimum rates would take if every group had the whole band.
    """
    least_power = 0.0
    for k in all_groups(ws):
        least_power += ws.min_rate[k] * (1 + ws.min_rate[k] / 2) * ws.cost[k]  # exp(x) - 1, from below
    return ws.satellites == 1 and least_power > 1


@kernel
def allocate_nulls(ws: Workspace, distributed: bool, warm: bool) -> bool:
    """After `start_nulls`, alternate `allocate` with steps of the price ratio. Return whether it converged.

    It starts from the present rates and bandwidths, and if `warm`, from the received powers in `multiplier`.
    """
    if _min_rates_exceed_budget(ws):
        ws.min_rate_scale = 0.0
        set_rates(ws, ws.inverse_latency)
    for k in all_groups(ws):
        u = ws.first_user[k]
        ws.power[k] = ws.cost[k] * (ws.multiplier[u] * ws.strength[u] if warm else ws.rate[k])
    loosely = ws.satellites == 2
    # A certificate needs the marginals equal, and a moving log price ratio needs free bandwidths.
    settle = ws.shortcuts and not ws.nulls_exactly and ws.satellites == 1
    for round_ in range(MOST_ROUNDS):
        converged = allocate(ws, True, loosely, settle)
        if out_of_time(ws) or round_ == MOST_ROUNDS - 1:
            break
        moved = imbalance_loss(ws) > 2 * rate_tolerance(ws) and secant_price_step(ws)
        if not moved and (not loosely or ws.residual < rate_tolerance(ws)):
            return converged
        if not moved or round_ >= 8:
            loosely = False
        if moved:
            null_directions(ws, distributed)
    return False


@kernel
def plan_zero_forcing(ws: Workspace, remembered: np.ndarray, distributed: bool) -> bool:
    """Plan into the `best_` fields, and return whether it converged.

    `min_rate_scale` is left at 0 if the minimum rates were dropped. `remembered` [packed users] is the warm
    start.
    """
    min_rate_scale = ws.min_rate_scale
    if min_rate_scale > 0 or ws.satellites == 2:  # else the directions stand from the plan with minimum rates
        start_nulls(ws, distributed)
        if ws.regularise and mark_inseparable(ws, DECISIVE, False):
            start_nulls(ws, distributed)
    converged = False
    if ws.shortcuts and ws.nulls_exactly and ws.satellites == 1 and ws.error_sum == 0:
        ws.min_rate_scale = 0.0 if _min_rates_exceed_budget(ws) else min_rate_scale
        converged = allocate_diagonal(ws)
    if not converged:
        ws.min_rate_scale = min_rate_scale
        converged = allocate_nulls(ws, distributed, start_point(ws, remembered, min_rate_scale > 0))
    # Zero forcing has no uplink, so a warm start keeps the power that each group receives.
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            for u in members(ws, k):
                ws.multiplier[u] = ws.power[k] * gain_of(ws, a, k, u) / ws.strength[u]
    return converged
