"""A multicast group's transmit covariance X in the semidefinite relaxation, and its dual slack Z.

Both are [rank, rank], in the group's basis. These kernels start them, and round X to a factor xi of rank one.
"""

import math

import numpy as np

from onboard.jit import abs2, kernel, span, times
from onboard.solver.kernels.linalg import (
    add_outer,
    clear,
    combine,
    dot,
    eigen,
    inner,
    invert,
    multiply,
    quadratic,
    rescale,
)
from onboard.solver.kernels.workspace import TINY, Workspace, is_member, members, user_bounds

STIFF = 1e7  # an inverse slack that makes a constraint an equation


@kernel
def _spectrum(ws: Workspace, k: int) -> None:
    """Solve signal v = value Psi v into `values` and `vectors`. The first value is the greatest SINR."""
    rank = ws.rank[k]
    rescale(ws.left, 1.0, ws.signal[k], rank)
    rescale(ws.right, 1.0, ws.noise[k], rank)
    eigen(ws.left, ws.right, ws.values, ws.vectors, rank)


@kernel
def even_split(ws: Workspace, k: int) -> None:
    """Share group k's total among its members as l ~ 1 / (g^H Psi^-1 g), and set `signal` again.

    Each would then have the same uplink SINR if it were the only member.
    """
    rank = ws.rank[k]
    rescale(ws.left, 1.0, ws.noise[k], rank)
    invert(ws.left, np.uint64(0), rank)
    total = weights = 0.0
    for u in members(ws, k):
        total += ws.multiplier[u]
        ws.multiplier[u] = 1 / quadratic(ws.left, ws.reduced[k, u], rank)
        weights += ws.multiplier[u]
    clear(ws.signal[k], rank)
    for u in members(ws, k):
        ws.multiplier[u] *= total / weights
        add_outer(ws.signal[k], ws.multiplier[u], ws.reduced[k, u], rank)


@kernel
def centre(ws: Workspace, k: int, barrier: float) -> None:
    """Put `covariance`, `slack` and `share_dual` on the central path.

    Z = Psi - signal / gamma,   X = Z^-1,   gamma = (1 + barrier) (the greatest uplink SINR)
    """
    rank = ws.rank[k]
    _spectrum(ws, k)
    level = ws.values[0] * (1 + barrier)
    combine(ws.slack[k], ws.noise[k], -1 / level, ws.signal[k], rank)
    clear(ws.covariance[k], rank)
    for i in span(0, rank):
        add_outer(ws.covariance[k], level / (level - ws.values[i]), ws.vectors[i], rank)
    product = 1 / inner(ws.covariance[k], ws.noise[k], rank)
    for u in members(ws, k):
        ws.share_dual[u] = product


@kernel
def invert_slack(ws: Workspace, k: int) -> bool:
    """Set `slack_inverse` and `cone_gap` = <X, Z>, and divide `sinr` by 1 - <X, Z>.

    That SINR is the gamma with <X, Psi - signal / gamma> = <X, Z>. Return False unless Z is positive
    definite.
    """
    rank = ws.rank[k]
    gap = inner(ws.covariance[k], ws.slack[k], rank)
    if gap > 0.7:
        rescale(ws.slack[k], 0.7 / gap, ws.slack[k], rank)
    ws.cone_gap[k] = min(gap, 0.7)
    ws.sinr[k] /= 1 - ws.cone_gap[k]
    rescale(ws.slack_inverse[k], 1.0, ws.slack[k], rank)
    return invert(ws.slack_inverse[k], np.uint64(0), rank)


@kernel
def covariance_from_rank_one(ws: Workspace, k: int) -> None:
    """Scale `rank_one` to xi^H Psi xi = 1, and set `covariance` to xi xi^H."""
    rank = ws.rank[k]
    scale = 1 / math.sqrt(quadratic(ws.noise[k], ws.rank_one[k], rank))
    for i in span(0, rank):
        ws.rank_one[k, i] = times(ws.rank_one[k, i], scale)
    clear(ws.covariance[k], rank)
    add_outer(ws.covariance[k], 1.0, ws.rank_one[k], rank)


