"""The Newton step that every precoder shares: from the SINRs achieved to new bandwidths, targets and powers.

A caller fills `sinr`, `total` and `coupling`, where d ln sinr = (I - coupling) d ln total, and prices each
subband. `rebalance` then sees a subband only through its power density phi and two derivatives of it.
"""

import math

import numpy as np

from onboard.jit import clip, expm1, kernel, log1p, span
from onboard.solver.kernels.rate_targets import find_inverse_latency
from onboard.solver.kernels.workspace import TINY, Workspace, all_subbands, groups_in

LONGEST_SHIFT = 1.5  # in ln x
LONGEST_STEP = 3.0  # in ln power
# Curvature from interference lies between a power law's, 1, and a pole's, 2.
POLE_CURVATURE = 1.5


@kernel
def price_subband(ws: Workspace, a: int, error_ratio: float) -> None:
    """Solve (I - C)^T price = total, and set subband a's power density and its derivatives.

        clean_density phi0 = sum(total),   density phi = phi0 / (1 - error_ratio phi0)
        nats x = ln(1 + sinr),   rate_price = price (1 + 1 / sinr) (phi / phi0)^2,   slope D = rate_price . x
        marginal m = D - phi,   elasticity = m / (the second derivative of phi as all x are scaled together)

    `coupling` comes in as C, and is left holding the LU factors of I - C.
    """
    first, end = ws.first_group[a], ws.first_group[a + 1]
    lu = ws.coupling
    # I - C is a diagonally dominant M-matrix: it needs no pivoting, and the prices are positive.
    for p in span(first, end):
        lu[p, p] = 1 / max(1 - lu[p, p], 1e-13)
        price = ws.total[p]
        for i in span(first, p):
            price += lu[i, p] * ws.price[i]
        ws.price[p] = price * lu[p, p]
        for i in span(p + 1, end):
            lu[i, p] *= lu[p, p]
            for j in span(p + 1, end):
                lu[i, j] += lu[i, p] * lu[p, j]
    clean = prices = slope = curvature = 0.0
    for back in span(0, end - first):
        k = np.uint64(end - 1 - back)
        for j in span(first, k):
            ws.price[j] += lu[k, j] * ws.price[k]
        ws.nats[k] = nats = log1p(ws.sinr[k])
        ws.rate_price[k] = ws.price[k] * (1 + 1 / ws.sinr[k])
        clean += ws.total[k]
        prices += ws.price[k]
        slope += ws.rate_price[k] * nats
        curvature += ws.rate_price[k] * nats * nats
    curvature += POLE_CURVATURE * max(0.0, 1 - clean / prices) * slope * slope / clean

    # A CSI error raises every user's noise by the same factor.
    rise = 1 / max(1 - error_ratio * clean, 1e-12)
    for k in span(first, end):
        ws.rate_price[k] *= rise * rise
    ws.clean_density[a], ws.density[a] = clean, clean * rise
    ws.slope[a] = slope * rise * rise
    ws.marginal[a] = max(ws.slope[a] - ws.density[a], 1e-9 * ws.density[a])
    curvature = (curvature + 2 * error_ratio * rise * slope * slope) * rise * rise
    ws.elasticity[a] = ws.marginal[a] / max(curvature, ws.marginal[a])


@kernel
def _weigh_rates(ws: Workspace, a: int, weight: float) -> None:
    for k in groups_in(ws, a):
        ws.rate_weight[k] = ws.rate_price[k] * weight


@kernel
def _find_needed_bandwidth(ws: Workspace, a: int) -> float:
    """Set `needed_bandwidth` = sum(rate_price rate) / D, and return its derivative in s."""
    needed_bandwidth = growth = 0.0
    for k in groups_in(ws, a):
        needed_bandwidth += ws.rate_price[k] * ws.rate[k]
        growth += ws.rate_price[k] * ws.rate_slope[k]
    ws.needed_bandwidth[a] = needed_bandwidth / ws.slope[a]
    return growth / ws.slope[a]


@kernel
def _shift_bandwidths(ws: Workspace, step_scale: float) -> None:
    """Set `shift`, `bandwidth` and the rates so that, to first order, the marginals are equal.

        shift_a = elasticity_a (ln m - ln m_a),   b_a = exp(-shift_a) needed_bandwidth_a(s)

    The common marginal m spends the power, and sum(b) = 1 then gives s. `step_scale` damps the part of each
    shift that evens the marginals. `bandwidth_gain` is the share of s that this part wins.
    """
    bandwidth = power = 0.0
    bandwidth_growth = power_growth = TINY
    for a in all_subbands(ws):
        growth = _find_needed_bandwidth(ws, a)
        bandwidth += ws.needed_bandwidth[a]
        power += ws.needed_bandwidth[a] * ws.density[a]
        bandwidth_growth += growth
        power_growth += growth * ws.density[a]
    exchange = power_growth / bandwidth_growth  # the power that comes with a hertz as s rises
    excess = power * math.log(power / ws.budget) - exchange * bandwidth * math.log(bandwidth)
    weights = log_price = slopes = 0.0
    for a in all_subbands(ws):
        ws.log_marginal[a] = math.log(ws.marginal[a])
        weight = ws.needed_bandwidth[a] * (exchange + ws.marginal[a]) * ws.elasticity[a]
        weights += weight
        log_price += weight * ws.log_marginal[a]
        slopes += ws.needed_bandwidth[a] * ws.slope[a]
    ws.bandwidth_gain = 0.0
    for a in all_subbands(ws):
        apart = step_scale * (log_price / weights - ws.log_marginal[a])
        ws.shift[a] = clip(ws.elasticity[a] * (apart - excess / weights), LONGEST_SHIFT)
        ws.bandwidth_gain += (
            ws.needed_bandwidth[a] * ws.marginal[a] * ws.elasticity[a] * apart * apart / (2 * slopes)
        )
        ws.bandwidth[a] = math.exp(-ws.shift[a])
        _weigh_rates(ws, a, ws.bandwidth[a] / ws.slope[a])
    find_inverse_latency(ws, 1.0)
    bandwidth = 0.0
    for a in all_subbands(ws):
        _find_needed_bandwidth(ws, a)
        ws.bandwidth[a] *= ws.needed_bandwidth[a]
        bandwidth += ws.bandwidth[a]
    for a in all_subbands(ws):
        ws.bandwidth[a] /= bandwidth


