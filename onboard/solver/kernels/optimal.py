"""The optimal precoder: solve the semidefinite relaxation, round it, and refine if rounding lost too much."""

import math

from onboard.jit import kernel, span
from onboard.solver.kernels.allocation import allocate, fit_budgets
from onboard.solver.kernels.covariances import round_covariance
from onboard.solver.kernels.gram import gain_of, measure_directions
from onboard.solver.kernels.linalg import rescale
from onboard.solver.kernels.price_ratio import (
    MOST_ROUNDS,
    imbalance_loss,
    secant_price_step,
    start_price_ratio,
)
from onboard.solver.kernels.rate_targets import min_rates_in_reach, target_latency
from onboard.solver.kernels.subspaces import build_basis, multicast_direction, shortfall
from onboard.solver.kernels.unicast import start_unicast, unicast_directions
from onboard.solver.kernels.uplink import (
    BROKEN,
    CENTRED,
    EVENED,
    LOCAL,
    RELAXED,
    SETTLED,
    UNSETTLED,
    evaluate_uplink,
    imbalance_tolerance,
    iterate_uplink,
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
MOST_RUNS = 3  # of that many steps; a plan is kept after each, in case the next goes astray
MOVING_PRICE_STEPS = 16
NEAR_RELAXATION = 3e-3  # a plan this close to the relaxation's latency is not refined
RESTARTS = 6


@kernel
def _round_covariances(ws: Workspace, draws: int) -> None:
    """Set `rank_one` from `covariance` for every group of rank above 1. See `round_covariance`."""
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            shortfall(ws, a)
            for k in groups_in(ws, a):
                if ws.rank[k] > 1:
                    round_covariance(ws, a, k, draws)


@kernel
def _downlink_from_uplink(ws: Workspace) -> None:
    """Take the uplink's filters as the directions, and set the `power` that gives the same SINRs.

    p_k = (phi / phi0) price_k / (w_k^H Q w_k + sum(l_u |h_u^H w_k|^2 over other groups' users))
    """
    unicast_directions(ws)
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                multicast_direction(ws, a, k)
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
    """Iterate on the uplink, round and allocate, keeping the best plan.

    At first the log price ratio moves with every step. A covariance takes several steps to follow it, which
    can make it oscillate. So later rounds hold the ratio for a whole run, and move it between runs.

    Return the last run's outcome and its target latency, which is infinite if the run settled below the
    minimum rates.
    """
    outcome, target_s = BROKEN, 0.0
    runs = 1 if source == LOCAL else MOST_RUNS
    for round_ in range(MOST_ROUNDS):
        moving_prices = ws.satellites == 2 and round_ == 0
        steps = min(most_steps, MOVING_PRICE_STEPS) if moving_prices else most_steps
        outcome = iterate_uplink(ws, source, steps, moving_prices)
        if outcome == BROKEN:
            break
        target_s = target_latency(ws) if min_rates_in_reach(ws) or outcome != SETTLED else math.inf
        if source != LOCAL:
            _round_covariances(ws, 0)
        _downlink_from_uplink(ws)
        allocate(ws, outcome != SETTLED, False, False)
        if out_of_time(ws) or round_ == MOST_ROUNDS - 1:
            break
        if moving_prices:
            start_price_ratio(ws, ws.log_price_ratio)  # the search between runs starts afresh
        else:
            runs -= outcome == UNSETTLED
        log_price_ratio, again = ws.log_price_ratio, outcome == UNSETTLED and runs > 0
        if not (
            again
            or (
                imbalance_loss(ws) > (3 if moving_prices else 1) * imbalance_tolerance(ws)
                and secant_price_step(ws)
            )
        ):
            break
        if source != LOCAL:
            source = RELAXED if abs(ws.log_price_ratio - log_price_ratio) < 0.3 else CENTRED
    return outcome, target_s


@kernel
def _near(ws: Workspace, relaxed: float) -> bool:
    """Whether the best plan meets the minimum rates in force, with a latency close to `relaxed`."""
    return (ws.best_served or ws.min_rate_scale == 0) and ws.best_latency < relaxed * (
        1 + NEAR_RELAXATION * ws.tolerance_scale
    )


@kernel
def _save_relaxation(ws: Workspace) -> None:
    ws.relaxed_log_price_ratio = ws.log_price_ratio
    for u in span(0, ws.users):
        ws.relaxed_multiplier[u] = ws.multiplier[u]
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                rescale(ws.relaxed_covariance[k], 1.0, ws.covariance[k], ws.rank[k])


@kernel
def _restore_relaxation(ws: Workspace) -> None:
    start_price_ratio(ws, ws.relaxed_log_price_ratio)
    for u in span(0, ws.users):
        ws.multiplier[u] = ws.relaxed_multiplier[u]
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                rescale(ws.covariance[k], 1.0, ws.relaxed_covariance[k], ws.rank[k])


@kernel
def _refine(ws: Workspace, relaxed: float) -> None:
    """Search locally over covariances of rank one, until the best plan is near the latency `relaxed`.

    The first search starts from the rounded relaxation, and the later ones from random roundings.
    """
    _save_relaxation(ws)
    for restart in range(RESTARTS):
        if not evaluate_uplink(ws, RELAXED):
            break
        _round_covariances(ws, 4 if restart else 0)
        for a in all_subbands(ws):
            ws.damping[a], ws.rank_one_distance[a] = 0.03, 1.0
        for k in all_groups(ws):
            for u in members(ws, k):
                ws.share_dual[u] = 0.02
                # A user that the relaxation ignores may be the weakest now.
                ws.multiplier[u] += 0.01 * ws.total[k]
        _search(ws, LOCAL, MOST_STEPS)
        _restore_relaxation(ws)
        if _near(ws, relaxed) or out_of_time(ws):
            break


@kernel
def plan_optimal(ws: Workspace, most_steps: int, refine: bool) -> tuple[bool, bool]:
    """Plan from the present multipliers, in runs of about `most_steps`, into the `best_` fields.

    Return whether the relaxation converged, and whether the plan's latency is near the relaxation's.
    """
    start_price_ratio(ws, ws.log_price_ratio)
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            for k in groups_in(ws, a):
                build_basis(ws, a, k)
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
