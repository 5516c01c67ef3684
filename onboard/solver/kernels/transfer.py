"""Between the packed arrays, in the user's units, and the workspace, in scaled ones."""

import math

import numpy as np

from onboard.jit import abs2, kernel, log1p, span, times
from onboard.solver.kernels.allocation import is_better
from onboard.solver.kernels.gram import copy_to_lanes
from onboard.solver.kernels.rate_targets import find_inverse_latency
from onboard.solver.kernels.workspace import (
    TINY,
    Workspace,
    all_groups,
    all_subbands,
    antennas,
    groups_in,
    members,
    user_bounds,
)
from onboard.solver.packing import UNPROVEN, Packed, Solution

FAINTEST = 1e-30  # an SNR below it counts as no channel


@kernel
def _nats_per_bit(beam: np.void) -> float:
    return math.log(2) / (beam["efficiency"] * beam["bandwidth_hz"])


@kernel
def _load_users(ws: Workspace, group: np.void, channels: np.ndarray) -> bool:
    """Append the group's rows of `channels` [packed users, antennas] to `channel`. False if one is zero.

    Each entry is scaled by the root of its satellite's SNR, which `load_beam` has put in `used`.
    """
    for offset in span(0, group["users"]):
        u, row = ws.users + offset, np.uint64(group["first_user"]) + offset
        strength = 0.0
        for n in antennas(ws):
            ws.channel[u, n] = times(channels[row, n], ws.used[ws.satellite[n]])
            strength += abs2(ws.channel[u, n])
        if not strength > FAINTEST:
            return False
        ws.user_row[u], ws.strength[u] = row, strength
    ws.users += group["users"]
    return True


@kernel
def _set_ramp(ws: Workspace) -> None:
    """Turn `head_start` from each group's delay into the longest delay less that, and set `ramp_end`.

    The ramp ends at the least s at which a group needs more than its minimum rate to finish in time:

        ramp_end = min_k  min_rate_k / (load_k - head_start_k min_rate_k)
    """
    leaves = least = math.inf
    unconstrained = False
    for k in all_groups(ws):
        ws.head_start[k] = ws.longest_delay - ws.head_start[k]
        if ws.min_rate[k] == 0:
            unconstrained = True
            continue
        least = min(least, ws.min_rate[k] / ws.load[k])
        if ws.load[k] > ws.head_start[k] * ws.min_rate[k]:
            leaves = min(leaves, ws.min_rate[k] / (ws.load[k] - ws.head_start[k] * ws.min_rate[k]))
    # A group with no minimum rate gives way to those with one, until it has almost nothing.
    ws.ramp_end = TINY if least == math.inf else 1e-6 * least if unconstrained else leaves


@kernel
def load_beam(ws: Workspace, problem: Packed, index: int) -> None:
    """Scale one beam into the workspace, and clear the best plan. A group with a zero channel is left out.

        h = channel sqrt(P / (noise B)),   e = csi_error_variance P / (noise B),   load = bits ln 2 / (Phi B)

    P is the power of the antenna's satellite, B the bandwidth and Phi the slot's data fraction, `efficiency`.
    """
    beam = problem.beams[index]
    ws.antennas, ws.satellites = beam["antennas"], beam["satellites"]
    for i in range(2):
        snr = beam["power_w"][i] / (beam["noise_w_per_hz"] * beam["bandwidth_hz"])
        ws.used[i], ws.error[i] = math.sqrt(snr), beam["csi_error_variance"] * snr
    ws.error_sum = ws.error[0] + ws.error[1]
    for n in antennas(ws):
        ws.satellite[n] = n * ws.satellites >= ws.antennas
    ws.users = ws.groups = ws.subbands = 0
    ws.longest_delay, subband, scale = 0.0, -1, _nats_per_bit(beam)
    for row in span(beam["first_group"], beam["first_group"] + beam["groups"]):
        group, k = problem.groups[row], ws.groups
        ws.first_user[k] = ws.users
        if not _load_users(ws, group, problem.channels):
            continue
        if group["subband"] != subband:
            subband, ws.first_group[ws.subbands] = group["subband"], k
            ws.inseparable[ws.subbands] = False
            ws.subbands += 1
        ws.group_row[k], ws.head_start[k] = row, group["delay_s"]
        ws.load[k], ws.min_rate[k] = group["bits"] * scale, group["min_rate_bps"] * scale
        ws.longest_delay = max(ws.longest_delay, group["delay_s"])
        ws.groups += 1
    ws.first_user[ws.groups], ws.first_group[ws.subbands] = ws.users, ws.groups
    _set_ramp(ws)
    copy_to_lanes(ws)
    ws.best_served, ws.best_latency, ws.bound, ws.scope = False, math.inf, 0.0, UNPROVEN
    ws.iterations, ws.random_state = 0, 1


