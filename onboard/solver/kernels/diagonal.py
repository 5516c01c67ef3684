"""Power and bandwidth where no group hears another, with one budget and no CSI error.

A group of cost c = 1 / gain then needs the power c (exp(x) - 1) for x = r / b nats a hertz, whatever the
others do. That leaves the inverse latency s and the bandwidths b as the only unknowns.
"""

import math

from onboard.jit import clip, expm1, kernel, log1p
from onboard.solver.kernels.allocation import keep_if_on_target, rate_tolerance
from onboard.solver.kernels.rate_targets import set_rates
from onboard.solver.kernels.workspace import TINY, Workspace, all_groups, all_subbands, groups_in

MOST_STEPS = 16
CERTIFICATE_GAP = 2e-5  # of the first order in the marginals, where the loss in s is of the second
LONGEST_STEP = 1.2  # in ln s and ln b; under 2, where `_growth` has its pole


@kernel
def _growth(step: float) -> float:
    """exp(step), to the second order, which is all that Newton's method needs."""
    step = clip(step, LONGEST_STEP)
    return (2 + step) / (2 - step)


@kernel
def _log(x: float) -> float:
    """ln(x), and near 1 the inverse of `_growth`, which spares the later steps a call."""
    return 2 * (x - 1) / (x + 1) if 0.7 < x < 1.4 else math.log(x)


@kernel
def _least_inverse_latency(ws: Workspace) -> float:
    """An s just past the ramp's end, where some rate grows with s."""
    return ws.ramp_end * ws.min_rate_scale**2 * (1 + 1e-6)


@kernel
def _guess_bandwidths(ws: Workspace) -> float:
    """Set `bandwidth` in proportion to what `rate` needs at a power density of 1. Return the sum needed.

    A subband needs about t / ln(1 + t / sum(c r)), where t = sum(c r^2) / sum(c r) is its typical rate.
    """
    band = 0.0
    for a in all_subbands(ws):
        linear = square = 0.0
        for k in groups_in(ws, a):
            linear += ws.cost[k] * ws.rate[k]
            square += ws.cost[k] * ws.rate[k] ** 2
        typical = square / linear
        ws.bandwidth[a] = typical / log1p(typical / linear)
        band += ws.bandwidth[a]
    for a in all_subbands(ws):
        ws.bandwidth[a] /= band
    return band


@kernel
def _guess(ws: Workspace) -> float:
    """Set `bandwidth` for a start, and return the s at which the rates would about fill the band."""
    for k in all_groups(ws):
        ws.rate[k], ws.rate_weight[k] = ws.load[k], 0.0
    inverse_latency, binds = 1 / _guess_bandwidths(ws), False
    for k in all_groups(ws):
        binds |= ws.min_rate[k] * ws.min_rate_scale > ws.load[k] * inverse_latency
    if binds:
        set_rates(ws, max(inverse_latency, _least_inverse_latency(ws)))
        inverse_latency /= _guess_bandwidths(ws)
    return max(inverse_latency, _least_inverse_latency(ws))


@kernel
def _price(ws: Workspace, a: int) -> tuple[float, float]:
    """Set `power` for `rate`, and subband a's `density`, `marginal` and `elasticity`.

        pi = c exp(x),   phi = sum(pi - c),   m = sum(pi x) - phi,   d m = sum(pi x^2 (d ln r - d ln b))

    `shift` is the d ln b / d ln s that keeps m constant. Return sum(pi dr / d ln s) and sum(pi min_rate).
    """
    per_bandwidth = 1 / ws.bandwidth[a]
    density = slope = curvature = growth = drift = min_rate_cost = 0.0
    for k in groups_in(ws, a):
        nats = ws.rate[k] * per_bandwidth
        ws.power[k] = ws.cost[k] * expm1(nats)
        price = ws.cost[k] + ws.power[k]
        density += ws.power[k]
        slope += price * nats
        curvature += price * nats * nats
        growth += price * ws.rate_slope[k]
        drift += price * ws.rate_slope[k] * nats
        min_rate_cost += price * ws.min_rate[k]
    marginal = max(slope - density, 1e-9 * density)
    per_curvature = 1 / max(curvature, marginal)
    ws.density[a], ws.marginal[a], ws.elasticity[a] = density, marginal, marginal * per_curvature
    ws.shift[a] = drift * ws.inverse_latency * per_bandwidth * per_curvature
    return growth * ws.inverse_latency, min_rate_cost


@kernel
def allocate_diagonal(ws: Workspace) -> bool:
    """Newton's method on ln s and ln b, for equal marginals and a spent budget, from `cost`.

    It drops the minimum rates once they are proven out of reach. Return whether it converged and kept its
    plan.
    """
    inverse_latency, tolerance = _guess(ws), rate_tolerance(ws) / 2
    for _ in range(MOST_STEPS):
        set_rates(ws, inverse_latency)
        power = min_rate_cost = highest = weights = log_price = drift = 0.0
        growth = TINY
        for a in all_subbands(ws):
            own_growth, own_cost = _price(ws, a)
            growth += own_growth
            min_rate_cost += own_cost
            power += ws.bandwidth[a] * ws.density[a]
            highest = max(highest, ws.marginal[a])
            ws.log_marginal[a] = _log(ws.marginal[a] / ws.marginal[0]) if a > 0 else 0.0
            weights += ws.bandwidth[a] * ws.elasticity[a]
            log_price += ws.bandwidth[a] * ws.elasticity[a] * ws.log_marginal[a]
            drift += ws.bandwidth[a] * ws.shift[a]
        if not power < math.inf:
            return False
        # The tangent plane bounds from below the power that the minimum rates alone take.
        if ws.min_rate_scale > 0 and min_rate_cost * (1 - 1e-9) - highest > 1:
            ws.min_rate_scale = 0.0
            inverse_latency = _guess(ws)
            continue
        log_price, drift, saving, gap = log_price / weights, drift / weights, 0.0, highest
        for a in all_subbands(ws):
            apart = ws.elasticity[a] * (ws.log_marginal[a] - log_price)
            saving += ws.bandwidth[a] * ws.marginal[a] * clip(apart, LONGEST_STEP) / 2
            gap -= ws.bandwidth[a] * ws.marginal[a]
        if abs(power - 1) < tolerance and abs(saving) < tolerance * growth and gap < CERTIFICATE_GAP * growth:
            return keep_if_on_target(ws)
        ws.iterations += 1
        inverse_latency = max(
            inverse_latency * _growth((saving - power * _log(power)) / growth), _least_inverse_latency(ws)
        )
        step, band = 2 * (inverse_latency - ws.inverse_latency) / (inverse_latency + ws.inverse_latency), 0.0
        for a in all_subbands(ws):
            apart = ws.log_marginal[a] - log_price - drift * step
            ws.bandwidth[a] *= _growth(ws.elasticity[a] * apart + ws.shift[a] * step)
            band += ws.bandwidth[a]
        for a in all_subbands(ws):
            ws.bandwidth[a] /= band
    return False
