"""The weighted schedule: serve the groups of greatest weighted sum rate, and the rest at minimum rates.

Serving every group at once forces like channels into one subband. Taking turns lets each slot use only groups
that the array tells apart well. A group's weight grows as it waits, so every group gets a turn.
"""

import math

from onboard.jit import kernel, span
from onboard.planner.kernels.partition import place_groups
from onboard.planner.kernels.state import State
from onboard.planner.kernels.subbands import has_room, join, try_group

SEEDS = 2
AFFORDABLE = 0.7  # of the power, by a bound that the true need can pass by 40%
TOKEN_RATE = 2e-3  # of its capacity, for a group that waits and has no minimum rate


@kernel
def _utility_with(state: State, a: int, k: int) -> float:
    """sum(weight min(nats, useful)) over subband a, if group k joined it."""
    try_group(state, a, k)
    utility = 0.0
    for place in span(0, state.sizes[a] + 1):
        own = state.member[a, place]
        utility += state.weight[own] * min(state.nats[place], state.useful[own])
    return utility


@kernel
def _grow(state: State, count: int, seed: int) -> float:
    """Fill subband 0 greedily from group `seed`, while its utility rises, and return that utility.

    Each member's nats a hertz are left in `rate`, which is zero for the other groups.
    """
    state.sizes[0], utility, best = 0, 0.0, seed
    for k in span(0, count):
        state.rate[k] = 0
    while best < count:
        utility = _utility_with(state, 0, best)
        join(state, 0, best)
        for place in span(0, state.sizes[0]):
            state.rate[state.member[0, place]] = state.nats[place]
        best, most = count, utility
        for k in span(0, count):
            if state.rate[k] == 0 and has_room(state, 0, k):
                more = _utility_with(state, 0, k)
                if more > most:
                    best, most = k, more
    return utility


@kernel
def waive_min_rates(state: State, count: int, efficiency: float) -> None:
    """Zero the faintest groups' `min_rate_bps`, until sum(min_rate / snr) in nats is at most AFFORDABLE.

    That sum is a lower bound on their share of the power, as ln(1 + SNR) <= SNR. The solver drops all of a
    beam's minimum rates if it cannot meet them all, so one terminal's deep fade would otherwise put every
    waiting group in outage.
    """
    nats_per_bit = math.log(2) / (efficiency * state.bandwidth_hz)
    for _ in span(0, count):
        faintest, most, power = count, 0.0, 0.0
        for k in span(0, count):
            share = state.min_rate_bps[k] * nats_per_bit / state.snr[k]
            power += share
            if share > most:
                faintest, most = k, share
        if not power > AFFORDABLE:
            return
        state.min_rate_bps[faintest] = 0.0


@kernel
def schedule(state: State, count: int) -> None:
    """Put the scheduled groups in subband 0, and place the rest in further subbands at their minimum rates.

    Each group's `bits` becomes one second at its planned rate, with no delay. Minimising the latency then
    scales all those rates up together.
    """
    best = last = count
    most, ceiling = -1.0, math.inf
    for _ in range(SEEDS):
        seed, alone = count, -1.0
        for k in span(0, count):
            utility = state.weight[k] * min(state.capacity[k], state.useful[k])
            if alone < utility < ceiling:
                seed, alone = k, utility
        if seed == count:
            break
        ceiling, last, utility = alone, seed, _grow(state, count, seed)
        if utility > most * (1 + 1e-9):
            best, most = seed, utility
    if best != last:
        _grow(state, count, best)
    bits_per_nat = state.bandwidth_hz / math.log(2)
    for k in span(0, count):
        scheduled, token_rate = state.rate[k] > 0, TOKEN_RATE * state.capacity[k]
        state.bits[k] = max(min(state.rate[k], state.useful[k]), token_rate) * bits_per_nat
        state.delay_s[k] = 0
        state.rate[k] = 0.0 if scheduled else max(state.min_rate_bps[k] / bits_per_nat, token_rate)
    place_groups(state, count, 1)
