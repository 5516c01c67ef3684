"""One satellite's zero-forcing directions, from its own CSI alone."""

import math

import numpy as np

from onboard.jit import abs2, kernel, span, times

UNREACHABLE = 1e30  # the cost of a group that this satellite cannot be heard by


@kernel
def _inner(channel: np.ndarray, direction: np.ndarray) -> complex:
    """channel^H direction."""
    total = 0j
    for n in span(0, len(channel)):
        total += channel[n].conjugate() * direction[n]
    return total


@kernel
def _dominant(channels: np.ndarray, first: int, end: int, principal: np.ndarray, scratch: np.ndarray) -> None:
    """Set `principal` [antennas] to the first eigenvector of sum(h h^H), by power iteration.

    The sum is over rows `first` to `end` of `channels`. For a single user it is the channel itself.
    """
    for n in span(0, len(principal)):
        principal[n] = channels[first, n]
    for _ in range(12 if end - first > 1 else 0):
        for n in span(0, len(principal)):
            scratch[n] = 0
        for u in span(first, end):
            weight = _inner(channels[u], principal)
            for n in span(0, len(principal)):
                scratch[n] += weight * channels[u, n]
        size = _inner(scratch, scratch).real
        for n in span(0, len(principal)):
            principal[n] = times(scratch[n], 1 / math.sqrt(size)) if size > 0 else 0j


@kernel
def _dual_basis(effective: np.ndarray, duals: np.ndarray, rows: int) -> None:
    """Set `duals` so that effective[u]^H duals[v] = (u == v). Both are [rows, antennas].

    An effective channel that adds no dimension gets a zero dual.
    """
    antennas = effective.shape[1]
    for v in span(0, rows):
        for n in span(0, antennas):
            duals[v, n] = effective[v, n]
        for _ in range(2):  # twice, so that nearly parallel channels are still nulled deeply
            for u in span(0, v):
                weight = _inner(effective[u], duals[v])
                for n in span(0, antennas):
                    duals[v, n] -= weight * duals[u, n]
        left = _inner(duals[v], duals[v]).real
        scale = 1 / left if left > 1e-14 * _inner(effective[v], effective[v]).real else 0.0
        for n in span(0, antennas):
            duals[v, n] = times(duals[v, n], scale)
        for u in span(0, v):
            weight = _inner(effective[v], duals[u])
            for n in span(0, antennas):
                duals[u, n] -= weight * duals[v, n]


@kernel
def _null_subband(
    groups: np.ndarray, first: int, end: int, channels: np.ndarray, directions: np.ndarray, work: np.ndarray
) -> None:
    """Set rows `first` to `end` of `directions`: each is the sum of the duals of its effective channels.

    These are the users' channels if they fit the antennas, and otherwise each group's dominant direction.
    """
    effective, duals, antennas = work[0], work[1], channels.shape[1]
    first_user = groups[first]["first_user"]
    users = groups[end - 1]["first_user"] + groups[end - 1]["users"] - first_user
    by_user = users <= antennas
    rows = min(users if by_user else np.int64(end - first), antennas)
    for row in range(rows):
        start = first_user + row if by_user else groups[np.int64(first) + row]["first_user"]
        stop = start + (1 if by_user else groups[np.int64(first) + row]["users"])
        _dominant(channels, start, stop, effective[row], duals[row])
    _dual_basis(effective, duals, rows)
    for k in span(first, end):
        start = groups[k]["first_user"] - first_user if by_user else np.int64(k - first)
        for n in span(0, antennas):
            directions[k, n] = 0
            for row in range(start, min(start + (groups[k]["users"] if by_user else 1), rows)):
                directions[k, n] += duals[row, n]


@kernel
def _normalise(group: np.void, channels: np.ndarray, direction: np.ndarray) -> float:
    """Scale `direction` [antennas] so that min |h^H w| = 1 and the first member's is real. Return |w|^2."""
    lead, weakest = _inner(channels[group["first_user"]], direction), math.inf
    for u in span(group["first_user"], group["first_user"] + group["users"]):
        weakest = min(weakest, abs2(_inner(channels[u], direction)))
    rotation = times(lead.conjugate(), 1 / math.sqrt(abs2(lead) * weakest)) if weakest > 1e-60 else 0j
    for n in span(0, len(direction)):
        direction[n] *= rotation
    return _inner(direction, direction).real


def null_beams(
    beams: np.ndarray,
    groups: np.ndarray,
    channels: np.ndarray,
    directions: np.ndarray,
    costs: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill each group's row of `directions` [groups, antennas], and `costs` [groups] with alpha = |w|^2.

    `channels` [users, antennas] are this satellite's, and `work` [2, antennas, antennas] is scratch. Every
    user of a subband is nulled where they fit the antennas, and otherwise each group's dominant direction.
    """
    for beam in beams:
        first, last = beam["first_group"], beam["first_group"] + beam["groups"]
        while first < last:
            end = first + 1
            while end < last and groups[end]["subband"] == groups[first]["subband"]:
                end += 1
            _null_subband(groups, first, end, channels, directions, work)
            for k in span(first, end):
                cost = _normalise(groups[k], channels, directions[k])
                costs[k] = cost if 0 < cost < UNREACHABLE else UNREACHABLE
            first = end
