"""The imbalance between two satellites' downlink powers, read from the uplink, and Newton's step against it.

Scale a group's direction w so that w^H A w = 1, where A is its uplink noise covariance. `norm` is then |w|^2
at each satellite. Let S be 1 on the first satellite's antennas and -1 on the second's. The group's
sensitivity is (Sw)^H A^-1 (Sw), taken outside the span of its own channels. Raising the first satellite's
weight by d, and lowering the second's by d, lowers w^H S w by 2 d times the sensitivity.
"""

import math

import numpy as np

from onboard.jit import abs2, clip, kernel, real_dot, span, times
from onboard.solver.kernels.gram import from_lane, place
from onboard.solver.kernels.linalg import apply, dot
from onboard.solver.kernels.price_ratio import MAX_LOG_PRICE_RATIO, set_price_ratio
from onboard.solver.kernels.subspaces import back_substitute
from onboard.solver.kernels.workspace import (
    TINY,
    Workspace,
    all_subbands,
    groups_in,
    has_multicast,
    members,
    user_bounds,
)

LONGEST_PRICE_STEP = 2.0


@kernel
def _measure_unicast(ws: Workspace, a: int, k: int) -> float:
    """Set a single user's `norm`, and return its sensitivity, from `gram_part` and `inverse` alone.

    With f the user's column of F, norm_i is proportional to f^H gram_part_i f / Q_i^2.
    """
    first, end = user_bounds(ws, a)
    top, lane = place(ws, a)
    own, signed = k - ws.first_group[a], ws.work_rows[:, 0]
    one, other = 1 / ws.antenna_weight[a, 0], 1 / ws.antenna_weight[a, 1]
    on_first = on_second = 0.0
    for u in span(0, end - first):
        from_one = from_other = 0j
        for v in span(0, end - first):
            entry = from_lane(ws.inverse, top + v, own, lane)
            from_one += from_lane(ws.gram_part[0], top + u, v, lane) * entry
            from_other += from_lane(ws.gram_part[1], top + u, v, lane) * entry
        entry = from_lane(ws.inverse, top + u, own, lane)
        on_first += real_dot(entry, from_one) * one * one
        on_second += real_dot(entry, from_other) * other * other
        signed[u] = times(from_one, one * one) - times(from_other, other * other)
    signal_share = ws.sinr[k] / (1 + ws.sinr[k])
    sensitivity = (
        on_first * one
        + on_second * other
        - (on_first - on_second) ** 2 / (ws.multiplier[first + own] * signal_share)
    )
    for u in span(0, end - first):
        sensitivity -= ws.inverse[top + u, u, 0, lane] * abs2(signed[u])
        for v in span(0, u):
            sensitivity -= 2 * real_dot(signed[u], from_lane(ws.inverse, top + u, v, lane) * signed[v])
    scale = 1 / (signal_share * ws.inverse[top + own, own, 0, lane])
    ws.norm[k, 0], ws.norm[k, 1] = on_first * scale, on_second * scale
    return sensitivity * scale


@kernel
def _measure_multicast(ws: Workspace, a: int, k: int) -> float:
    """Set a group's `norm`, and return its sensitivity, in a subband with multicast.

    norm = (<X, B^H B> +- <X, B^H S B>) / 2, where B [antennas, rank] is the map of `back_substitute`.
    """
    rank, size, lifted, signed = ws.rank[k], ws.antennas, ws.left, ws.right
    whole = difference = 0.0
    for i in span(0, rank):
        for j in span(0, rank):
            lifted[i, j] = 1.0 if i == j else 0.0
        back_substitute(ws, k, lifted[i])
        apply(signed[i], ws.signs[k], lifted[i], size)
        for j in span(0, i + 1):
            weight = times(ws.covariance[k, i, j].conjugate(), 1.0 if i == j else 2.0)
            whole += real_dot(weight, dot(lifted[j], lifted[i], size))
            difference += real_dot(weight, dot(lifted[j], signed[i], size))
    ws.norm[k, 0], ws.norm[k, 1] = (whole + difference) / 2, (whole - difference) / 2
    if rank > 1:  # its covariance moves too: take a single user's sensitivity, which errs to short steps
        return ws.norm[k, 0] * ws.norm[k, 1] / (ws.antenna_weight[a, 0] * ws.antenna_weight[a, 1])
    sensitivity = 0.0
    for back in span(0, size - 1):
        p = np.uint64(size - 1 - back)
        for n in span(1, p):
            signed[0, n] -= ws.noise[k, n, p] * signed[0, p]
        sensitivity += abs2(signed[0, p]) / ws.noise[k, p, p].real
    return sensitivity * ws.covariance[k, 0, 0].real