@kernel
def convexify(ws: Workspace, k: int, damping: float) -> None:
    """Set `slack_inverse` for a covariance of rank one, where Z is the Hessian in xi and may be indefinite.

    Each eigenvalue 1 - value / gamma of Z is replaced by its modulus plus `damping`.
    """
    rank = ws.rank[k]
    _spectrum(ws, k)
    rescale(ws.slack_inverse[k], STIFF, ws.covariance[k], rank)
    for i in span(0, rank):
        curvature = abs(1 - ws.values[i] / ws.sinr[k]) + damping
        add_outer(ws.slack_inverse[k], 2 / curvature, ws.vectors[i], rank)
    ws.cone_gap[k] = 0


@kernel
def _random_phase(ws: Workspace) -> complex:
    """A point on the unit circle, from a linear congruential generator in `random_state`."""
    ws.random_state = ws.random_state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    angle = (ws.random_state >> np.uint64(40)) * (2 * math.pi / 2**24)
    return complex(math.cos(angle), math.sin(angle))


@kernel
def _weigh_users(ws: Workspace, a: int, k: int) -> None:
    """Set `border` to the relative SINR that each user loses for a unit more of `received` from group k."""
    first, end = user_bounds(ws, a)
    for u in span(first, end):
        ws.border[u] = ws.price[k] / ws.interference[u]
        if is_member(ws, k, u):
            ws.border[u] /= -ws.sinr[k]


@kernel
def _loss(ws: Workspace, a: int, k: int, rank_one: np.ndarray) -> float:
    """The worst member's relative loss of SINR plus the worst other user's, at the factor `rank_one`."""
    first, end = user_bounds(ws, a)
    scale = 1 / quadratic(ws.noise[k], rank_one, ws.rank[k])
    own, interferers = -math.inf, 0.0
    for u in span(first, end):
        received = ws.multiplier[u] * scale * abs2(dot(ws.reduced[k, u], rank_one, ws.rank[k]))
        if is_member(ws, k, u):
            own = max(own, 1 + ws.border[u] * received)
        else:
            interferers = max(interferers, ws.border[u] * (received - ws.received[k, u]))
    return own + interferers


@kernel
def _quadrature(ws: Workspace, a: int, k: int, part: np.ndarray) -> complex:
    """The phase at which `part` [rank] best adds to `rank_one` in power, with no cross term at any user.

    It minimises sum((weight_u Re(phase xi^H g_u g_u^H part))^2), where weight = `border` l.
    """
    first, end = user_bounds(ws, a)
    squares = 0j
    for u in span(first, end):
        cross = dot(ws.rank_one[k], ws.reduced[k, u], ws.rank[k]) * dot(ws.reduced[k, u], part, ws.rank[k])
        squares += times(cross * cross, (ws.border[u] * ws.multiplier[u]) ** 2)
    angle = (math.pi - math.atan2(squares.imag, squares.real)) / 2
    return complex(math.cos(angle), math.sin(angle))


@kernel
def round_covariance(ws: Workspace, a: int, k: int, draws: int) -> None:
    """Set `rank_one` from X = sum(v_p v_p^H), as xi = v_0 + sum(phase_p v_p).

    The v_p are orthogonal under Psi, the largest first. With no `draws`, each further one is added in
    quadrature if that lowers `_loss`. Otherwise xi is the best of that many draws of random phases.
    """
    rank, rank_one, trial, parts = ws.rank[k], ws.rank_one[k], ws.work_rows[0], ws.vectors
    multiply(ws.right, ws.noise[k], ws.covariance[k], rank)
    multiply(ws.left, ws.right, ws.noise[k], rank)
    rescale(ws.right, 1.0, ws.noise[k], rank)
    eigen(ws.left, ws.right, ws.values, parts, rank)
    for p in span(0, rank):
        for i in span(0, rank):
            parts[p, i] = times(parts[p, i], math.sqrt(max(ws.values[p], TINY)))
        rank_one[p] = parts[0, p]
    _weigh_users(ws, a, k)
    least = math.inf if draws else _loss(ws, a, k, rank_one)
    for attempt in span(0, draws if draws else 2 * (rank - 1)):
        for i in span(0, rank):
            trial[i] = parts[0, i] if draws else rank_one[i]
        for p in span(1, rank):
            if draws:
                phase = _random_phase(ws)
            elif p == attempt // 2 + 1:
                phase = times(_quadrature(ws, a, k, parts[p]), -1.0 if attempt % 2 else 1.0)
            else:
                continue
            for i in span(0, rank):
                trial[i] += phase * parts[p, i]
        loss = _loss(ws, a, k, trial)
        if loss < least:
            least = loss
            for i in span(0, rank):
                rank_one[i] = trial[i]
