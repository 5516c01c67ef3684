"""Precoder directions in closed form: zero forcing, and its regularised form."""

import math

import numpy as np

from onboard.jit import abs2, kernel, span, times
from onboard.solver.sca.kernels.beam import groups_in, inner, members, users_in
from onboard.solver.sca.kernels.records import TINY, Workspace

SILENCED = 1e-18  # a null that leaves less of a channel's power than this leaves nothing
DEPENDENT = 1e-24  # of an interferer's power: earlier nulls already cover it
COSTLY = 0.1  # nulls that leave more of a channel's power are not what starves its user
MULTICAST_ROUNDS = 12
POWER_ITERATIONS = 200


@kernel
def _normalise(vector: np.ndarray, size: int) -> float:
    """Scale the first `size` entries to unit length, and return the length that they had."""
    length = math.sqrt(inner(vector, vector, size).real)
    for n in span(0, size):
        vector[n] = times(vector[n], 1 / (length + TINY))
    return length


@kernel
def _copy(target: np.ndarray, source: np.ndarray, size: int) -> None:
    for n in span(0, size):
        target[n] = source[n]


@kernel
def _add(target: np.ndarray, source: np.ndarray, factor: complex, size: int) -> None:
    for n in span(0, size):
        target[n] += factor * source[n]


@kernel
def _project(ws: Workspace, k: int, channel: np.ndarray, first: int, end: int, onto: np.ndarray) -> float:
    """Set `onto` [antennas] to the direction of `B_k^H channel`, and return that vector's length.

    Only the channel's antennas from `first` to `end` count.
    """
    for m in span(0, ws.antennas):
        total = 0j
        for n in span(first, end):
            total += ws.bases[k, n, m].conjugate() * channel[n]
        onto[m] = total
    return _normalise(onto, ws.antennas)


@kernel
def _shrink(ws: Workspace, k: int, axis: np.ndarray, factor: float) -> None:
    """Reflect the basis so that one column lies along the unit `axis`, and scale that column.

    Unlike a Gram matrix, a Householder reflection keeps its accuracy on strong and nearly parallel channels.
    """
    pivot = np.uint64(0)
    for m in span(1, ws.antennas):
        if abs2(axis[m]) > abs2(axis[pivot]):
            pivot = m
    size = math.sqrt(abs2(axis[pivot]))
    axis[pivot] = times(axis[pivot], 1 + 1 / size)
    for n in span(0, ws.antennas):
        along = 0j
        for m in span(0, ws.antennas):
            along += ws.bases[k, n, m] * axis[m]
        along = times(along, 1 / (1 + size))
        for m in span(0, ws.antennas):
            ws.bases[k, n, m] -= along * axis[m].conjugate()
        ws.bases[k, n, pivot] = times(ws.bases[k, n, pivot], factor)


@kernel
def _build_basis(ws: Workspace, k: int, nulling: bool) -> None:
    """Set `B_k` in `bases`, and each member's `projection` and `length`: `B_k^H h_u` as direction and size.

    Nulling leaves the columns that no other group's user hears, and zeros. Otherwise `B_k B_k^H = (I + sum_u
    uplink_u h_u h_u^H)^-1` over those users: the MMSE filter of a virtual uplink.
    """
    axis, size = ws.vector[0], ws.nulled_antennas if nulling else ws.antennas
    for n in span(0, ws.antennas):
        for m in span(0, ws.antennas):
            ws.bases[k, n, m] = 1.0 if n == m else 0.0
    for u in users_in(ws, ws.subband[k]):
        if ws.first_user[k] <= u < ws.first_user[k + 1]:
            continue
        for first in range(0, ws.antennas, size):
            length = _project(
                ws, k, ws.nulled[u] if nulling else ws.weighted_channels[u], first, first + size, axis
            )
            if length * length > (DEPENDENT if nulling else TINY):
                _shrink(ws, k, axis, 0.0 if nulling else 1 / math.sqrt(1 + ws.uplink[u] * length * length))
    for u in members(ws, k):
        ws.length[u] = _project(ws, k, ws.weighted_channels[u], 0, ws.antennas, ws.projection[u])


@kernel
def _choose_nulled(ws: Workspace, k: int, first: int) -> None:
    """Set `nulled` for group k's members: the unit vectors that other groups null, on the array from `first`.

    These are the members' own channels where all the subband's users fit the array. Otherwise each is the
    group's dominant direction, found by power iteration.
    """
    size, s, first_member = ws.nulled_antennas, ws.subband[k], ws.first_user[k]
    dominant, last, most = ws.vector[0], ws.vector[1], -1.0
    for u in members(ws, k):
        _copy(ws.nulled[u, first:], ws.weighted_channels[u, first:], size)
        length = _normalise(ws.nulled[u, first:], size)
        if length > most:
            most = length
            _copy(dominant, ws.nulled[u, first:], size)
    users = ws.first_user[ws.first_group[s + 1]] - ws.first_user[ws.first_group[s]]
    if users <= size or ws.first_user[k + 1] == first_member + 1:
        return
    for _ in range(POWER_ITERATIONS):
        for n in span(0, size):
            last[n], dominant[n] = dominant[n], 0j
        for u in members(ws, k):
            channel = ws.weighted_channels[u, first:]
            _add(dominant, channel, times(inner(channel, last, size), 1 / (most * most + TINY)), size)
        _normalise(dominant, size)
        _add(last, dominant, -1 + 0j, size)
        if inner(last, last, size).real < DEPENDENT:
            break
    for u in members(ws, k):
        _copy(ws.nulled[u, first:], dominant, size)


