"""Multicast groups: the terminals in one beam that want one file."""

import math

import numpy as np

from onboard.core.limits import CHANNEL_USE_S
from onboard.jit import abs2, kernel, span
from onboard.planner.kernels.state import State
from onboard.protocol.records import IDLE

HORIZON_S = 300 * CHANNEL_USE_S  # a rate is useful only if there is data for it over about this long


@kernel
def form_groups(spot: np.void, terminals: np.ndarray, requests: np.ndarray, channels: np.ndarray) -> None:
    """Link the beam's terminals into one list for each file, and set its `groups`, `bits` and `strength`.

    A group is known by its first member. A terminal is left out if it wants nothing, or if its row of
    `channels` [terminals, antennas] is unusable.
    """
    spot["first_group"], spot["groups"], spot["bits"], spot["strength"] = IDLE, 0, 0.0, 0.0
    u = spot["first_terminal"]
    while u != IDLE:
        terminal, strength = terminals[u], 0.0
        for n in span(0, channels.shape[1]):
            strength += abs2(channels[u, n])
        if requests[u]["file"] != IDLE and requests[u]["remaining_bits"] > 0 and 1e-100 < strength < 1e100:
            terminal["strength"] = strength
            first_member = spot["first_group"]
            while first_member != IDLE and requests[first_member]["file"] != requests[u]["file"]:
                first_member = terminals[first_member]["next_group"]
            if first_member == IDLE:
                terminal["next_in_group"], terminal["next_group"] = IDLE, spot["first_group"]
                spot["first_group"] = u
                spot["groups"] += 1
                spot["bits"] += requests[u]["remaining_bits"]
                spot["strength"] += (strength - spot["strength"]) / spot["groups"]
            else:
                terminal["next_in_group"] = terminals[first_member]["next_in_group"]
                terminals[first_member]["next_in_group"] = u
        u = terminal["next_in_beam"]


@kernel
def _delay_s(requests: np.ndarray, u: int) -> float:
    return requests[u]["waited_s"] + requests[u]["propagation_s"]


@kernel
def _sort_groups(state: State, spot: np.void, terminals: np.ndarray, requests: np.ndarray) -> None:
    """Fill the state's `first_member` and `delay_s`, with the groups of longest delay first."""
    first_member = spot["first_group"]
    for count in range(spot["groups"]):
        delay, u, k = 0.0, first_member, count
        while u != IDLE:
            delay = max(delay, _delay_s(requests, u))
            u = terminals[u]["next_in_group"]
        while k > 0 and state.delay_s[k - 1] <= delay:
            state.first_member[k], state.delay_s[k] = state.first_member[k - 1], state.delay_s[k - 1]
            k -= 1
        state.first_member[k], state.delay_s[k] = first_member, delay
        first_member = terminals[first_member]["next_group"]


@kernel
def list_groups(
    state: State,
    spot: np.void,
    terminals: np.ndarray,
    requests: np.ndarray,
    uncached_bits: np.ndarray,
    snr: float,
) -> None:
    """Fill the state's rows for the beam's groups, in order of arrival. `snr` is its power over its noise.

    bits = the most that a member has left,   weight = sum(backlog time + delay) over the members
    snr_k = snr min |h|^2 / sqrt(members),    useful = the bits on board within the horizon, as a rate
    """
    _sort_groups(state, spot, terminals, requests)
    # Waits much shorter than the time to clear the backlog are not worth a loss of rate.
    backlog_s = spot["bits"] / (state.bandwidth_hz * math.log2(2 + spot["strength"] * snr))
    for k in span(0, spot["groups"]):
        bits = weight = ready_bits = 0.0
        weakest, users, u = math.inf, 0, state.first_member[k]
        while u != IDLE:
            remaining, waited = requests[u]["remaining_bits"], requests[u]["waited_s"]
            on_ground = uncached_bits[requests[u]["file"]] - state.backhaul_bps * (waited + HORIZON_S)
            bits, ready_bits = max(bits, remaining), max(ready_bits, remaining - max(on_ground, 0.0))
            weight += backlog_s + _delay_s(requests, u)
            weakest = min(weakest, terminals[u]["strength"])
            users += 1
            u = terminals[u]["next_in_group"]
        state.bits[k], state.users[k], state.weight[k] = bits, users, weight
        state.snr[k] = weakest * snr / math.sqrt(users)  # one precoder is spread over the members
        state.useful[k] = ready_bits * math.log(2) / (HORIZON_S * state.bandwidth_hz)