@kernel
def measure_imbalance(ws: Workspace) -> float:
    """Set `used`, each satellite's power at the target rates, and `imbalance_slope`.

    A subband's next power is shared between the satellites as sum(price_k norm_ki), with each price moved
    towards its target rate. Return the share of s that is lost: (1 - q . used / max(used)) / sum(b D).
    """
    weight = ws.budget_weight
    first = second = first_fall = second_rise = slopes = 0.0
    for a in all_subbands(ws):
        slopes += ws.bandwidth[a] * ws.slope[a]
        on_first = on_second = sensitivities = 0.0
        for k in groups_in(ws, a):
            sensitivity = _measure_multicast(ws, a, k) if has_multicast(ws, a) else _measure_unicast(ws, a, k)
            growth = (ws.rate[k] / ws.bandwidth[a] - ws.nats[k]) * (1 + 1 / ws.sinr[k])
            power = ws.price[k] * (1 + clip(growth, 0.7))
            on_first += power * ws.norm[k, 0]
            on_second += power * ws.norm[k, 1]
            sensitivities += power * sensitivity
        scale = ws.bandwidth[a] * ws.next_density[a] / (weight[0] * on_first + weight[1] * on_second)
        first += scale * on_first
        second += scale * on_second
        sensitivities *= scale * ws.clean_density[a] / ws.density[a]  # a CSI error dilutes the weights
        first_fall += sensitivities * ws.antenna_weight[a, 1]
        second_rise += sensitivities * ws.antenna_weight[a, 0]
    first, second = max(first, TINY), max(second, TINY)
    ws.used[0], ws.used[1] = first, second
    ws.imbalance_slope = 2 * weight[0] * weight[1] * (first_fall / first + second_rise / second)
    return (1 - (weight[0] * first + weight[1] * second) / max(first, second)) / slopes


@kernel
def _follow_weights(ws: Workspace, a: int, first_rise: float) -> None:
    """After q1 rises by `first_rise`, rescale `multiplier` so that the groups' SINRs keep their ratios.

    The subband's sum of multipliers, which is its power, stays the same.
    """
    change, weight = first_rise * ws.clean_density[a] / ws.density[a], ws.antenna_weight[a]
    # Exact for a single user, whose gain is the sum of |h|^2 / weight over the satellites.
    on_first, on_second = change * weight[0] / (weight[0] + change), change * weight[1] / (weight[1] - change)
    before = after = 0.0
    for k in groups_in(ws, a):
        factor = 1 / max(1 - ws.norm[k, 0] * on_first + ws.norm[k, 1] * on_second, 0.2)
        for u in members(ws, k):
            before += ws.multiplier[u]
            ws.multiplier[u] *= factor
            after += ws.multiplier[u]
    for u in span(*user_bounds(ws, a)):
        ws.multiplier[u] *= before / after


@kernel
def newton_price_step(ws: Workspace) -> None:
    """Add ln(used1 / used2) / `imbalance_slope` to `log_price_ratio`, and let the multipliers follow.

    The step is divided by `price_damping`, which doubles after an overshoot and then decays to 1.
    """
    imbalance, first_weight = math.log(ws.used[0] / ws.used[1]), ws.budget_weight[0]
    overshot = imbalance * ws.last_imbalance < -0.3 * ws.last_imbalance**2
    ws.price_damping = 2 * ws.price_damping if overshot else max(1.0, 0.8 * ws.price_damping)
    ws.last_imbalance = imbalance
    step = clip(imbalance / max(ws.imbalance_slope, 1e-9), LONGEST_PRICE_STEP) / ws.price_damping
    set_price_ratio(ws, clip(ws.log_price_ratio + step, MAX_LOG_PRICE_RATIO))
    for a in all_subbands(ws):
        _follow_weights(ws, a, ws.budget_weight[0] - first_weight)