@kernel
def _hold_bandwidths(ws: Workspace) -> None:
    """Find the s that spends the power at the present bandwidths, to first order, and set the rates.

    Each subband's `shift` is then ln(needed_bandwidth / b).
    """
    power = slopes = 0.0
    for a in all_subbands(ws):
        power += ws.bandwidth[a] * ws.density[a]
        slopes += ws.bandwidth[a] * ws.slope[a]
        _weigh_rates(ws, a, 1.0)
    find_inverse_latency(ws, slopes * math.exp(power / slopes * math.log(ws.budget / power)))
    for a in all_subbands(ws):
        _find_needed_bandwidth(ws, a)
        ws.shift[a] = math.log(ws.needed_bandwidth[a] / ws.bandwidth[a])
    ws.bandwidth_gain = 0.0


@kernel
def rebalance(ws: Workspace, step_scale: float) -> None:
    """Set `inverse_latency`, `rate`, `bandwidth`, `next_density` and `residual`, once all are priced.

    `step_scale` damps the bandwidths' step: 1 takes all of it, and 0 holds them. The next density is phi
    exp(shift D / phi), scaled to spend `budget`, and the residual is max |b x / rate - 1|.
    """
    if step_scale > 0 and ws.subbands > 1:
        _shift_bandwidths(ws, step_scale)
    else:
        _hold_bandwidths(ws)
    power = ws.residual = 0.0
    for a in all_subbands(ws):
        growth = clip(ws.shift[a] * ws.slope[a] / ws.density[a], LONGEST_STEP)
        ws.next_density[a] = ws.density[a] * math.exp(growth)
        power += ws.bandwidth[a] * ws.next_density[a]
        for k in groups_in(ws, a):
            miss = abs(ws.bandwidth[a] * ws.nats[k] / ws.rate[k] - 1)
            if not miss <= ws.residual:  # so that NaN comes through
                ws.residual = miss
    for a in all_subbands(ws):
        ws.next_density[a] *= ws.budget / power


@kernel
def step_scale_at(iteration: int) -> float:
    """The damping of the bandwidths' step. They may cycle around a kink, so a long run holds them."""
    return 1.0 if iteration < 10 else 0.4 if iteration < 24 else 0.0


@kernel
def set_sinr_targets(ws: Workspace, a: int, error_ratio: float) -> float:
    """Set `change` to the step in each ln sinr. Return the subband's next density with no CSI error.

        change_k = ln((exp(rate_k / b) - 1) / sinr_k) + offset

    The common offset makes the changes cost just that density. Without it, a subband limited by interference
    could ask for unbounded power.
    """
    clean = ws.next_density[a] / (1 + error_ratio * ws.next_density[a])
    spare = ws.clean_density[a] * math.log(clean / ws.clean_density[a])
    prices = 0.0
    for k in groups_in(ws, a):
        nats = min(ws.rate[k] / ws.bandwidth[a], ws.nats[k] + 2 * LONGEST_STEP)
        ws.change[k] = math.log(expm1(nats) / ws.sinr[k])
        spare -= ws.price[k] * ws.change[k]
        prices += ws.price[k]
    for k in groups_in(ws, a):
        ws.change[k] += spare / prices
    return clean


@kernel
def step_totals(ws: Workspace, a: int, error_ratio: float) -> None:
    """Solve (I - C) d ln total = d ln sinr for the target SINRs, with the LU factors in `coupling`.

    `change` is left holding the factor for each group's total, scaled so that the totals sum to the next
    density.
    """
    clean = set_sinr_targets(ws, a, error_ratio)
    first, end = ws.first_group[a], ws.first_group[a + 1]
    lu, change = ws.coupling, ws.change
    for k in span(first, end):
        for j in span(first, k):
            change[k] += lu[k, j] * change[j]
    for back in span(0, end - first):
        k = np.uint64(end - 1 - back)
        for j in span(k + 1, end):
            change[k] += lu[k, j] * change[j]
        change[k] *= lu[k, k]
    reached = 0.0
    for k in span(first, end):
        change[k] = math.exp(clip(change[k], 2 * LONGEST_STEP))
        reached += ws.total[k] * change[k]
    for k in span(first, end):
        change[k] *= clean / reached
