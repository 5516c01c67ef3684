"""The dual uplink of a subband with multicast, reduced for each group to the span of its own channels.

Each group has an orthonormal basis whose first `rank` vectors span its members' channels. Eliminating the
other coordinates from the uplink covariance leaves the noise Psi behind the group's MMSE filter, and a
reduced channel g for each user. The relaxation's dual then asks that Psi - sum(l g g^H over members) / gamma
stay positive semidefinite.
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
    """x -= n n^H x, for the rows x from `first` to `end`, on entries `start` to `size`. |n|^2 is 2."""
    for u in span(first, end):
        along = 0j
        for n in span(start, size):
            along += normal[n].conjugate() * rows[u, n]
        for n in span(start, size):
            rows[u, n] -= along * normal[n]


@kernel
def build_basis(ws: Workspace, a: int, k: int) -> None:
    """Set group k's `basis` and `rank`, and in that basis the `rotated` channels and the `signs`.

    It takes one Householder reflection for each member whose channel the earlier members do not span.
    """
    first, end = user_bounds(ws, a)
    rotated, basis, normal = ws.rotated[k], ws.basis[k], ws.work_rows[0]
    clear(basis, ws.antennas)
    for n in antennas(ws):
        basis[n, n] = 1
        for u in span(first, end):
            rotated[u, n] = ws.channel[u, n]
    ws.rank[k] = 0
    for u in members(ws, k):
        axis, rest = ws.rank[k], 0.0
        for n in span(axis, ws.antennas):
            rest += abs2(rotated[u, n])
        if rest <= 1e-20 * ws.strength[u]:
            continue
        lead, length = math.sqrt(abs2(rotated[u, axis])), math.sqrt(rest)
        scale = 1 / math.sqrt(length * (length + lead))
        for n in span(axis, ws.antennas):
            normal[n] = times(rotated[u, n], scale)
        normal[axis] += times(rotated[u, axis], length * scale / lead) if lead > 0 else length * scale + 0j
        _reflect(rotated, first, end, normal, axis, ws.antennas)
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
    """Set group k's `noise`, `reduced` and `signal` from `rotated`, `multiplier` and `antenna_weight`.

        A = Q + sum(l h h^H over other groups' users),   Psi = A_11 - A_12 A_22^-1 A_21
        g = h_1 - A_12 A_22^-1 h_2,                      signal = sum(l g g^H over members)

    Block 1 is the first `rank` coordinates. The rest of `noise` keeps the elimination's factors, and the rest
    of each row of `reduced` is t, which is h_2 whitened by A_22.
    """
    first, end = user_bounds(ws, a)
    noise, reduced, rank = ws.noise[k], ws.reduced[k], ws.rank[k]
    first_weight, last_weight = ws.antenna_weight[a, 0], ws.antenna_weight[a, ws.satellites - np.uint64(1)]
    for j in antennas(ws):  # Q
        for i in span(0, j + 1):
            noise[i, j] = (
                times(ws.signs[k, i, j], (first_weight - last_weight) / 2) if ws.satellites == 2 else 0j
            )
        noise[j, j] += (first_weight + last_weight) / 2
    for u in span(first, end):
        for j in antennas(ws):
            reduced[u, j] = ws.rotated[k, u, j]
        if not is_member(ws, k, u):
            for j in antennas(ws):
                weighted = times(reduced[u, j].conjugate(), ws.multiplier[u])
                for i in span(0, j + 1):
                    noise[i, j] += reduced[u, i] * weighted
    for back in span(0, ws.antennas - rank):
        p = np.uint64(ws.antennas - 1 - back)
        scale = 1 / noise[p, p].real
        for i in span(0, p):
            tap = times(noise[i, p], scale)
            for j in span(i, p):
                noise[i, j] -= tap * noise[j, p].conjugate()
            noise[i, p] = tap
            for u in span(first, end):
                reduced[u, i] -= tap * reduced[u, p]
        root = math.sqrt(scale)
        for u in span(first, end):
            reduced[u, p] = times(reduced[u, p], root)
    for j in span(0, rank):
        noise[j, j] = noise[j, j].real
        for i in span(0, j):
            noise[j, i] = noise[i, j].conjugate()
    clear(ws.signal[k], rank)
    for u in members(ws, k):
        add_outer(ws.signal[k], ws.multiplier[u], reduced[u], rank)


@kernel
def evaluate_covariance(ws: Workspace, a: int, k: int) -> None:
    """Scale group k's `covariance` to <X, Psi> = 1, and set what the shared Newton step needs.

        received_ku = l_u g_u^H X g_u,   coupling_kj = sum(received_ku over group j),   total_k = sum(l)

    The sum over its own members is the group's `sinr`, and coupling_kk is 0.
    """
    covariance, rank = ws.covariance[k], ws.rank[k]
    rescale(covariance, 1 / inner(covariance, ws.noise[k], rank), covariance, rank)
    for j in groups_in(ws, a):
        received = 0.0
        for u in members(ws, j):
            ws.received[k, u] = ws.multiplier[u] * quadratic(covariance, ws.reduced[k, u], rank)
            received += ws.received[k, u]
        ws.coupling[k, j] = received
    ws.sinr[k], ws.coupling[k, k] = max(ws.coupling[k, k], TINY), 0.0
    ws.total[k] = 0
    for u in members(ws, k):
        ws.total[k] += ws.multiplier[u]


@kernel
def shortfall(ws: Workspace, a: int) -> float:
    """Set `interference`. Return the largest share by which a downlink SINR is below its group's target.

    interference_u = l_u + sum(price_j received_ju over other groups j)
    SINR_u / gamma_k = price_k received_ku / (interference_u sum(received_kv over members v))
    """
    worst = 0.0
    for k in groups_in(ws, a):
        wanted = 0.0
        for u in members(ws, k):
            wanted += ws.received[k, u]
        for u in members(ws, k):
            interference = ws.multiplier[u]
            for j in groups_in(ws, a):
                if j != k:
                    interference += ws.price[j] * ws.received[j, u]
            ws.interference[u] = interference
            worst = max(worst, 1 - ws.price[k] * ws.received[k, u] / (wanted * interference))
    return worst


@kernel
def back_substitute(ws: Workspace, k: int, full: np.ndarray) -> None:
    """Complete `full` [antennas] from its first `rank` entries x_1, by x_2 = -A_22^-1 A_21 x_1."""
    for p in span(ws.rank[k], ws.antennas):
        entry = 0j
        for i in span(0, p):
            entry -= ws.noise[k, i, p].conjugate() * full[i]
        full[p] = entry


@kernel
def multicast_direction(ws: Workspace, a: int, k: int) -> None:
    """Set group k's direction on the antennas: the w with h_u^H w = g_u^H `rank_one` for all u."""
    full = ws.work_rows[0]
    for p in span(0, ws.rank[k]):
        full[p] = ws.rank_one[k, p]
    back_substitute(ws, k, full)
    top, lane = place(ws, a)
    for n in antennas(ws):
        set_vector(
            ws, DIRECTIONS, top + k - ws.first_group[a], n, lane, dot(ws.basis[k, n], full, ws.antennas)
        )
