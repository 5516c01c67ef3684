"""The optimal precoder: relax, round, and refine where rounding lost too much."""

import math

from onboard.jit import kernel, span
from onboard.solver.kernels.allocation import allocate, fit_budgets
from onboard.solver.kernels.frames import build_frame, point_group, shortfall
from onboard.solver.kernels.gram import gain_of, measure_directions
from onboard.solver.kernels.linalg import rescale
from onboard.solver.kernels.pace import floors_in_reach, target_latency
from onboard.solver.kernels.shapes import round_shape
from onboard.solver.kernels.tilt import MOST_ROUNDS, retilt, start_tilt, tilt_loss
from onboard.solver.kernels.unicast import point_unicast, start_unicast
from onboard.solver.kernels.uplink import (
    BROKEN,
    CENTRED,
    EVENED,
    LOCAL,
    RELAXED,
    SETTLED,
    UNSETTLED,
    evaluate_uplink,
    iterate_uplink,
    tilt_tolerance,
)
from onboard.solver.kernels.workspace import (
    Workspace,
    all_groups,
    all_subbands,
    groups_in,
    has_multicast,
    is_member,
    members,
    out_of_time,
    user_bounds,
)

MOST_STEPS = 30
MOST_SPELLS = 3  # of that many steps; a plan is kept after each, in case the next goes astray
TILTING_STEPS = 16
NEAR_RELAXATION = 3e-3  # a plan this close to the relaxation's latency is not refined
RESTARTS = 6


@kernel
def _round_shapes(ws: Workspace, draws: int) -> None:
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            shortfall(ws, a)
            for k in groups_in(ws, a):
                if ws.rank[k] > 1:
                    round_shape(ws, a, k, draws)


@kernel
def _downlink_from_uplink(ws: Workspace) -> None:
    """The uplink's filters are the directions, and its prices give the powers that match its SINRs."""
    point_unicast(ws)
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                point_group(ws, a, k)
    measure_directions(ws)
    for a in all_subbands(ws):
        first, end = user_bounds(ws, a)
        rise = ws.density[a] / ws.clean_density[a]
        for k in groups_in(ws, a):
            noise = ws.antenna_weight[a, 0] * ws.norm[k, 0] + ws.antenna_weight[a, 1] * ws.norm[k, 1]
            for u in span(first, end):
                noise += 0.0 if is_member(ws, k, u) else ws.multiplier[u] * gain_of(ws, a, k, u)
            ws.power[k] = rise * ws.price[k] / noise
    fit_budgets(ws)


@kernel
def _search(ws: Workspace, source: int, most_steps: int) -> tuple[int, float]:
    """Iterate, round and allocate, keeping the best plan. Return the outcome and the latency in view.

    The tilt moves with every step at first. A shape lags behind it, and so can set it swinging: then it is
    held for a whole run, and moved between runs.
    """
    outcome, in_view = BROKEN, 0.0
    spells = 1 if source == LOCAL else MOST_SPELLS
    for round_ in range(MOST_ROUNDS):
        tilting = ws.satellites == 2 and round_ == 0
        steps = min(most_steps, TILTING_STEPS) if tilting else most_steps
        outcome = iterate_uplink(ws, source, steps, tilting)
        if outcome == BROKEN:
            break
        in_view = target_latency(ws) if floors_in_reach(ws) or outcome != SETTLED else math.inf
        if source != LOCAL:
            _round_shapes(ws, 0)
        _downlink_from_uplink(ws)
        allocate(ws, outcome != SETTLED, False, False)
        if out_of_time(ws) or round_ == MOST_ROUNDS - 1:
            break
        if tilting:
            start_tilt(ws, ws.tilt)  # the search between runs starts afresh
        else:
            spells -= outcome == UNSETTLED
        tilt, again = ws.tilt, outcome == UNSETTLED and spells > 0
        if not (again or (tilt_loss(ws) > (3 if tilting else 1) * tilt_tolerance(ws) and retilt(ws))):
            break
        if source != LOCAL:
            source = RELAXED if abs(ws.tilt - tilt) < 0.3 else CENTRED
    return outcome, in_view


@kernel
def _near(ws: Workspace, relaxed: float) -> bool:
    return (ws.best_served or ws.floor_aim == 0) and ws.best_latency < relaxed * (
        1 + NEAR_RELAXATION * ws.coarseness
    )


@kernel
def _save_relaxation(ws: Workspace) -> None:
    ws.relaxed_tilt = ws.tilt
    for u in span(0, ws.users):
        ws.relaxed_multiplier[u] = ws.multiplier[u]
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                rescale(ws.relaxed_shape[k], 1.0, ws.shapes[k], ws.rank[k])


@kernel
def _restore_relaxation(ws: Workspace) -> None:
    start_tilt(ws, ws.relaxed_tilt)
    for u in span(0, ws.users):
        ws.multiplier[u] = ws.relaxed_multiplier[u]
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                rescale(ws.shapes[k], 1.0, ws.relaxed_shape[k], ws.rank[k])


@kernel
def _refine(ws: Workspace, relaxed: float) -> None:
    """Local searches over shapes of rank one, from the rounded relaxation and then from random roundings."""
    _save_relaxation(ws)
    for restart in range(RESTARTS):
        if not evaluate_uplink(ws, RELAXED):
            break
        _round_shapes(ws, 4 if restart else 0)
        for a in all_subbands(ws):
            ws.damping[a], ws.mix_travel[a] = 0.03, 1.0
        for k in all_groups(ws):
            for u in members(ws, k):
                ws.margin[u] = 0.02
                # A user that the relaxation ignores may be the weakest now.
                ws.multiplier[u] += 0.01 * ws.total[k]
        _search(ws, LOCAL, MOST_STEPS)
        _restore_relaxation(ws)
        if _near(ws, relaxed) or out_of_time(ws):
            break


@kernel
def plan_optimal(ws: Workspace, most_steps: int, refine: bool) -> tuple[bool, bool]:
    """Return whether the relaxation converged, and whether the plan is near it."""
    start_tilt(ws, ws.tilt)
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                build_frame(ws, a, k)
    start_unicast(ws)
    # Even when warm: a member whose multiplier had vanished would take many steps to come back.
    outcome, relaxed = _search(ws, EVENED, most_steps)
    if relaxed == math.inf:
        return outcome == SETTLED, outcome == SETTLED
    if (
        refine
        and outcome != BROKEN
        and ws.users > ws.groups
        and not _near(ws, relaxed)
        and not out_of_time(ws)
    ):
        _refine(ws, relaxed)
    return outcome == SETTLED, outcome == SETTLED and _near(ws, relaxed)
