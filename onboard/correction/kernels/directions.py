"""Directions for the fresh channels, on which every user hears what the prepared plan meant it to.

Every entry is a vector with one subband in each lane. The shapes in these docstrings leave that axis out.
"""

import numpy as np

from onboard.correction.kernels.tables import USUAL_ANTENNAS, Record
from onboard.jit import inlined_kernel, kernel, span
from onboard.jit.lanes import (
    ComplexLanes,
    Lanes,
    conjugate,
    filled,
    greater,
    lesser,
    load,
    root,
    squared,
    store,
    where,
)

_FAINTEST_GAIN = 1e-12


@inlined_kernel
def inner(x: np.ndarray, y: np.ndarray, size: int) -> ComplexLanes:
    """x^H y, of two arrays [size] of vectors."""
    total = conjugate(load(x, 0)) * load(y, 0)
    for n in span(1, size):
        total += conjugate(load(x, n)) * load(y, n)
    return total


@inlined_kernel
def _factor_gram(rows: np.ndarray, users: int, antennas: int, factor: np.ndarray) -> None:
    """Set `factor` [users, users] to L, with L L^H = H^H H + diag(ridge), and 1 / L_uu on its diagonal."""
    for u in span(0, users):
        ridge = load(rows[u].ridge)
        pivot = 1 + ridge
        for v in span(0, u):
            entry = inner(rows[u].channel, rows[v].channel, antennas)
            for p in span(0, v):
                entry -= load(factor, u, p) * conjugate(load(factor, v, p))
            entry *= load(factor, v, v).real
            store(factor, u, v, entry)
            pivot -= squared(entry)
        store(factor, u, u, 1 / root(greater(pivot, ridge)))


@inlined_kernel
def _align(rows: np.ndarray, users: int, antennas: int, phase: np.ndarray) -> Lanes:
    """Set `phase` [users] to h^H p / |h^H p| for each channel h and prediction p. Return min |h^H p|^2."""
    least = filled(load(rows[0].owner), 1)
    for u in span(0, users):
        cosine = inner(rows[u].channel, rows[u].predicted, antennas)
        size = squared(cosine)
        store(phase, u, where(size > _FAINTEST_GAIN, cosine * (1 / root(size)), 1))
        least = where(load(rows[u].owner) >= 0, lesser(size, least), least)
    return least


@inlined_kernel
def _solve_coefficients(
    rows: np.ndarray, users: int, antennas: int, k: int, kept: Lanes, scratch: Record
) -> None:
    """Set the scratch `coefficients` [users] to x, for group k's prepared direction v and c = `kept`.

    L L^H x = T P^H v - c H^H v
    """
    factor, coefficients = scratch.factor, scratch.coefficients
    for u in span(0, users):
        residual = load(scratch.phase, u) * load(rows[u].response, k)
        residual -= inner(rows[u].channel, rows[k].prepared_direction, antennas) * kept
        for v in span(0, u):
            residual -= load(factor, u, v) * load(coefficients, v)
        store(coefficients, u, residual * load(factor, u, u).real)
    for back in span(0, users):
        u = np.uint64(users - 1 - back)
        entry = load(coefficients, u)
        for v in span(u + 1, users):
            entry -= conjugate(load(factor, v, u)) * load(coefficients, v)
        store(coefficients, u, entry * load(factor, u, u).real)


@inlined_kernel
def _form_direction(
    rows: np.ndarray, users: int, antennas: int, own: int, k: int, kept: Lanes, coefficients: np.ndarray
) -> None:
    """Set group k's `direction` to c v + H x at unit length, or to v if that is unusable.

    x is `coefficients` [users]. `first_share` is the direction's power on the first satellite's `own`
    antennas.
    """
    group = rows[k]
    length = filled(kept, 0)
    for n in span(0, antennas):
        entry = load(group.prepared_direction, n) * kept
        for u in span(0, users):
            entry += load(rows[u].channel, n) * load(coefficients, u)
        store(group.direction, n, entry)
        length += squared(entry)
    sound, scale = (length > _FAINTEST_GAIN) & (length < 1e30), 1 / root(length)
    first_share = filled(kept, 0)
    for n in span(0, antennas):
        entry = where(sound, load(group.direction, n) * scale, load(group.prepared_direction, n))
        store(group.direction, n, entry)
        if n < own:
            first_share += squared(entry)
    store(group.first_share, lesser(first_share, 1))


@inlined_kernel
def _couple(block: Record, rows: np.ndarray, antennas: int) -> None:
    """Set `coupling` C [users, groups] and `relative_noise` n [users], for the new directions.

    1 / SINR_u = (sum_j C_uj p_j + n_u b) / p_k,   for user u in group k
    """
    first_error, second_error = load(block.error, 0), load(block.error, 1)
    for u in span(0, block.users):
        user = rows[u]
        owner, noise = load(user.owner), load(user.noise)
        own_gain = filled(noise, 0)
        for j in span(0, block.groups):
            gain, is_own = squared(inner(user.channel, rows[j].direction, antennas)), owner == j
            error = second_error + (first_error - second_error) * load(rows[j].first_share)
            own_gain = where(is_own, gain, own_gain)
            store(user.coupling, j, where(is_own, 0, gain) + noise * greater(error, 0))
        scale = 1 / greater(own_gain, _FAINTEST_GAIN)
        store(user.relative_noise, noise * scale)
        for j in span(0, block.groups):
            store(user.coupling, j, load(user.coupling, j) * scale)


@inlined_kernel
def _refresh(block: Record, rows: np.ndarray, scratch: Record, antennas: int, own: int) -> None:
    _factor_gram(rows, block.users, antennas, scratch.factor)
    kept = _align(rows, block.users, antennas, scratch.phase)
    for k in span(0, block.groups):
        _solve_coefficients(rows, block.users, antennas, k, kept, scratch)
        _form_direction(rows, block.users, antennas, own, k, kept, scratch.coefficients)
    _couple(block, rows, antennas)


@kernel
def refresh_directions(header: Record, block: Record, rows: np.ndarray, scratch: Record) -> None:
    """W = c V + H (H^H H + ridge)^-1 (T P^H V - c H^H V), with each column then scaled to unit length.

    H [antennas, users] is the fresh channels, P their predictions and V [antennas, groups] the prepared
    directions. The diagonal T turns each prediction's phase to its channel's, and c is the least squared
    cosine between the two. Where channels have only faded, W is V. Where nothing was foreseen, it is
    regularised zero forcing. It asks nothing of the solver that made V, and treats multicast like the rest.
    """
    if header.antennas != USUAL_ANTENNAS:
        _refresh(block, rows, scratch, header.antennas * header.satellites, header.antennas)
    elif header.satellites == 1:
        _refresh(block, rows, scratch, USUAL_ANTENNAS, USUAL_ANTENNAS)
    else:
        _refresh(block, rows, scratch, 2 * USUAL_ANTENNAS, USUAL_ANTENNAS)
