"""The dual uplink of a subband with multicast, seen by each group in the span of its own channels.

A group's frame has that span in its first `rank` coordinates. Eliminating the others from the uplink
covariance leaves the noise Psi that the group sees behind its MMSE filter, and a vector g for each user.
The relaxation's dual then asks that Psi - sum(l g g^H over members) / gamma stay positive semidefinite.
"""

import math

import numpy as np

from onboard.jit import abs2, kernel, span, times
from onboard.solver.kernels.gram import place, set_vector
from onboard.solver.kernels.linalg import add_outer, clear, dot, inner, quadratic, rescale
from onboard.solver.kernels.workspace import (
    DIRECTIONS,
    TINY,
    Workspace,
    antennas,
    groups_in,
    is_member,
    members,
    user_bounds,
)


@kernel
def _reflect(rows: np.ndarray, first: int, end: int, normal: np.ndarray, start: int, size: int) -> None:
    for u in span(first, end):
        along = 0j
        for n in span(start, size):
            along += normal[n].conjugate() * rows[u, n]
        for n in span(start, size):
            rows[u, n] -= along * normal[n]


@kernel
def build_frame(ws: Workspace, a: int, k: int) -> None:
    """Householder reflections, one for each member that the earlier ones do not span."""
    first, end = user_bounds(ws, a)
    framed, basis, normal = ws.framed[k], ws.basis[k], ws.shaped[0]
    clear(basis, ws.antennas)
    for n in antennas(ws):
        basis[n, n] = 1
        for u in span(first, end):
            framed[u, n] = ws.channel[u, n]
    ws.rank[k] = 0
    for u in members(ws, k):
        axis, rest = ws.rank[k], 0.0
        for n in span(axis, ws.antennas):
            rest += abs2(framed[u, n])
        if rest <= 1e-20 * ws.strength[u]:
            continue
        lead, length = math.sqrt(abs2(framed[u, axis])), math.sqrt(rest)
        scale = 1 / math.sqrt(length * (length + lead))
        for n in span(axis, ws.antennas):
            normal[n] = times(framed[u, n], scale)
        normal[axis] += times(framed[u, axis], length * scale / lead) if lead > 0 else length * scale + 0j
        _reflect(framed, first, end, normal, axis, ws.antennas)
        _reflect(basis, np.uint64(0), ws.antennas, normal, axis, ws.antennas)
        ws.rank[k] += 1
    if ws.satellites == 2:
        clear(ws.signs[k], ws.antennas)
        for n in antennas(ws):
            ws.signs[k, n, n] -= 1
            if ws.satellite[n] == 0:
                add_outer(ws.signs[k], 2.0, basis[n], ws.antennas)


@kernel
def reduce_group(ws: Workspace, a: int, k: int) -> None:
    """Set the group's `noise`, `signal` and `seen` at the present multipliers."""
    first, end = user_bounds(ws, a)
    noise, seen, rank = ws.noise[k], ws.seen[k], ws.rank[k]
    first_weight, last_weight = ws.antenna_weight[a, 0], ws.antenna_weight[a, ws.satellites - np.uint64(1)]
    for j in antennas(ws):  # Q
        for i in span(0, j + 1):
            noise[i, j] = (
                times(ws.signs[k, i, j], (first_weight - last_weight) / 2) if ws.satellites == 2 else 0j
            )
        noise[j, j] += (first_weight + last_weight) / 2
    for u in span(first, end):
        for j in antennas(ws):
            seen[u, j] = ws.framed[k, u, j]
        if not is_member(ws, k, u):
            for j in antennas(ws):
                weighted = times(seen[u, j].conjugate(), ws.multiplier[u])
                for i in span(0, j + 1):
                    noise[i, j] += seen[u, i] * weighted
    for back in span(0, ws.antennas - rank):
        p = np.uint64(ws.antennas - 1 - back)
        scale = 1 / noise[p, p].real
        for i in span(0, p):
            tap = times(noise[i, p], scale)
            for j in span(i, p):
                noise[i, j] -= tap * noise[j, p].conjugate()
            noise[i, p] = tap
            for u in span(first, end):
                seen[u, i] -= tap * seen[u, p]
        root = math.sqrt(scale)
        for u in span(first, end):
            seen[u, p] = times(seen[u, p], root)
    for j in span(0, rank):
        noise[j, j] = noise[j, j].real
        for i in span(0, j):
            noise[j, i] = noise[i, j].conjugate()
    clear(ws.signal[k], rank)
    for u in members(ws, k):
        add_outer(ws.signal[k], ws.multiplier[u], seen[u], rank)


@kernel
def listen(ws: Workspace, a: int, k: int) -> None:
    """Scale the group's shape X to <X, Psi> = 1, and set the SINR and the coupling that it gives."""
    shape, rank = ws.shapes[k], ws.rank[k]
    rescale(shape, 1 / inner(shape, ws.noise[k], rank), shape, rank)
    for j in groups_in(ws, a):
        heard = 0.0
        for u in members(ws, j):
            ws.heard[k, u] = ws.multiplier[u] * quadratic(shape, ws.seen[k, u], rank)
            heard += ws.heard[k, u]
        ws.coupling[k, j] = heard
    ws.sinr[k], ws.coupling[k, k] = max(ws.coupling[k, k], TINY), 0.0
    ws.total[k] = 0
    for u in members(ws, k):
        ws.total[k] += ws.multiplier[u]


@kernel
def shortfall(ws: Workspace, a: int) -> float:
    """Set `unwanted`; return how far the worst user's downlink SINR is below its group's, as a share."""
    worst = 0.0
    for k in groups_in(ws, a):
        wanted = 0.0
        for u in members(ws, k):
            wanted += ws.heard[k, u]
        for u in members(ws, k):
            unwanted = ws.multiplier[u]
            for j in groups_in(ws, a):
                if j != k:
                    unwanted += ws.price[j] * ws.heard[j, u]
            ws.unwanted[u] = unwanted
            worst = max(worst, 1 - ws.price[k] * ws.heard[k, u] / (wanted * unwanted))
    return worst


@kernel
def lift_mix(ws: Workspace, k: int, full: np.ndarray) -> None:
    """Undo the elimination: complete a vector whose first `rank` entries are a mix."""
    for p in span(ws.rank[k], ws.antennas):
        entry = 0j
        for i in span(0, p):
            entry -= ws.noise[k, i, p].conjugate() * full[i]
        full[p] = entry


@kernel
def point_group(ws: Workspace, a: int, k: int) -> None:
    """The direction on which each user hears g^H mix."""
    full = ws.shaped[0]
    for p in span(0, ws.rank[k]):
        full[p] = ws.mix[k, p]
    lift_mix(ws, k, full)
    top, lane = place(ws, a)
    for n in antennas(ws):
        set_vector(
            ws, DIRECTIONS, top + k - ws.first_group[a], n, lane, dot(ws.basis[k, n], full, ws.antennas)
        )
