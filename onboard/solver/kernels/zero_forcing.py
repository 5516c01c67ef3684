"""The plan over zero-forcing directions."""

import math

import numpy as np

from onboard.jit import kernel
from onboard.solver.kernels.allocation import allocate, rate_tolerance
from onboard.solver.kernels.diagonal import allocate_diagonal
from onboard.solver.kernels.gram import gain_of
from onboard.solver.kernels.inseparable import DECISIVE, mark_inseparable
from onboard.solver.kernels.nulls import point_nulls
from onboard.solver.kernels.pace import set_rates
from onboard.solver.kernels.tilt import MOST_ROUNDS, retilt, start_tilt, tilt_loss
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
    """Set the directions at the present tilt, and `cost`."""
    start_tilt(ws, ws.tilt)
    point_nulls(ws, distributed)
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            gain = math.inf
            for u in members(ws, k):
                gain = min(gain, gain_of(ws, a, k, u) + 1e-30 * ws.strength[u])
            ws.cost[k] = 1 / gain


@kernel
def _floors_are_too_dear(ws: Workspace) -> bool:
    """Whether one satellite could not meet them even with the whole band for each group."""
    least_power = 0.0
    for k in all_groups(ws):
        least_power += ws.floor[k] * (1 + ws.floor[k] / 2) * ws.cost[k]  # exp(x) - 1, from below
    return ws.satellites == 1 and least_power > 1


@kernel
def allocate_nulls(ws: Workspace, distributed: bool, warm: bool) -> bool:
    """Iterate after `start_nulls`, from the present rates and widths. Return whether it converged."""
    if _floors_are_too_dear(ws):
        ws.floor_aim = 0.0
        set_rates(ws, ws.speed)
    for k in all_groups(ws):
        u = ws.first_user[k]
        ws.power[k] = ws.cost[k] * (ws.multiplier[u] * ws.strength[u] if warm else ws.rate[k])
    loosely = ws.satellites == 2
    # A certificate needs the marginals equal, and a moving tilt needs free widths.
    settle = ws.shortcuts and not ws.nulls_exactly and ws.satellites == 1
    for round_ in range(MOST_ROUNDS):
        converged = allocate(ws, True, loosely, settle)
        if out_of_time(ws) or round_ == MOST_ROUNDS - 1:
            break
        moved = tilt_loss(ws) > 2 * rate_tolerance(ws) and retilt(ws)
        if not moved and (not loosely or ws.residual < rate_tolerance(ws)):
            return converged
        if not moved or round_ >= 8:
            loosely = False
        if moved:
            point_nulls(ws, distributed)
    return False


@kernel
def plan_zero_forcing(ws: Workspace, remembered: np.ndarray, distributed: bool) -> bool:
    """Plan at `floor_aim`, which is left at 0 if the floors were dropped. Return whether it converged."""
    floor_aim = ws.floor_aim
    if floor_aim > 0 or ws.satellites == 2:  # else the directions stand from the plan with floors
        start_nulls(ws, distributed)
        if ws.regularise and mark_inseparable(ws, DECISIVE, False):
            start_nulls(ws, distributed)
    converged = False
    if ws.shortcuts and ws.nulls_exactly and ws.satellites == 1 and ws.error_sum == 0:
        ws.floor_aim = 0.0 if _floors_are_too_dear(ws) else floor_aim
        converged = allocate_diagonal(ws)
    if not converged:
        ws.floor_aim = floor_aim
        converged = allocate_nulls(ws, distributed, start_point(ws, remembered, floor_aim > 0))
    # Zero forcing has no uplink, so a warm start keeps the power that each group receives.
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            for u in members(ws, k):
                ws.multiplier[u] = ws.power[k] * gain_of(ws, a, k, u) / ws.strength[u]
    return converged
