"""The iteration on the dual uplink, over all of a beam's subbands."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.solver.kernels.balance import price_subband, rebalance, step_scale_at, step_totals
from onboard.solver.kernels.covariances import (
    STIFF,
    centre,
    convexify,
    covariance_from_rank_one,
    even_split,
    invert_slack,
)
from onboard.solver.kernels.imbalance import measure_imbalance, newton_price_step
from onboard.solver.kernels.interior import duality_gaps, step_cones
from onboard.solver.kernels.linalg import combine, is_definite
from onboard.solver.kernels.price_ratio import weigh_antennas
from onboard.solver.kernels.subspaces import evaluate_covariance, reduce_group, shortfall
from onboard.solver.kernels.unicast import evaluate_unicast, invert_unicast
from onboard.solver.kernels.workspace import (
    Workspace,
    all_subbands,
    groups_in,
    has_multicast,
    is_shared,
    members,
    out_of_time,
    user_bounds,
)

# Where a multicast group's covariance comes from: the central path after `even_split`, the central path,
# the dominant eigenvector, the last interior-point step, or the factor `rank_one`.
EVENED, CENTRED, DOMINANT, RELAXED, LOCAL = range(5)

# How a run of the iteration ended.
SETTLED, UNSETTLED, BROKEN = range(3)

FIRST_BARRIER = 0.1
JAMMED_STEP = 0.1  # after a step this short, the cones start again from the central path
RATE_TOLERANCE = 2e-3  # the plan's error is of the second order in it
BANDWIDTH_TOLERANCE = 1e-5
IMBALANCE_TOLERANCE = 5e-5  # in inverse latency, with one user a group
CONE_TOLERANCE = 1e-3  # in SINR; the plan's error is of the first order in it


@kernel
def _weigh_subband(ws: Workspace, a: int) -> None:
    """Set `antenna_weight` at the multipliers' power density, on which a CSI error makes it depend."""
    clean = 0.0
    for u in span(*user_bounds(ws, a)):
        clean += ws.multiplier[u]
    weigh_antennas(ws, a, clean / max(1 - ws.error_sum * clean, 1e-12))


@kernel
def _evaluate_group(ws: Workspace, a: int, k: int, source: int) -> bool:
    """Reduce group k, take its covariance from `source`, and set `sinr`, `coupling` and `slack_inverse`.

    Return False if its slack is no longer positive definite.
    """
    reduce_group(ws, a, k)
    if ws.rank[k] == 1:
        ws.covariance[k, 0, 0] = ws.rank_one[k, 0] = 1
    if source == EVENED and is_shared(ws, k):
        even_split(ws, k)
    if source <= DOMINANT and is_shared(ws, k):
        centre(ws, k, 1e-12 if source == DOMINANT else FIRST_BARRIER)
    elif source == LOCAL:
        covariance_from_rank_one(ws, k)
    evaluate_covariance(ws, a, k)
    if ws.rank[k] == 1 or source == DOMINANT:
        ws.slack_inverse[k, 0, 0], ws.cone_gap[k] = STIFF * ws.covariance[k, 0, 0].real, 0.0
    elif source == LOCAL:
        convexify(ws, k, ws.damping[a])
    else:
        return invert_slack(ws, k)
    return True


@kernel
def evaluate_uplink(ws: Workspace, source: int) -> bool:
    """Set and price every SINR at the present multipliers; False if precision has run out."""
    sound, reweigh = True, ws.reweigh or (ws.satellites == 2 and ws.error_sum > 0)
    if reweigh and ws.satellites == 2:
        for a in all_subbands(ws):
            _weigh_subband(ws, a)
    invert_unicast(ws, reweigh)
    for a in all_subbands(ws):
        if has_multicast(ws, a):
            # Evening a group out changes what later ones see, and their order could pick a local optimum.
            shared_last = source == EVENED and ws.shortcuts
            for sweep in range(1 + shared_last):
                for k in groups_in(ws, a):
                    if not shared_last or is_shared(ws, k) == (sweep == 1):
                        sound &= _evaluate_group(ws, a, k, source)
        else:
            sound &= evaluate_unicast(ws, a)
        price_subband(ws, a, ws.error_sum)
    ws.reweigh = False
    return sound


