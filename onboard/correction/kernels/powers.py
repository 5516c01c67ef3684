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
_LEAST_STRETCH, _MOST_STRETCH = 0.4, 6.0


@inlined_kernel
def _find_weakest(block: Record, rows: np.ndarray, scratch: Record) -> None:
    """Set each group's `unwanted`, and its row of the system to its weakest user's coupling and noise."""
    groups, width, system = block.groups, load(block.width), scratch.system
    for k in span(0, groups):
        store(scratch.unwanted, k, 0)
    for u in span(0, block.users):
        user = rows[u]
        unwanted = noise = load(user.relative_noise) * width
        for j in span(0, groups):
            unwanted += load(user.coupling, j) * load(rows[j].power)
        for k in span(0, min(groups, np.uint64(u + 1))):
            weakest = (load(user.owner) == k) & (unwanted > load(scratch.unwanted, k))
            if in_any_lane(weakest):
                store(scratch.unwanted, k, where(weakest, unwanted, load(scratch.unwanted, k)))
                store(system, k, groups, where(weakest, noise, load(system, k, groups)))
                for j in span(0, groups):
                    store(system, k, j, where(weakest, load(user.coupling, j), load(system, k, j)))


@inlined_kernel
def _rate(block: Record, group: Record, unwanted: Lanes) -> Lanes:
    sinr = lesser(greater(load(group.power) / unwanted, 0), 1e36)
    return where(unwanted > 0, load(block.width) * log1p_lanes(sinr), 0)


@inlined_kernel
def _measure_stretch(block: Record, rows: np.ndarray) -> None:
    """stretch = (minimum rates / rates)^(3/4), each summed by the groups' powers.

    A fade is cheapest to make up mostly by bandwidth, and only for the rest by power.
    """
    wanted = given = filled(load(block.width), 1e-30)
    for k in span(0, block.groups):
        weight = load(rows[k].power) * load(rows[k].floored)
        wanted += weight * load(block.floor)
        given += weight * load(rows[k].rate)
    ratio = wanted / given
    store(block.stretch, lesser(greater(root(ratio * root(ratio)), _LEAST_STRETCH), _MOST_STRETCH))


@inlined_kernel
def measure_rates(block: Record, rows: np.ndarray, scratch: Record, with_stretch: bool) -> None:
    """rate_k = b ln(1 + the least SINR in group k)."""
    _find_weakest(block, rows, scratch)
    for k in span(0, block.groups):
        store(rows[k].rate, _rate(block, rows[k], load(scratch.unwanted, k)))
    if with_stretch:
        _measure_stretch(block, rows)


@inlined_kernel
def aim_at_floors(block: Record, rows: np.ndarray) -> None:
    """After the widths have moved: keep each group's power density, and find the SINR of its minimum rate."""
    target = expm1_lanes(load(block.floor) / load(block.width))
    for k in span(0, block.groups):
        group = rows[k]
        store(group.base_power, load(group.base_power) * load(block.stretch))
        store(group.power, load(group.base_power))
        store(group.target, target * load(group.floored))
    store(block.level, 1)


@inlined_kernel
def _pose_system(block: Record, rows: np.ndarray, scratch: Record) -> None:
    """A held group has p_k - target sum_j C_kj p_j = target noise b. Any other has p_k = s base_power."""
    groups, system = block.groups, scratch.system
    for k in span(0, groups):
        group = rows[k]
        target, base = load(group.target), load(group.base_power)
        needed = target * load(scratch.unwanted, k)
        held = (needed > load(group.elastic) * load(block.level) * base) & (needed < load(group.most_power))
        for j in span(0, groups):
            store(system, k, j, where(held, -target * load(system, k, j), 0))
        store(system, k, k, load(system, k, k) + 1)
        store(system, k, groups, where(held, target * load(system, k, groups), 0))
        store(system, k, groups + 1, where(held, 0, base))


@inlined_kernel
def solve_powers(block: Record, rows: np.ndarray, scratch: Record) -> None:
    """Set `fixed_power` and `elastic_power`, and their sums. Who is held is judged at the present powers."""
    _find_weakest(block, rows, scratch)
    _pose_system(block, rows, scratch)
    groups, system = block.groups, scratch.system
    sound = load(block.width) >= 0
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
    first_fixed = first_elastic = second_fixed = second_elastic = filled(load(block.width), 0)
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
    for k in span(0, block.groups):
        power = load(rows[k].fixed_power) + load(block.level) * load(rows[k].elastic_power)
        store(rows[k].power, power * load(block.trim))