@kernel
def _guess_multipliers(ws: Workspace, a: int, remembered: np.ndarray, warm: bool) -> int:
    """Set subband a's `multiplier`, and return how many came from the warm start.

    The cold guess is proportional to rate^(3/2) / |h|^(3/2), within the subband's share of the power. If
    `warm`, a user with an entry in `remembered` [packed users] takes l = remembered / |h|^2.
    """
    first, end = user_bounds(ws, a)
    guessed = density = 0.0
    for k in groups_in(ws, a):
        for u in members(ws, k):
            root = math.sqrt(ws.rate[k] / math.sqrt(ws.strength[u]))
            ws.multiplier[u] = root * root * root / (ws.first_user[k + 1] - ws.first_user[k])
            guessed += ws.multiplier[u]
    share, known = 1 / (1 + ws.error_sum), 0
    for u in span(first, end):
        ws.multiplier[u] *= share / guessed
        earlier = remembered[ws.user_row[u]]
        if warm and 0 < earlier < math.inf:
            ws.multiplier[u] = max(earlier / ws.strength[u], 1e-3 * ws.multiplier[u])
            known += 1
        density += ws.multiplier[u]
    # What was remembered may be far too much now, or past the pole that a CSI error makes.
    if density * (ws.error_sum + 1e-3) > 1:
        for u in span(first, end):
            ws.multiplier[u] *= share / density
    return known


@kernel
def start_point(ws: Workspace, remembered: np.ndarray, warm: bool) -> bool:
    """Guess `inverse_latency`, `rate`, `bandwidth` and `multiplier`. Return whether most were remembered.

    The rates sum to about ln(1 + the harmonic mean of |h|^2), and the bandwidths are proportional to them.
    """
    loads = inverse_gains = rates = 0.0
    for k in all_groups(ws):
        ws.rate_weight[k] = 1.0
        loads += ws.load[k]
        inverse_gains += 1 / ws.strength[ws.first_user[k]]
    capacity = log1p(ws.groups / inverse_gains) * (1.2 if ws.groups > 1 else 1.0)
    ws.inverse_latency = capacity / loads
    find_inverse_latency(ws, capacity)
    for k in all_groups(ws):
        rates += ws.rate[k]
    known = 0
    for a in all_subbands(ws):
        ws.bandwidth[a] = 0
        for k in groups_in(ws, a):
            ws.bandwidth[a] += ws.rate[k] / rates
        known += _guess_multipliers(ws, a, remembered, warm)
    return 2 * known > int(ws.users)


@kernel
def _clear_groups(plan: Solution, rows: range) -> None:
    for row in rows:
        plan.groups[row]["bandwidth_hz"] = plan.groups[row]["rate_bps"] = 0.0
        for n in span(0, plan.precoders.shape[1]):
            plan.precoders[row, n] = 0


@kernel
def clear_result(plan: Solution, index: int) -> None:
    """Mark a beam as having no plan. Its groups are left to `publish`, which runs at least once a beam."""
    result = plan.beams[index]
    result["latency_s"] = result["radio_latency_s"] = math.inf
    result["bound_s"], result["scope"], result["outage"], result["iterations"] = math.nan, UNPROVEN, 1, 0


@kernel
def publish(ws: Workspace, problem: Packed, plan: Solution, index: int, first_pass: bool) -> None:
    """Write the `best_` fields to `plan` in watts, hertz and bit/s, unless an earlier pass did better.

    The next warm start goes with them: each user's l |h|^2, and the log price ratio.
    """
    beam, result = problem.beams[index], plan.beams[index]
    first = np.uint64(beam["first_group"])
    rows = span(first, beam["first_group"] + beam["groups"])
    whole = ws.groups == beam["groups"]
    result["iterations"] += ws.iterations
    filled = whole and ws.best_latency < math.inf and ws.antennas == plan.precoders.shape[1]
    if first_pass and not filled:
        _clear_groups(plan, rows)
    if ws.best_latency == math.inf or is_better(
        result["outage"] == 0, result["radio_latency_s"], ws.best_served and whole, ws.best_latency
    ):
        return
    amplitudes = math.sqrt(beam["power_w"][0]), math.sqrt(beam["power_w"][1])
    for a in all_subbands(ws):
        subband = problem.groups[ws.group_row[ws.first_group[a]]]["subband"]
        for row in span(first + ws.first_group[a], first + ws.first_group[a + 1]) if whole else rows:
            if problem.groups[row]["subband"] == subband:
                plan.groups[row]["bandwidth_hz"] = ws.best_bandwidth[a] * beam["bandwidth_hz"]
    bits_per_nat = 1 / _nats_per_bit(beam)
    for k in all_groups(ws):
        row = ws.group_row[k]
        plan.groups[row]["rate_bps"] = ws.best_rate[k] * bits_per_nat
        for n in antennas(ws):
            amplitude = amplitudes[1] if ws.satellite[n] else amplitudes[0]
            plan.precoders[row, n] = times(ws.best_precoder[k, n], amplitude)
    for u in span(0, ws.users):
        plan.multipliers[ws.user_row[u]] = ws.multiplier[u] * ws.strength[u]
    result["log_price_ratio"] = ws.log_price_ratio
    if whole:
        result["outage"] = not ws.best_served
        result["latency_s"] = result["radio_latency_s"] = ws.best_latency
        for row in rows:
            result["latency_s"] = max(result["latency_s"], problem.groups[row]["backhaul_s"])
        result["scope"], result["bound_s"] = ws.scope, ws.bound if ws.scope != UNPROVEN else math.nan
