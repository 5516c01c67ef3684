"""An estimate of what groups would get in a subband together, cheap enough to search partitions with.

Each subband keeps F = (R + diag(ridge))^-1, where R is the cosines between its groups' first members. A group
that shares the power equally and steers clear of the others keeps 1 / F_kk - ridge of its gain. A multicast
group's other members cost a further factor for each pair of users.
"""

import math

import numpy as np

from onboard.jit import abs2, kernel, log1p, real_dot, span, times
from onboard.planner.kernels.state import State
from onboard.protocol.records import IDLE


@kernel
def _cosine(terminals: np.ndarray, channels: np.ndarray, u: int, v: int) -> complex:
    """h_u^H h_v / (|h_u| |h_v|), for two rows of `channels` [terminals, antennas]."""
    product = 0j
    for n in span(0, channels.shape[1]):
        product += channels[u, n].conjugate() * channels[v, n]
    return times(product, 1 / math.sqrt(terminals[u]["strength"] * terminals[v]["strength"]))


@kernel
def _kept_by_others(state: State, terminals: np.ndarray, channels: np.ndarray, k: int, j: int) -> float:
    """The product of 1 - |cosine|^2 / (1 + ridge_k + ridge_j) over pairs of users of groups k and j.

    The pair of first members is left out, since F accounts for it.
    """
    kept, u = 1.0, state.first_member[k]
    while u != IDLE:
        v = state.first_member[j]
        while v != IDLE:
            if u != state.first_member[k] or v != state.first_member[j]:
                kept *= 1 - abs2(_cosine(terminals, channels, u, v)) / (1 + state.ridge[k] + state.ridge[j])
            v = terminals[v]["next_in_group"]
        u = terminals[u]["next_in_group"]
    return kept


@kernel
def compare_groups(state: State, terminals: np.ndarray, channels: np.ndarray, count: int) -> None:
    """Set each group's `ridge` and `capacity` = ln(1 + snr), and each pair's `cosine` and `kept`."""
    for k in span(0, count):
        # The optimal precoder tolerates interference at the level of the noise; zero forcing tolerates none.
        state.ridge[k] = 1e-9 if state.zero_forcing else 1e-9 + 2 / state.snr[k]
        state.capacity[k] = log1p(1e-9 + state.snr[k])
        for j in span(0, k):
            cosine = _cosine(terminals, channels, state.first_member[k], state.first_member[j])
            state.cosine[k, j], state.cosine[j, k] = cosine, cosine.conjugate()
            shared = state.users[k] + state.users[j] > 2
            kept = _kept_by_others(state, terminals, channels, k, j) if shared else 1.0
            state.kept[k, j] = state.kept[j, k] = kept
        state.kept[k, k] = 1


@kernel
def has_room(state: State, a: int, k: int) -> bool:
    """Whether group k fits subband a: one group an antenna, and no more users than zero forcing can null."""
    users = state.users[k]
    for place in span(0, state.sizes[a]):
        users += state.users[state.member[a, place]]
    crowded = state.zero_forcing and state.sizes[a] > 0 and users > state.nulls
    return np.int64(state.sizes[a]) < state.antennas and not crowded


@kernel
def _project(state: State, a: int, k: int) -> float:
    """Set `projection` = F c, for group k's cosines c with subband a. Return 1 / (1 + ridge - c^H F c).

    That is the F_kk that the group would have there.
    """
    rest = 1 + state.ridge[k]
    for i in span(0, state.sizes[a]):
        projection = 0j
        for j in span(0, state.sizes[a]):
            projection += state.inverse[a, i, j] * state.cosine[state.member[a, j], k]
        state.projection[i] = projection
        rest -= real_dot(state.cosine[state.member[a, i], k], projection)
    return 1 / max(rest, 1e-12)


@kernel
def try_group(state: State, a: int, k: int) -> None:
    """Set `nats`, by place, as if group k joined subband a in the place after its last.

    nats_i = ln(1 + snr_i (1 / F_ii - ridge_i) prod_j kept_ij / groups)
    """
    size, corner = state.sizes[a], _project(state, a, k)
    state.member[a, size] = k
    for place in span(0, size + 1):
        own = state.member[a, place]
        diagonal = state.inverse[a, place, place].real + abs2(state.projection[place]) * corner
        gain = max(1 / (diagonal if place < size else corner) - state.ridge[own], 1e-12)
        for other in span(0, size + 1):
            gain *= state.kept[own, state.member[a, other]]
        state.nats[place] = log1p(1e-12 + state.snr[own] * gain / (size + 1))


@kernel
def join(state: State, a: int, k: int) -> None:
    """Add group k to subband a, and extend F in `inverse` by the formula for a bordered matrix."""
    size, corner, inverse = state.sizes[a], _project(state, a, k), state.inverse[a]
    for i in span(0, size):
        scaled = times(state.projection[i], corner)
        for j in span(0, size):
            inverse[i, j] += scaled * state.projection[j].conjugate()
        inverse[i, size], inverse[size, i] = -scaled, -scaled.conjugate()
    inverse[size, size], state.member[a, size], state.subband[k] = corner, k, a
    state.sizes[a] += 1


@kernel
def leave(state: State, k: int) -> None:
    """Take the group out, by building its subband again without it."""
    a = state.subband[k]
    size, state.sizes[a] = state.sizes[a], 0
    for place in span(0, size):
        if state.member[a, place] != k:
            join(state, a, state.member[a, place])
