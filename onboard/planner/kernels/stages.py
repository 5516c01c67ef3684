"""From a slot's requests to a packed problem, and from its solution to the plan's arrays."""

import numpy as np

from onboard.jit import kernel, span
from onboard.planner.kernels.groups import form_groups, list_groups
from onboard.planner.kernels.partition import estimate_rates, fill_in_order, improve_partition, place_groups
from onboard.planner.kernels.schedule import schedule, waive_min_rates
from onboard.planner.kernels.sharing import share_power
from onboard.planner.kernels.state import State
from onboard.planner.kernels.subbands import compare_groups
from onboard.protocol.records import IDLE
from onboard.radio.rules import (
    BAD_GAIN,
    check_numbers,
    check_request,
    is_gain,
    min_rate_bps,
    noise_with_leakage,
)


@kernel
def _choose_subbands(
    state: State, terminals: np.ndarray, channels: np.ndarray, count: int, least_bps: float, efficiency: float
) -> None:
    """Partition the listed groups into the state's `member` and `sizes`, as the settings ask."""
    for k in span(0, count):
        state.min_rate_bps[k] = least_bps
    if count == 1 or not state.by_channel:
        fill_in_order(state, count)
        return
    compare_groups(state, terminals, channels, count)
    if state.weighted:
        waive_min_rates(state, count, efficiency)
        schedule(state, count)
    else:
        estimate_rates(state, count, least_bps)
        place_groups(state, count, 0)
        improve_partition(state, count)


def pose_slot(
    states: np.ndarray,
    spots: np.ndarray,
    terminals: np.ndarray,
    uncached_bits: np.ndarray,
    beams: np.ndarray,
    groups: np.ndarray,
    packed_channels: np.ndarray,
    multipliers: np.ndarray,
    group_plans: np.ndarray,
    channels: np.ndarray,
    requests: np.ndarray,
    beam_gains: np.ndarray,
    efficiency: float,
    feeder_delay_s: float,
    csi_error: float,
    files: int,
) -> int:
    """Pack a beam for each spot that has a group. Return how many, or a negative fault.

    It reads `channels` [terminals, antennas], `requests` [terminals], `beam_gains` [spots, satellites] and
    `uncached_bits` [files]. It fills the `Packed` arrays, the warm start `multipliers` [users], and what
    `group_plans` [groups] can hold before the solve.
    """
    state, fault = states[0], check_numbers(efficiency, feeder_delay_s, csi_error)
    if fault < 0:
        return fault
    for u in span(0, len(terminals)):
        terminals[u]["group"] = terminals[u]["row"] = IDLE
        fault = check_request(requests[u], files)
        if fault < 0:
            return fault
    for m in span(0, len(spots)):
        spots[m]["gain"] = 0.0
        for gain in beam_gains[m]:
            if not is_gain(gain):
                return BAD_GAIN
            spots[m]["gain"] += gain
        form_groups(spots[m], terminals, requests, channels)
    share_power(state, spots)

    beam_row = group_row = user_row = subband_row = 0
    for m in span(0, len(spots)):
        spot, count = spots[m], spots[m]["groups"]
        if count == 0:
            continue
        power, noise = spot["power_w"], noise_with_leakage(state, spot["gain"], spot["power_w"])
        beam = beams[beam_row]
        beam["first_group"], beam["groups"] = group_row, count
        beam["antennas"], beam["satellites"] = channels.shape[1], state.satellites
        beam["efficiency"], beam["bandwidth_hz"] = efficiency, state.bandwidth_hz
        beam["power_w"][0], beam["power_w"][1] = (
            power * state.first_power_ratio,
            power * (state.satellites - 1),
        )
        beam["noise_w_per_hz"] = noise
        beam["csi_error_variance"] = csi_error * spot["gain"] / state.satellites
        beam_row += 1

        least_bps = min_rate_bps(state, count)
        list_groups(state, spot, terminals, requests, uncached_bits, power / (noise * state.bandwidth_hz))
        _choose_subbands(state, terminals, channels, count, least_bps, efficiency)
        first_subband_row = subband_row
        for a in span(0, state.subbands):
            for place in span(0, state.sizes[a]):
                k = state.member[a, place]
                group, planned, u = groups[group_row], group_plans[group_row], state.first_member[k]
                planned["beam"], planned["subband"], planned["file"] = m, subband_row, requests[u]["file"]
                group["first_user"], group["subband"] = user_row, subband_row - first_subband_row
                group["bits"], group["delay_s"] = state.bits[k], state.delay_s[k]
                group["min_rate_bps"], planned["min_rate_bps"] = state.min_rate_bps[k], least_bps
                fetched = uncached_bits[requests[u]["file"]]
                group["backhaul_s"] = fetched / state.backhaul_bps + feeder_delay_s if fetched > 0 else 0.0
                while u != IDLE:
                    terminals[u]["row"], terminals[u]["group"] = user_row, group_row
                    multipliers[user_row] = terminals[u]["multiplier"]
                    for n in span(0, channels.shape[1]):
                        packed_channels[user_row, n] = channels[u, n]
                    user_row += 1
                    u = terminals[u]["next_in_group"]
                group["users"] = user_row - group["first_user"]
                group_row += 1
            subband_row += state.sizes[a] > 0
    return beam_row


def finish_slot(
    spots: np.ndarray,
    terminals: np.ndarray,
    beam_results: np.ndarray,
    group_results: np.ndarray,
    multipliers: np.ndarray,
    groups: np.ndarray,
    requests: np.ndarray,
    user_group: np.ndarray,
    group_plans: np.ndarray,
    beam_plans: np.ndarray,
) -> int:
    """Fill `user_group` [terminals], `group_plans` [groups] and `beam_plans` [spots] from the solution.

    Each terminal keeps its multiplier for the next warm start. Return the number of groups.
    """
    beam_row = planned_groups = 0
    for m in span(0, len(spots)):
        planned = beam_plans[m]
        planned["power_w"], planned["latency_s"] = spots[m]["power_w"], 0.0
        planned["outage"] = planned["iterations"] = 0
        if spots[m]["groups"]:
            result = beam_results[beam_row]
            planned["outage"], planned["iterations"] = result["outage"], result["iterations"]
            beam_row += 1
            planned_groups += spots[m]["groups"]
    for row in span(0, planned_groups):
        group_plans[row]["bandwidth_hz"] = group_results[row]["bandwidth_hz"]
        group_plans[row]["rate_bps"] = group_results[row]["rate_bps"]
    for u in span(0, len(terminals)):
        terminal, request = terminals[u], requests[u]
        user_group[u] = k = terminal["group"]
        terminal["multiplier"] = multipliers[terminal["row"]] if k != IDLE else 0.0
        if k != IDLE:
            # From the requests, since the weighted schedule poses rates rather than files.
            radio_s = request["remaining_bits"] / group_plans[k]["rate_bps"]
            radio_s += request["waited_s"] + request["propagation_s"]
            planned = beam_plans[group_plans[k]["beam"]]
            planned["outage"] |= group_plans[k]["rate_bps"] < group_plans[k]["min_rate_bps"]  # if waived
            planned["latency_s"] = max(planned["latency_s"], radio_s, groups[k]["backhaul_s"])
    return planned_groups
