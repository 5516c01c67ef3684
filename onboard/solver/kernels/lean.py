"""How the downlink's power leans to one satellite, read from the uplink, and the tilt that evens it.

For a group's direction w, scaled so that w^H A w = 1 in its uplink noise, `norm` is |w|^2 at each satellite.
With S = 1 on the first's antennas and -1 on the second's, `give` is (Sw)^H A^-1 (Sw) outside the span of the
group's own channels. Raising the first's weight by d, and lowering the second's, lowers w^H S w by 2 d give.
"""

import math

import numpy as np

from onboard.jit import abs2, clip, kernel, real_dot, span, times
from onboard.solver.kernels.frames import lift_mix
from onboard.solver.kernels.gram import from_lane, place
from onboard.solver.kernels.linalg import apply, dot
from onboard.solver.kernels.tilt import STEEPEST, set_tilt
from onboard.solver.kernels.workspace import (
    TINY,
    Workspace,
    all_subbands,
    groups_in,
    has_multicast,
    members,
    user_bounds,
)

LONGEST_TILT = 2.0


@kernel
def _measure_unicast(ws: Workspace, a: int, k: int) -> float:
    """Set `norm` from the Gram matrix's parts; return `give`."""
    first, end = user_bounds(ws, a)
    top, lane = place(ws, a)
    own, signed = k - ws.first_group[a], ws.shaped[:, 0]
    one, other = 1 / ws.antenna_weight[a, 0], 1 / ws.antenna_weight[a, 1]
    near = far = 0.0
    for u in span(0, end - first):
        from_one = from_other = 0j
        for v in span(0, end - first):
            mix = from_lane(ws.inverse, top + v, own, lane)
            from_one += from_lane(ws.gram_part[0], top + u, v, lane) * mix
            from_other += from_lane(ws.gram_part[1], top + u, v, lane) * mix
        mix = from_lane(ws.inverse, top + u, own, lane)
        near += real_dot(mix, from_one) * one * one
        far += real_dot(mix, from_other) * other * other
        signed[u] = times(from_one, one * one) - times(from_other, other * other)
    caught = ws.sinr[k] / (1 + ws.sinr[k])
    give = near * one + far * other - (near - far) ** 2 / (ws.multiplier[first + own] * caught)
    for u in span(0, end - first):
        give -= ws.inverse[top + u, u, 0, lane] * abs2(signed[u])
        for v in span(0, u):
            give -= 2 * real_dot(signed[u], from_lane(ws.inverse, top + u, v, lane) * signed[v])
    scale = 1 / (caught * ws.inverse[top + own, own, 0, lane])
    ws.norm[k, 0], ws.norm[k, 1] = near * scale, far * scale
    return give * scale


@kernel
def _measure_framed(ws: Workspace, a: int, k: int) -> float:
    """The same in a group's frame, averaged over its shape."""
    rank, size, lifted, signed = ws.rank[k], ws.antennas, ws.left, ws.right
    whole = difference = 0.0
    for i in span(0, rank):
        for j in span(0, rank):
            lifted[i, j] = 1.0 if i == j else 0.0
        lift_mix(ws, k, lifted[i])
        apply(signed[i], ws.signs[k], lifted[i], size)
        for j in span(0, i + 1):
            weight = times(ws.shapes[k, i, j].conjugate(), 1.0 if i == j else 2.0)
            whole += real_dot(weight, dot(lifted[j], lifted[i], size))
            difference += real_dot(weight, dot(lifted[j], signed[i], size))
    ws.norm[k, 0], ws.norm[k, 1] = (whole + difference) / 2, (whole - difference) / 2
    if rank > 1:  # its shape turns too, so take the give of a lone user, which errs towards short steps
        return ws.norm[k, 0] * ws.norm[k, 1] / (ws.antenna_weight[a, 0] * ws.antenna_weight[a, 1])
    give = 0.0
    for back in span(0, size - 1):
        p = np.uint64(size - 1 - back)
        for n in span(1, p):
            signed[0, n] -= ws.noise[k, n, p] * signed[0, p]
        give += abs2(signed[0, p]) / ws.noise[k, p, p].real
    return give * ws.shapes[k, 0, 0].real


@kernel
def measure_lean(ws: Workspace) -> float:
    """Set `used` for the target rates, and `tilt_slope`. Return the share of speed lost to imbalance."""
    weight = ws.budget_weight
    first = second = first_fall = second_rise = slopes = 0.0
    for a in all_subbands(ws):
        slopes += ws.width[a] * ws.slope[a]
        near = far = gives = 0.0
        for k in groups_in(ws, a):
            give = _measure_framed(ws, a, k) if has_multicast(ws, a) else _measure_unicast(ws, a, k)
            growth = (ws.rate[k] / ws.width[a] - ws.nats[k]) * (1 + 1 / ws.sinr[k])
            power = ws.price[k] * (1 + clip(growth, 0.7))
            near += power * ws.norm[k, 0]
            far += power * ws.norm[k, 1]
            gives += power * give
        scale = ws.width[a] * ws.next_density[a] / (weight[0] * near + weight[1] * far)
        first += scale * near
        second += scale * far
        gives *= scale * ws.clean_density[a] / ws.density[a]  # a CSI error dilutes the weights
        first_fall += gives * ws.antenna_weight[a, 1]
        second_rise += gives * ws.antenna_weight[a, 0]
    first, second = max(first, TINY), max(second, TINY)
    ws.used[0], ws.used[1] = first, second
    ws.tilt_slope = 2 * weight[0] * weight[1] * (first_fall / first + second_rise / second)
    return (1 - (weight[0] * first + weight[1] * second) / max(first, second)) / slopes


@kernel
def _follow_weights(ws: Workspace, a: int, first_rise: float) -> None:
    """Move multipliers between the groups so that their SINRs keep in step, at the same power."""
    change, weight = first_rise * ws.clean_density[a] / ws.density[a], ws.antenna_weight[a]
    # Exact for a lone user, whose gain is the sum of |h|^2 / weight over the satellites.
    near, far = change * weight[0] / (weight[0] + change), change * weight[1] / (weight[1] - change)
    before = after = 0.0
    for k in groups_in(ws, a):
        factor = 1 / max(1 - ws.norm[k, 0] * near + ws.norm[k, 1] * far, 0.2)
        for u in members(ws, k):
            before += ws.multiplier[u]
            ws.multiplier[u] *= factor
            after += ws.multiplier[u]
    for u in span(*user_bounds(ws, a)):
        ws.multiplier[u] *= before / after


@kernel
def step_tilt(ws: Workspace) -> None:
    """Newton's step on ln(used1 / used2), shortened for a while after one that overshot."""
    imbalance, first_weight = math.log(ws.used[0] / ws.used[1]), ws.budget_weight[0]
    overshot = imbalance * ws.last_imbalance < -0.3 * ws.last_imbalance**2
    ws.tilt_caution = 2 * ws.tilt_caution if overshot else max(1.0, 0.8 * ws.tilt_caution)
    ws.last_imbalance = imbalance
    step = clip(imbalance / max(ws.tilt_slope, 1e-9), LONGEST_TILT) / ws.tilt_caution
    set_tilt(ws, clip(ws.tilt + step, STEEPEST))
    for a in all_subbands(ws):
        _follow_weights(ws, a, ws.budget_weight[0] - first_weight)
