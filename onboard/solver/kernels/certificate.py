"""Lower bounds on the radio latency of any plan that meets the minimum rates, from weak duality."""

import math

from onboard.jit import kernel
from onboard.solver.kernels.allocation import weighted_norm
from onboard.solver.kernels.balance import rebalance
from onboard.solver.kernels.gram import gain_of
from onboard.solver.kernels.rate_targets import find_inverse_latency, target_latency
from onboard.solver.kernels.uplink import DOMINANT, evaluate_uplink, scale_multipliers
from onboard.solver.kernels.workspace import Workspace, all_groups, all_subbands, groups_in, out_of_time
from onboard.solver.packing import ALL_BANDWIDTHS, PLAN_BANDWIDTHS

ROUNDING = 1e-7  # taken off each bound, to cover the arithmetic
CLOSE_ENOUGH = 2e-3


@kernel
def _dual_bound(ws: Workspace) -> float:
    """A lower bound on the latency at the present bandwidths, from the evaluated uplink.

    If the multipliers spend the whole budget, sum(b phi) >= 1, then no plan beats every group's uplink rate.
    The bound is the least load / rate + delay among the groups whose uplink rate is above their minimum.
    """
    spent = 0.0
    for a in all_subbands(ws):
        spent += ws.bandwidth[a] * ws.density[a]
    # Scaling every multiplier up raises no SINR by more than that factor.
    lift = max(1.0, 1 / spent)
    excess = math.inf
    for a in all_subbands(ws):
        for k in groups_in(ws, a):
            rate = ws.bandwidth[a] * (ws.nats[k] + (lift - 1) * ws.sinr[k] / (1 + ws.sinr[k]))
            if not rate <= ws.min_rate[k]:
                excess = min(excess, ws.load[k] / rate - ws.head_start[k])
    return max(excess, 0.0) + ws.longest_delay


@kernel
def _offer(ws: Workspace, bound: float, scope: int) -> None:
    """Keep a latency bound and its `scope`, if it is tighter than the one in hand."""
    if ws.bound < bound < math.inf:
        ws.bound, ws.scope = min(bound * (1 - ROUNDING), ws.best_latency), scope


@kernel
def _bound_convex(ws: Workspace) -> None:
    """Offer a bound for the case where each group needs the power `total` times its SINR.

    The power is then convex in the rates and bandwidths, so it lies above its tangent plane at the best plan:
    power >= sum(rate_weight rate) - max(marginal). The bound is the latency at which this reaches 1.
    """
    marginal = 0.0
    for a in all_subbands(ws):
        clean = slope = 0.0
        for k in groups_in(ws, a):
            nats, sinr = ws.best_rate[k] / ws.best_bandwidth[a], ws.best_sinr[k]
            ws.rate_weight[k] = ws.total[k] * (1 + sinr)
            clean += ws.total[k] * sinr
            slope += ws.rate_weight[k] * nats
        rise = 1 / (1 - ws.error[0] * clean)
        if not rise > 0:
            return
        for k in groups_in(ws, a):
            ws.rate_weight[k] *= rise * rise
        marginal = max(marginal, (slope * rise - clean) * rise)
    ws.min_rate_scale = 1.0
    find_inverse_latency(ws, (1 + marginal) * (1 + 2e-8))
    _offer(ws, target_latency(ws), ALL_BANDWIDTHS)


@kernel
def _error_is_common(ws: Workspace) -> bool:
    return ws.satellites == 1 or ws.error[0] == 0


@kernel
def certify_zero_forcing(ws: Workspace) -> None:
    """Set `bound` by the tangent plane, if every group is one user and all are nulled exactly."""
    if ws.nulls_exactly and ws.users == ws.groups and _error_is_common(ws):
        for a in all_subbands(ws):
            for k in groups_in(ws, a):
                ws.total[k] = weighted_norm(ws, k) / gain_of(ws, a, k, ws.first_user[k])
        _bound_convex(ws)


@kernel
def certify_optimal(ws: Workspace) -> None:
    """Set `bound`, moving the groups' totals at the best plan's bandwidths until it is near the plan."""
    # A group held at its minimum rate counts as passed only if its uplink rate is below it.
    ws.min_rate_scale, ws.budget = 1 - 5e-5, 1.0
    for a in all_subbands(ws):
        ws.bandwidth[a] = ws.best_bandwidth[a]
    for _ in range(8):
        if not evaluate_uplink(ws, DOMINANT):
            return
        if ws.groups == ws.subbands > 1 and _error_is_common(ws):
            for k in all_groups(ws):
                ws.total[k] /= ws.sinr[k]
            _bound_convex(ws)
            return
        # One subband does best with all the bandwidth, so that its bound holds for any.
        _offer(ws, _dual_bound(ws), ALL_BANDWIDTHS if ws.subbands == 1 else PLAN_BANDWIDTHS)
        if ws.best_latency < ws.bound * (1 + CLOSE_ENOUGH) or out_of_time(ws):
            return
        rebalance(ws, 0.0)
        if not 1e-5 < ws.residual < 1e300:
            return
        for a in all_subbands(ws):
            scale_multipliers(ws, a)
