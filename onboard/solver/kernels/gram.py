"""Gram matrices, their inverses and the directions that they give, on SIMD lanes with one subband in each.

Subband a has lane a % 4 of batch a // 4. A batch's arrays take the rows from `top`, the index of its first
user, so row top + i holds user (or group) i of each of its subbands, and columns count from 0. A smaller
subband is padded with zero vectors, whose ridge of 1 keeps the matrix invertible. Lanes never mix.

Loops take four rows or columns at a time, since setting up a loop this short costs more than its work. What
they write past a matrix's edge is never used, and a full batch has three rows to spare before the next.
"""

from typing import cast

import numpy as np

from onboard.jit import kernel, span
from onboard.jit.lanes import (
    DOUBLES,
    ComplexLanes,
    Lanes,
    conjugate,
    filled,
    load,
    squared,
    store,
    where,
)
from onboard.solver.kernels.workspace import (
    BLOCK,
    CHANNELS,
    DIRECTIONS,
    Workspace,
    antennas,
    antennas_of,
    groups_in,
    user_bounds,
)

# Unsigned, so that indices made with them stay so.
LANES, _BLOCK, _ONE, _TWO, _THREE = cast("list[int]", list(map(np.uint64, (DOUBLES, BLOCK, 1, 2, 3))))