@kernel
def _is_starved(ws: Workspace, k: int) -> bool:
    """Whether the nulls leave a member none of its gain, or little of it and an SNR under `starved_snr`."""
    for u in members(ws, k):
        kept = (
            ws.length[u]
            * ws.length[u]
            / inner(ws.weighted_channels[u], ws.weighted_channels[u], ws.antennas).real
        )
        snr = kept * inner(ws.channels[u], ws.channels[u], ws.antennas).real
        if kept < SILENCED or (kept < COSTLY and snr < ws.starved_snr):
            return True
    return False


@kernel
def _max_min_coefficients(ws: Workspace, k: int, best: np.ndarray) -> None:
    """Set `best` [antennas] to unit coefficients c, for group k's precoder `B_k c`.

    It raises `min_u |h_u^H B_k c|^2 / relative_noise_u`, by moving `member_weight` towards the weakest member
    in each round.
    """
    size, coefficients, first_member, end = ws.antennas, ws.vector[0], ws.first_user[k], ws.first_user[k + 1]
    _copy(best, ws.projection[first_member], size)
    ws.member_weight[first_member], best_gain = 1.0, 0.0
    if end == first_member + 1:
        return
    _copy(coefficients, best, size)
    for u in span(first_member + 1, end):  # in quadrature, so that no user cancels an earlier one
        along, ws.member_weight[u] = inner(ws.projection[u], coefficients, size), 1.0
        length = math.sqrt(abs2(along))
        _add(coefficients, ws.projection[u], 1j * times(along, 1 / length) if length > 0 else 1j, size)
    for _ in range(MULTICAST_ROUNDS):
        _normalise(coefficients, size)
        least, total = math.inf, 0.0
        for u in members(ws, k):
            ws.received[u] = times(
                inner(ws.projection[u], coefficients, size), ws.length[u] / math.sqrt(ws.relative_noise[u])
            )
            least = min(least, math.sqrt(abs2(ws.received[u])) + TINY)
        if least > best_gain:
            best_gain = least
            _copy(best, coefficients, size)
        for u in members(ws, k):
            gain = math.sqrt(abs2(ws.received[u])) + TINY
            ws.received[u] = times(ws.received[u], 1 / gain)
            ws.member_weight[u] *= math.sqrt(least / gain)
            total += ws.member_weight[u]
        for u in members(ws, k):
            ws.member_weight[u] /= total
            _add(coefficients, ws.projection[u], times(ws.received[u], ws.member_weight[u]), size)


@kernel
def uplink_by_need(ws: Workspace) -> None:
    """Set `uplink` in proportion to each group's need. With exact CSI it sums to 1 in a subband."""
    csi_noise = 1.0
    for n in span(0, ws.antennas):
        csi_noise += ws.error[n] / ws.antennas
    for s in span(0, ws.subbands):
        total = 0.0
        for k in groups_in(ws, s):
            total += ws.asked_need_s[k]
        for k in groups_in(ws, s):
            for u in members(ws, k):
                ws.uplink[u] = (
                    ws.asked_need_s[k] / total / (ws.first_user[k + 1] - ws.first_user[k]) / csi_noise
                )
                ws.relative_noise[u] = 1.0


@kernel
def set_directions(ws: Workspace) -> None:
    """Set unit `directions` from `channels`, `uplink` and `log_price_ratio`, as `D B_k c_k`.

    D is `antenna_scale`: exp(-log_price_ratio / 2) on the first satellite, and 1 on the second. The bases are
    built on the channels `D h`. A group that nulling would starve takes the regularised basis.
    """
    nulling, coefficients, antenna_scale = (
        ws.nulled_antennas > 0,
        ws.vector[2],
        math.exp(-ws.log_price_ratio / 2),
    )
    for n in range(ws.antennas):
        ws.antenna_scale[n] = antenna_scale if n * ws.satellites < ws.antennas else 1.0
        for u in span(0, ws.users):
            ws.weighted_channels[u, n] = times(ws.channels[u, n], ws.antenna_scale[n])
    if nulling:
        for first in range(0, ws.antennas, ws.nulled_antennas):
            for k in span(0, ws.groups):
                _choose_nulled(ws, k, first)
    for k in span(0, ws.groups):
        _build_basis(ws, k, nulling)
        if nulling and _is_starved(ws, k):
            _build_basis(ws, k, False)
        _max_min_coefficients(ws, k, coefficients)
        for n in span(0, ws.antennas):
            total = 0j
            for m in span(0, ws.antennas):
                total += ws.bases[k, n, m] * coefficients[m]
            ws.directions[k, n] = times(total, ws.antenna_scale[n])
        _normalise(ws.directions[k], ws.antennas)


@kernel
def choose_precoder(ws: Workspace, precoder: int, starved_snr: float) -> None:
    """`precoder` is its place in `PRECODERS`: optimal, zf or zf-distributed."""
    ws.nulled_antennas = 0 if precoder == 0 else ws.antennas // (ws.satellites if precoder == 2 else 1)
    ws.starved_snr = starved_snr


def directions_by_need(spaces: np.ndarray, precoder: int, starved_snr: float, log_price_ratio: float) -> None:
    """Set `directions` and `bases` for the loaded beam, with uplink powers that follow the needs."""
    ws = spaces[0]
    ws.log_price_ratio = log_price_ratio
    choose_precoder(ws, precoder, starved_snr)
    uplink_by_need(ws)
    set_directions(ws)