@kernel
def scale_multipliers(ws: Workspace, a: int) -> None:
    """Take the Newton step on the groups' totals alone: each member's l is scaled by its group's factor."""
    step_totals(ws, a, ws.error_sum)
    for k in groups_in(ws, a):
        for u in members(ws, k):
            ws.multiplier[u] *= ws.change[k]


@kernel
def _cones_settled(ws: Workspace, a: int, local: bool) -> bool:
    """Whether subband a's duality gaps, SINR shortfall and dual infeasibility are within the tolerance.

    If `local`, the last step of `rank_one` must be short in place of the third.
    """
    tolerance = CONE_TOLERANCE * ws.tolerance_scale
    if duality_gaps(ws, a, local)[1] > tolerance or shortfall(ws, a) > tolerance:
        return False
    if local:
        return ws.rank_one_distance[a] < 5 * tolerance
    for k in groups_in(ws, a):  # no group could pass its level
        combine(ws.left, ws.noise[k], (tolerance - 1) / ws.sinr[k], ws.signal[k], ws.rank[k])
        if not is_definite(ws.left, ws.rank[k]):
            return False
    return True


@kernel
def imbalance_tolerance(ws: Workspace) -> float:
    """The share of s that may be lost to an imbalance between the two satellites' powers."""
    return (CONE_TOLERANCE / 2 if ws.users > ws.groups else IMBALANCE_TOLERANCE) * ws.tolerance_scale


@kernel
def iterate_uplink(ws: Workspace, source: int, most_steps: int, moving_prices: bool) -> int:
    """Iterate from the present multipliers, and end with the uplink evaluated. Return how the run ended.

    Multicast groups begin with `source`. The sources before RELAXED take steps on the totals alone, until the
    rates are near enough to their targets for interior-point steps. With `moving_prices`, each step moves the
    log price ratio too. A run ends after `most_steps`, or up to twice as many while the rates are over 3%
    from their targets.
    """
    ws.budget = 1.0
    jammed, centred_at = False, np.uint64(0)
    local, multicast = source == LOCAL, ws.users > ws.groups
    for step in span(0, 2 * most_steps + 1):
        if not evaluate_uplink(ws, source):
            return BROKEN
        rebalance(ws, step_scale_at(step // 2 if multicast else step))
        if not ws.residual < math.inf:
            return BROKEN
        settled = ws.residual < RATE_TOLERANCE * ws.tolerance_scale
        settled &= ws.bandwidth_gain < BANDWIDTH_TOLERANCE * ws.tolerance_scale**2
        loss = measure_imbalance(ws) if moving_prices else 0.0
        settled &= not loss > imbalance_tolerance(ws)
        for a in all_subbands(ws):
            ws.settled[a] = not has_multicast(ws, a) or _cones_settled(ws, a, local)
            settled &= ws.settled[a] > 0
        if settled:
            return SETTLED
        # A run that will not settle ends at a calm iterate, which rounds well.
        if step >= (most_steps if ws.residual < 0.03 else 2 * most_steps) or out_of_time(ws):
            break
        ws.iterations += 1
        if source == RELAXED and (jammed or ws.residual > 1):
            source, centred_at = CENTRED, step
        elif source < RELAXED and (ws.residual < 0.3 or step >= centred_at + 6):
            source = RELAXED
        elif source == EVENED and step >= 2:
            source = CENTRED
        jammed = False
        for a in all_subbands(ws):
            if source >= RELAXED and has_multicast(ws, a):
                least_barrier = ws.tolerance_scale * CONE_TOLERANCE / 100 if ws.settled[a] else 1e-7
                length = step_cones(ws, a, local, least_barrier, shortfall(ws, a))
                jammed |= length < JAMMED_STEP
            else:
                scale_multipliers(ws, a)
        # Covariances follow slowly, so after the first steps the prices move only once the rates' error is
        # below the loss to the imbalance.
        ready = not jammed and (step < 6 or not multicast or ws.residual < loss)
        if ready and loss > imbalance_tolerance(ws) / 10:
            newton_price_step(ws)
    return UNSETTLED
