"""Power and bandwidth where no group hears another, with one budget and no CSI error.

A group of cost c = 1 / gain then needs the power c (exp(x) - 1) for x = r / b nats a hertz, whatever the
others do. That leaves the speed and the widths as the only unknowns.
"""

import math

from onboard.jit import clip, expm1, kernel, log1p
from onboard.solver.kernels.allocation import keep_if_on_target, rate_tolerance
from onboard.solver.kernels.pace import set_rates
from onboard.solver.kernels.workspace import TINY, Workspace, all_groups, all_subbands, groups_in

MOST_STEPS = 16
CERTIFICATE_GAP = 2e-5  # of the first order in the marginals, where the speed's loss is of the second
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
def _least_speed(ws: Workspace) -> float:
    """Just past the ramp, where some rate grows with the speed."""
    return ws.ramp_speed * ws.floor_aim**2 * (1 + 1e-6)


@kernel
def _guess_widths(ws: Workspace) -> float:
    """Share the band as `rate` needs it at a power density of 1; return the band that this would take."""
    band = 0.0
    for a in all_subbands(ws):
        linear = square = 0.0
        for k in groups_in(ws, a):
            linear += ws.cost[k] * ws.rate[k]
            square += ws.cost[k] * ws.rate[k] ** 2
        typical = square / linear
        ws.width[a] = typical / log1p(typical / linear)
        band += ws.width[a]
    for a in all_subbands(ws):
        ws.width[a] /= band
    return band


@kernel
def _guess(ws: Workspace) -> float:
    """Set the widths, and return the speed."""
    for k in all_groups(ws):
        ws.rate[k], ws.rate_weight[k] = ws.load[k], 0.0
    speed, binds = 1 / _guess_widths(ws), False
    for k in all_groups(ws):
        binds |= ws.floor[k] * ws.floor_aim > ws.load[k] * speed
    if binds:
        set_rates(ws, max(speed, _least_speed(ws)))
        speed /= _guess_widths(ws)
    return max(speed, _least_speed(ws))


@kernel
def _price(ws: Workspace, a: int) -> tuple[float, float]:
    """Set the powers for `rate`, and the subband's derivatives. With the price pi = c exp(x):

    phi = sum(c (exp(x) - 1)),   m = sum(pi x) - phi,   d m = sum(pi x^2 (d ln r - d ln b))

    `shift` is the d ln b / d ln s that holds m. Return sum(pi dr / d ln s) and sum(pi floor).
    """
    per_width = 1 / ws.width[a]
    density = slope = bend = growth = drift = floors = 0.0
    for k in groups_in(ws, a):
        nats = ws.rate[k] * per_width
        ws.power[k] = ws.cost[k] * expm1(nats)
        price = ws.cost[k] + ws.power[k]
        density += ws.power[k]
        slope += price * nats
        bend += price * nats * nats
        growth += price * ws.rate_slope[k]
        drift += price * ws.rate_slope[k] * nats
        floors += price * ws.floor[k]
    marginal = max(slope - density, 1e-9 * density)
    per_bend = 1 / max(bend, marginal)
    ws.density[a], ws.marginal[a], ws.compliance[a] = density, marginal, marginal * per_bend
    ws.shift[a] = drift * ws.speed * per_width * per_bend
    return growth * ws.speed, floors


@kernel
def allocate_diagonal(ws: Workspace) -> bool:
    """Newton's method on ln s and ln b, for equal marginals and a spent budget, from `cost`.

    It drops the floors once they are proven out of reach. Return whether it converged and kept its plan.
    """
    speed, tolerance = _guess(ws), rate_tolerance(ws) / 2
    for _ in range(MOST_STEPS):
        set_rates(ws, speed)
        power = floors = highest = weights = log_price = drift = 0.0
        growth = TINY
        for a in all_subbands(ws):
            own_growth, own_floors = _price(ws, a)
            growth += own_growth
            floors += own_floors
            power += ws.width[a] * ws.density[a]
            highest = max(highest, ws.marginal[a])
            ws.log_marginal[a] = _log(ws.marginal[a] / ws.marginal[0]) if a > 0 else 0.0
            weights += ws.width[a] * ws.compliance[a]
            log_price += ws.width[a] * ws.compliance[a] * ws.log_marginal[a]
            drift += ws.width[a] * ws.shift[a]
        if not power < math.inf:
            return False
        # The tangent plane bounds from below the power that the floors alone take.
        if ws.floor_aim > 0 and floors * (1 - 1e-9) - highest > 1:
            ws.floor_aim = 0.0
            speed = _guess(ws)
            continue
        log_price, drift, saving, gap = log_price / weights, drift / weights, 0.0, highest
        for a in all_subbands(ws):
            apart = ws.compliance[a] * (ws.log_marginal[a] - log_price)
            saving += ws.width[a] * ws.marginal[a] * clip(apart, LONGEST_STEP) / 2
            gap -= ws.width[a] * ws.marginal[a]
        if abs(power - 1) < tolerance and abs(saving) < tolerance * growth and gap < CERTIFICATE_GAP * growth:
            return keep_if_on_target(ws)
        ws.iterations += 1
        speed = max(speed * _growth((saving - power * _log(power)) / growth), _least_speed(ws))
        step, band = 2 * (speed - ws.speed) / (speed + ws.speed), 0.0
        for a in all_subbands(ws):
            apart = ws.log_marginal[a] - log_price - drift * step
            ws.width[a] *= _growth(ws.compliance[a] * apart + ws.shift[a] * step)
            band += ws.width[a]
        for a in all_subbands(ws):
            ws.width[a] /= band
    return False
