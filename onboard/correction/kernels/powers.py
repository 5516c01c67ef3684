"""Powers over fixed directions, for a block's subbands at once.

A group is either held at its minimum rate, or follows its prepared power times a level s that its beam
shares. So p = fixed_power + s elastic_power, and one division finds the s that spends the beam's budget.
"""

import numpy as np

from onboard.correction.kernels.tables import Record
from onboard.jit import inlined_kernel, span
from onboard.jit.lane_math import expm1_lanes, log1p_lanes
from onboard.jit.lanes import Lanes, filled, greater, in_any_lane, lesser, load, root, store, where

_LEAST_PIVOT = 1e-4  # below it, interference puts the minimum rates out of reach
_LEAST_FACTOR, _MOST_FACTOR = 0.4, 6.0


@inlined_kernel
def _find_weakest(block: Record, rows: np.ndarray, scratch: Record) -> None:
    """Find each group's weakest user: the one with the greatest p_k / SINR_u = sum_j C_uj p_j + n_u b.

    That value goes to the scratch `interference` [groups], and the user's C and n b to the group's row of
    `system` [groups, groups + 1].
    """
    groups, bandwidth, system = block.groups, load(block.bandwidth), scratch.system
    for k in span(0, groups):
        store(scratch.interference, k, 0)
    for u in span(0, block.users):
        user = rows[u]
        interference = noise = load(user.relative_noise) * bandwidth
        for j in span(0, groups):
            interference += load(user.coupling, j) * load(rows[j].power)
        for k in span(0, min(groups, np.uint64(u + 1))):
            weakest = (load(user.owner) == k) & (interference > load(scratch.interference, k))
            if in_any_lane(weakest):
                store(scratch.interference, k, where(weakest, interference, load(scratch.interference, k)))
                store(system, k, groups, where(weakest, noise, load(system, k, groups)))
                for j in span(0, groups):
                    store(system, k, j, where(weakest, load(user.coupling, j), load(system, k, j)))


@inlined_kernel
def _rate(block: Record, group: Record, interference: Lanes) -> Lanes:
    """b ln(1 + power / interference), or 0 for a group with no member."""
    sinr = lesser(greater(load(group.power) / interference, 0), 1e36)
    return where(interference > 0, load(block.bandwidth) * log1p_lanes(sinr), 0)


@inlined_kernel
def _measure_bandwidth_factor(block: Record, rows: np.ndarray) -> None:
    """Set `bandwidth_factor` = (sum(p min_rate) / sum(p rate))^(3/4), over the guaranteed groups.

    A fade is cheapest to make up mostly by bandwidth, and only for the rest by power.
    """
    wanted = given = filled(load(block.bandwidth), 1e-30)
    for k in span(0, block.groups):
        weight = load(rows[k].power) * load(rows[k].guaranteed)
        wanted += weight * load(block.min_rate)
        given += weight * load(rows[k].rate)
    ratio = wanted / given
    store(block.bandwidth_factor, lesser(greater(root(ratio * root(ratio)), _LEAST_FACTOR), _MOST_FACTOR))


@inlined_kernel
def measure_rates(block: Record, rows: np.ndarray, scratch: Record, with_factor: bool) -> None:
    """rate_k = b ln(1 + the least SINR in group k)."""
    _find_weakest(block, rows, scratch)
    for k in span(0, block.groups):
        store(rows[k].rate, _rate(block, rows[k], load(scratch.interference, k)))
    if with_factor:
        _measure_bandwidth_factor(block, rows)


@inlined_kernel
def set_sinr_targets(block: Record, rows: np.ndarray) -> None:
    """Once the bandwidths have moved, keep each power density, and set `target` = exp(min_rate / b) - 1."""
    target = expm1_lanes(load(block.min_rate) / load(block.bandwidth))
    for k in span(0, block.groups):
        group = rows[k]
        store(group.base_power, load(group.base_power) * load(block.bandwidth_factor))
        store(group.power, load(group.base_power))
        store(group.target, target * load(group.guaranteed))
    store(block.level, 1)


@inlined_kernel
def _pose_system(block: Record, rows: np.ndarray, scratch: Record) -> None:
    """Fill `system` [groups, groups + 2] with one equation a group, and right sides for 1 and for s.

    A group is held at its minimum rate if that needs more power than it would get otherwise, and less than
    `most_power`. Then p_k - target sum_j C_kj p_j = target n b. Any other group has p_k = s base_power.
    """
    groups, system = block.groups, scratch.system
    for k in span(0, groups):
        group = rows[k]
        target, base = load(group.target), load(group.base_power)
        needed = target * load(scratch.interference, k)
        held = (needed > load(group.elastic) * load(block.level) * base) & (needed < load(group.most_power))
        for j in span(0, groups):
            store(system, k, j, where(held, -target * load(system, k, j), 0))
        store(system, k, k, load(system, k, k) + 1)
        store(system, k, groups, where(held, target * load(system, k, groups), 0))
        store(system, k, groups + 1, where(held, 0, base))


@inlined_kernel
def solve_powers(block: Record, rows: np.ndarray, scratch: Record) -> None:
    """Solve for each group's `fixed_power` and `elastic_power`, and sum them by satellite into the block.

    Which groups are held at their minimum rates is judged at the present powers.
    """
    _find_weakest(block, rows, scratch)
    _pose_system(block, rows, scratch)
    groups, system = block.groups, scratch.system
    sound = load(block.bandwidth) >= 0
    for p in span(0, groups):  # Gauss-Jordan: a feasible system is an M-matrix, and needs no pivoting
        sound &= load(system, p, p) > _LEAST_PIVOT
        scale = 1 / load(system, p, p)
        for j in span(p + 1, groups + 2):
            entry = load(system, p, j) * scale
            for k in span(0, groups):
                store(system, k, j, load(system, k, j) - load(system, k, p) * entry)
            store(system, p, j, entry)
    for k in span(0, groups):
        sound &= load(system, k, groups) + load(system, k, groups + 1) < 1e6
    first_fixed = first_elastic = second_fixed = second_elastic = filled(load(block.bandwidth), 0)
    for k in span(0, groups):
        group, share = rows[k], load(rows[k].first_share)
        fixed = where(sound, greater(load(system, k, groups), 0), 0)
        elastic = where(sound, greater(load(system, k, groups + 1), 0), load(group.base_power))
        store(group.fixed_power, fixed)
        store(group.elastic_power, elastic)
        # The second share is rounded up, since it is a difference.
        rest = (1 + 2e-6) - share
        first_fixed, second_fixed = first_fixed + fixed * share, second_fixed + fixed * rest
        first_elastic, second_elastic = first_elastic + elastic * share, second_elastic + elastic * rest
    store(block.fixed_use, 0, first_fixed)
    store(block.fixed_use, 1, second_fixed)
    store(block.elastic_use, 0, first_elastic)
    store(block.elastic_use, 1, second_elastic)


@inlined_kernel
def apply_level(block: Record, rows: np.ndarray) -> None:
    """power = trim (fixed_power + level elastic_power)."""
    for k in span(0, block.groups):
        power = load(rows[k].fixed_power) + load(block.level) * load(rows[k].elastic_power)
        store(rows[k].power, power * load(block.trim))
