"""The iteration on the dual uplink, over all of a beam's subbands."""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.solver.kernels.balance import freedom_at, price_subband, rebalance, step_totals
from onboard.solver.kernels.frames import listen, reduce_group, shortfall
from onboard.solver.kernels.interior import duality_gaps, step_cones
from onboard.solver.kernels.lean import measure_lean, step_tilt
from onboard.solver.kernels.linalg import combine, is_definite
from onboard.solver.kernels.shapes import (
    STIFF,
    centre,
    convexify,
    even_split,
    invert_slack,
    shape_from_mix,
)
from onboard.solver.kernels.tilt import weigh_antennas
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

# Where a multicast group's shape comes from.
EVENED, CENTRED, DOMINANT, RELAXED, LOCAL = range(5)

# How a run of the iteration ended.
SETTLED, UNSETTLED, BROKEN = range(3)

FIRST_BARRIER = 0.1
JAMMED_STEP = 0.1  # after a step this short, the cones start again from the central path
RATE_TOLERANCE = 2e-3  # the plan's error is of the second order in it
WIDTH_TOLERANCE = 1e-5
TILT_TOLERANCE = 5e-5  # in speed, with one user a group
CONE_TOLERANCE = 1e-3  # in SINR; the plan's error is of the first order in it


@kernel
def _weigh_subband(ws: Workspace, a: int) -> None:
    """A CSI error makes two satellites' weights depend on the multipliers."""
    clean = 0.0
    for u in span(*user_bounds(ws, a)):
        clean += ws.multiplier[u]
    weigh_antennas(ws, a, clean / max(1 - ws.error_sum * clean, 1e-12))


@kernel
def _evaluate_group(ws: Workspace, a: int, k: int, source: int) -> bool:
    reduce_group(ws, a, k)
    if ws.rank[k] == 1:
        ws.shapes[k, 0, 0] = ws.mix[k, 0] = 1
    if source == EVENED and is_shared(ws, k):
        even_split(ws, k)
    if source <= DOMINANT and is_shared(ws, k):
        centre(ws, k, 1e-12 if source == DOMINANT else FIRST_BARRIER)
    elif source == LOCAL:
        shape_from_mix(ws, k)
    listen(ws, a, k)
    if ws.rank[k] == 1 or source == DOMINANT:
        ws.slack_inverse[k, 0, 0], ws.cone_gap[k] = STIFF * ws.shapes[k, 0, 0].real, 0.0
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
    """The Newton step on the groups' totals alone."""
    step_totals(ws, a, ws.error_sum)
    for k in groups_in(ws, a):
        for u in members(ws, k):
            ws.multiplier[u] *= ws.change[k]


@kernel
def _cones_settled(ws: Workspace, a: int, local: bool) -> bool:
    tolerance = CONE_TOLERANCE * ws.coarseness
    if duality_gaps(ws, a, local)[1] > tolerance or shortfall(ws, a) > tolerance:
        return False
    if local:
        return ws.mix_travel[a] < 5 * tolerance
    for k in groups_in(ws, a):  # no group could pass its level
        combine(ws.left, ws.noise[k], (tolerance - 1) / ws.sinr[k], ws.signal[k], ws.rank[k])
        if not is_definite(ws.left, ws.rank[k]):
            return False
    return True


@kernel
def tilt_tolerance(ws: Workspace) -> float:
    return (CONE_TOLERANCE / 2 if ws.users > ws.groups else TILT_TOLERANCE) * ws.coarseness


@kernel
def iterate_uplink(ws: Workspace, source: int, most_steps: int, tilting: bool) -> int:
    """Iterate from the present multipliers, and end with the uplink evaluated there.

    Multicast groups begin with `source`. Those before RELAXED take steps on the totals alone, until the
    rates are near enough to their targets for the cones to take over. With `tilting`, each step moves the
    tilt as well.
    """
    ws.budget = 1.0
    jammed, centred_at = False, np.uint64(0)
    local, multicast = source == LOCAL, ws.users > ws.groups
    for step in span(0, 2 * most_steps + 1):
        if not evaluate_uplink(ws, source):
            return BROKEN
        rebalance(ws, freedom_at(step // 2 if multicast else step))
        if not ws.residual < math.inf:
            return BROKEN
        settled = ws.residual < RATE_TOLERANCE * ws.coarseness
        settled &= ws.width_gain < WIDTH_TOLERANCE * ws.coarseness**2
        loss = measure_lean(ws) if tilting else 0.0
        settled &= not loss > tilt_tolerance(ws)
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
                least_barrier = ws.coarseness * CONE_TOLERANCE / 100 if ws.settled[a] else 1e-7
                length = step_cones(ws, a, local, least_barrier, shortfall(ws, a))
                jammed |= length < JAMMED_STEP
            else:
                scale_multipliers(ws, a)
        # Shapes lag, so after the first steps the tilt waits until the rates are closer than it is.
        ready = not jammed and (step < 6 or not multicast or ws.residual < loss)
        if ready and loss > tilt_tolerance(ws) / 10:
            step_tilt(ws)
    return UNSETTLED
