"""Which groups share a subband, so that their rates take the least bandwidth.

A subband needs about (sum of t_k^4)^(1/4), where t_k is group k's rate over its nats a hertz there. That is a
soft maximum, since power can make up a little of the slowest group's shortfall. A group opens a subband of
its own whenever sharing would cost more, so a beam of like channels gets more subbands than the paper's
fewest.
"""

import math

import numpy as np

from onboard.jit import kernel, span
from onboard.planner.kernels.state import State
from onboard.planner.kernels.subbands import has_room, join, leave, try_group

MOST_SWEEPS = 2
STREAMS = 1.7  # about what a small array carries at once; it only scales the estimated rates


@kernel
def fill_in_order(state: State, count: int) -> None:
    """The paper's partition: each subband takes the next groups in order of arrival, one an antenna."""
    for k in span(0, count):
        a, place = np.int64(k) // state.antennas, np.int64(k) % state.antennas
        state.member[a, place], state.sizes[a], state.subbands = k, place + 1, a + 1


@kernel
def estimate_rates(state: State, count: int, min_rate_bps: float) -> None:
    """Set each `rate`, in nats a hertz of the whole band, so that all the groups would finish together.

    Newton's method finds the inverse latency s with sum(r / capacity) = STREAMS, where
    r = bits s / (1 + (longest delay - delay) s). Rates below the minimum are then raised to it.
    """
    longest = needed = 0.0
    scale = math.log(2) / state.bandwidth_hz
    for k in span(0, count):
        longest = max(longest, state.delay_s[k])
        needed += state.bits[k] * scale / state.capacity[k]
    inverse_latency = STREAMS / needed
    for _ in range(6):
        needed = slope = 0.0
        for k in span(0, count):
            saturation = 1 / (1 + (longest - state.delay_s[k]) * inverse_latency)
            rate = state.bits[k] * scale * inverse_latency * saturation
            state.rate[k] = max(rate, min_rate_bps * scale)
            needed += rate / state.capacity[k]
            slope += rate * saturation / (state.capacity[k] * inverse_latency)
        inverse_latency += (STREAMS - needed) / slope


@kernel
def _bandwidth_with(state: State, a: int, k: int) -> float:
    """The bandwidth (sum (rate / nats)^4)^(1/4) of subband a if group k joined it; infinite with no room."""
    if not has_room(state, a, k):
        return math.inf
    try_group(state, a, k)
    fourths = 0.0
    for place in span(0, state.sizes[a] + 1):
        fourths += (state.rate[state.member[a, place]] / state.nats[place]) ** 4
    return math.sqrt(math.sqrt(fourths))


@kernel
def _place(state: State, k: int, first: int) -> None:
    """Put group k where it adds the least bandwidth, among the subbands from `first` on or in a new one."""
    best = state.subbands
    least = bandwidth = state.rate[k] / state.capacity[k]
    for a in span(first, state.subbands):
        if state.sizes[a] == 0:
            best = a if best == state.subbands else best
            continue
        wider = _bandwidth_with(state, a, k)
        if wider - state.bandwidth[a] < least:
            best, least, bandwidth = a, wider - state.bandwidth[a], wider
    if best == state.subbands:
        state.sizes[best] = 0
        state.subbands += 1
    state.bandwidth[best] = bandwidth
    join(state, best, k)


@kernel
def place_groups(state: State, count: int, first: int) -> None:
    """Place each group that has a `rate`, the fastest first, in the subbands from `first` on."""
    state.subbands = first
    for k in span(0, count):
        place = k
        while place > 0 and state.rate[state.order[place - 1]] < state.rate[k]:
            state.order[place] = state.order[place - 1]
            place = np.uint64(place - 1)
        state.order[place] = k
    for place in span(0, count):
        if state.rate[state.order[place]] > 0:
            _place(state, state.order[place], first)


@kernel
def _take_out(state: State, k: int) -> None:
    a = state.subband[k]
    leave(state, k)
    if state.sizes[a]:  # the bandwidth of those left, by trying the last of them again
        last = state.member[a, state.sizes[a] - 1]
        leave(state, last)
        state.bandwidth[a] = _bandwidth_with(state, a, last)
        join(state, a, last)


@kernel
def _swap_if_better(state: State, k: int, j: int) -> bool:
    """Swap groups k and j between their subbands if that saves over 0.1% of the bandwidth of both."""
    own, other = state.subband[k], state.subband[j]
    leave(state, k)
    leave(state, j)
    own_bandwidth, other_bandwidth = _bandwidth_with(state, own, j), _bandwidth_with(state, other, k)
    better = own_bandwidth + other_bandwidth < 0.999 * (state.bandwidth[own] + state.bandwidth[other])
    if better:
        state.bandwidth[own], state.bandwidth[other] = own_bandwidth, other_bandwidth
    join(state, own, j if better else k)
    join(state, other, k if better else j)
    return better


@kernel
def improve_partition(state: State, count: int) -> None:
    """Move each group to its best subband, and swap pairs of groups."""
    for _ in range(MOST_SWEEPS):
        improved = False
        for k in span(0, count):
            home = state.subband[k]
            _take_out(state, k)
            _place(state, k, 0)
            improved |= state.subband[k] != home
            for j in span(0, k):
                if state.subband[k] != state.subband[j]:
                    improved |= _swap_if_better(state, k, j)
        if not improved:
            return