@kernel
def all_batches(ws: Workspace) -> range:
    return span(0, (ws.subbands + LANES - _ONE) // LANES)


@kernel
def subbands_in(ws: Workspace, batch: int) -> range:
    return span(batch * LANES, min(batch * LANES + LANES, ws.subbands))


@kernel
def blocks(size: int) -> range:
    """The blocks that cover `size` rows or columns. Block b holds BLOCK indices from b BLOCK on."""
    return span(0, (size + _BLOCK - _ONE) // _BLOCK)


@kernel
def place(ws: Workspace, a: int) -> tuple[int, int]:
    """The subband's top row and its lane."""
    return ws.top[a // LANES], a % LANES


@kernel
def from_lane(array: np.ndarray, row: int, column: int, lane: int) -> complex:
    return complex(array[row, column, 0, lane], array[row, column, 1, lane])


@kernel
def get_vector(ws: Workspace, plane: int, row: int, n: int, lane: int) -> complex:
    return complex(ws.lane_vectors[plane, row, n, 0, lane], ws.lane_vectors[plane, row, n, 1, lane])


@kernel
def set_vector(ws: Workspace, plane: int, row: int, n: int, lane: int, value: complex) -> None:
    ws.lane_vectors[plane, row, n, 0, lane], ws.lane_vectors[plane, row, n, 1, lane] = value.real, value.imag


@kernel
def gain_of(ws: Workspace, a: int, k: int, u: int) -> float:
    """|h_u^H direction_k|^2 at unit length, for a group and a user of subband a."""
    top, lane = place(ws, a)
    return ws.gain[top + k - ws.first_group[a], u - user_bounds(ws, a)[0], lane]


@kernel
def copy_to_lanes(ws: Workspace) -> None:
    """Set each batch's `top`, `most_users` and `most_groups`, and copy `channel` to the plane CHANNELS."""
    for batch in all_batches(ws):
        top = user_bounds(ws, batch * LANES)[0]
        users = groups = np.uint64(0)
        for a in subbands_in(ws, batch):
            first, end = user_bounds(ws, a)
            users, groups = max(users, end - first), max(groups, ws.first_group[a + 1] - ws.first_group[a])
        ws.top[batch], ws.most_users[batch], ws.most_groups[batch] = top, users, groups
        for row in span(top, top + users):
            for n in antennas(ws):
                store(ws.lane_vectors, CHANNELS, row, n, 0.0)
        for a in subbands_in(ws, batch):
            first, end = user_bounds(ws, a)
            for i in span(0, end - first):
                for n in antennas(ws):
                    set_vector(ws, CHANNELS, top + i, n, a % LANES, ws.channel[first + i, n])


@kernel
def dot_block(
    ws: Workspace, x: int, i: int, y: int, j: int, first: int, end: int
) -> tuple[ComplexLanes, ComplexLanes, ComplexLanes, ComplexLanes]:
    """x_i^H y_j for four rows of the plane `y` from j on, over the antennas from `first` to `end`."""
    vectors = ws.lane_vectors
    a = b = c = d = filled(load(vectors, x, i, first), 0.0)
    for n in span(first, end):
        left = conjugate(load(vectors, x, i, n))
        a = a + left * load(vectors, y, j, n)
        b = b + left * load(vectors, y, j + _ONE, n)
        c = c + left * load(vectors, y, j + _TWO, n)
        d = d + left * load(vectors, y, j + _THREE, n)
    return a, b, c, d


@kernel
def form_gram(ws: Workspace, batch: int, size: int, plane: int) -> None:
    """Set `gram_part`, H^H H over each satellite's antennas. H, [antennas, size], is read from `plane`."""
    top = ws.top[batch]
    for satellite in span(0, ws.satellites):
        first, end = antennas_of(ws, satellite)
        for block in blocks(size):
            j = block * _BLOCK
            for row in span(top, top + size):
                entries = dot_block(ws, plane, row, plane, top + j, first, end)
                for c in span(0, BLOCK):
                    store(ws.gram_part, satellite, row, j + c, entries[c])


@kernel
def weigh_gram(ws: Workspace, batch: int, size: int, satellite: int) -> None:
    """G = H^H Q^-1 H, [size, size], on the antennas of `satellite`, or on all if that is 2."""
    top = ws.top[batch]
    for i in span(0, 2):
        store(ws.inverse_weight, batch, i, 0.0)
        for a in subbands_in(ws, batch) if i < ws.satellites and satellite + i != 1 else span(0, 0):
            ws.inverse_weight[batch, i, a % LANES] = 1 / ws.antenna_weight[a, i]
    one, other = load(ws.inverse_weight, batch, 0), load(ws.inverse_weight, batch, 1)
    for block in blocks(size):
        for row in span(top, top + size):
            for c in span(0, BLOCK):
                j = block * _BLOCK + c
                entry = load(ws.gram_part, 0, row, j) * one
                if ws.satellites == 2:
                    entry += load(ws.gram_part, 1, row, j) * other
                store(ws.gram, row, j, entry)


@kernel
def _eliminate(ws: Workspace, top: int, size: int, pivot_row: int, j: int, scale: Lanes) -> None:
    """One Gauss-Jordan step, on the four columns from j on."""
    inverse = ws.inverse
    pivots = (
        load(inverse, pivot_row, j) * scale,
        load(inverse, pivot_row, j + _ONE) * scale,
        load(inverse, pivot_row, j + _TWO) * scale,
        load(inverse, pivot_row, j + _THREE) * scale,
    )
    for c in span(0, BLOCK):
        store(inverse, pivot_row, j + c, pivots[c])
    for row in span(top, top + size):
        if row != pivot_row:
            factor = load(ws.pivot_column, row)
            for c in span(0, BLOCK):
                store(inverse, row, j + c, load(inverse, row, j + c) - factor * pivots[c])


@kernel
def invert_gram(ws: Workspace, batch: int, size: int) -> None:
    """Set `inverse` to F = (G + diag(ridge))^-1, [size, size], by Gauss-Jordan elimination.

    `definite` is 1 in the lanes where that sum is positive definite, and 0 in the others.
    """
    top = ws.top[batch]
    for block in blocks(size):
        for row in span(top, top + size):
            for c in span(0, BLOCK):
                store(ws.inverse, row, block * _BLOCK + c, load(ws.gram, row, block * _BLOCK + c))
    for i in span(0, size):
        store(ws.inverse, top + i, i, load(ws.gram, top + i, i).real + load(ws.ridge, top + i))
    definite = filled(load(ws.definite, batch), 1.0)
    for p in span(0, size):
        pivot = load(ws.inverse, top + p, p).real
        definite = where(pivot > 0, definite, 0.0)
        scale = 1 / where(pivot > 0, pivot, 1.0)
        store(ws.inverse, top + p, p, 1.0)
        for row in span(top, top + size):
            if row != top + p:
                store(ws.pivot_column, row, load(ws.inverse, row, p))
                store(ws.inverse, row, p, 0.0)
        for block in blocks(size):
            _eliminate(ws, top, size, top + p, block * _BLOCK, scale)
    store(ws.definite, batch, definite)


@kernel
def form_directions(
    ws: Workspace, batch: int, size: int, plane: int, combined: bool, satellite: int, add: bool
) -> None:
    """Set direction_k = Q^-1 H m_k in the plane DIRECTIONS, or with `add`, add that to it.

    H, [antennas, size], is read from `plane`. m_k is column k of F, or if `combined` of `coefficients`,
    [size, groups]. Only the antennas of `satellite` are written, or all if that is 2.
    """
    top, vectors, coefficients = ws.top[batch], ws.lane_vectors, ws.coefficients if combined else ws.inverse
    for i in span(0, ws.satellites) if satellite == 2 else span(satellite, satellite + 1):
        weight = load(ws.inverse_weight, batch, i)
        for block in blocks(min(size, ws.most_groups[batch])):
            k = block * _BLOCK
            for n in span(*antennas_of(ws, i)):
                a = b = c = d = filled(load(coefficients, top, k), 0.0)
                for row in span(top, top + size):
                    entry = load(vectors, plane, row, n)
                    a = a + entry * load(coefficients, row, k)
                    b = b + entry * load(coefficients, row, k + _ONE)
                    c = c + entry * load(coefficients, row, k + _TWO)
                    d = d + entry * load(coefficients, row, k + _THREE)
                for j in span(0, BLOCK):
                    entry = (a, b, c, d)[j] * weight
                    if add:
                        entry += load(vectors, DIRECTIONS, top + k + j, n)
                    store(vectors, DIRECTIONS, top + k + j, n, entry)


@kernel
def measure_directions(ws: Workspace) -> None:
    """For each direction w, set `unit`, `norm` and `gain`.

    unit = 1 / |w|^2,   norm_i = unit |w on satellite i|^2,   gain_u = unit |h_u^H w|^2
    """
    half = antennas_of(ws, 0)[1]
    for batch in all_batches(ws):
        top = ws.top[batch]
        for row in span(top, top + ws.most_groups[batch]):
            on_first = on_second = filled(load(ws.unit, row), 0.0)
            for n in span(0, half):
                on_first = on_first + squared(load(ws.lane_vectors, DIRECTIONS, row, n))
            for n in span(half, ws.antennas):
                on_second = on_second + squared(load(ws.lane_vectors, DIRECTIONS, row, n))
            unit = 1 / (on_first + on_second)
            store(ws.unit, row, unit)
            store(ws.lane_norm, row, 0, on_first * unit)
            store(ws.lane_norm, row, 1, on_second * unit)
            for block in blocks(ws.most_users[batch]):
                received = dot_block(ws, DIRECTIONS, row, CHANNELS, top + block * _BLOCK, 0, ws.antennas)
                for c in span(0, BLOCK):
                    store(ws.gain, row, block * _BLOCK + c, squared(received[c]) * unit)
        for a in subbands_in(ws, batch):
            for k in groups_in(ws, a):
                for i in span(0, 2):
                    ws.norm[k, i] = ws.lane_norm[top + k - ws.first_group[a], i, a % LANES]
