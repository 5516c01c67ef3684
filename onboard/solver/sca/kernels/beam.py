"""A packed beam in scaled units, and what a plan gives its users."""

import math

import numpy as np

from onboard.jit import abs2, kernel, log1p, span, times
from onboard.solver.sca.kernels.records import TINY, Workspace

# Outside these signal-to-noise ratios a user hears nothing or overflows, and its group is left out.
FAINTEST_SNR, OVERFLOWING_SNR = 1e-60, 1e300


@kernel
def members(ws: Workspace, k: int) -> range:
    return span(ws.first_user[k], ws.first_user[k + 1])


@kernel
def groups_in(ws: Workspace, s: int) -> range:
    return span(ws.first_group[s], ws.first_group[s + 1])


@kernel
def users_in(ws: Workspace, s: int) -> range:
    return span(ws.first_user[ws.first_group[s]], ws.first_user[ws.first_group[s + 1]])


@kernel
def inner(a: np.ndarray, b: np.ndarray, size: int) -> complex:
    """`a^H b` over the first `size` entries."""
    total = 0j
    for n in span(0, size):
        total += a[n].conjugate() * b[n]
    return total


@kernel
def nats_per_bit(beam: np.void) -> float:
    """A scaled rate over the same in bit/s."""
    return math.log(2) / (beam["efficiency"] * beam["bandwidth_hz"])


def load_beam(
    spaces: np.ndarray, beams: np.ndarray, groups: np.ndarray, channels: np.ndarray, index: int
) -> int:
    """Scale a beam of the `Packed` arrays into the workspace. Return how many of its groups can be heard.

        h = channel sqrt(P / (noise B)),   error = csi_error_variance P / (noise B)
        need = bits ln 2 / (Phi B)

    P is the power of the antenna's satellite, B the bandwidth and Phi the slot's data fraction, `efficiency`.
    """
    ws, beam = spaces[0], beams[index]
    ws.antennas, ws.satellites = beam["antennas"], beam["satellites"]
    per_noise = 1 / math.sqrt(beam["noise_w_per_hz"] * beam["bandwidth_hz"])
    for n in range(ws.antennas):
        ws.amplitude[n] = math.sqrt(beam["power_w"][n * ws.satellites // ws.antennas])
        gain = ws.amplitude[n] * per_noise
        ws.error[n] = beam["csi_error_variance"] * gain * gain
    k = users = subbands = 0
    label = -1
    for row in range(beam["first_group"], beam["first_group"] + beam["groups"]):
        group, usable = groups[row], True
        for member in range(group["users"]):
            u, snr = users + member, 0.0
            ws.user_row[u] = group["first_user"] + member
            for n in range(ws.antennas):
                ws.channels[u, n] = times(channels[ws.user_row[u], n], ws.amplitude[n] * per_noise)
                snr += abs2(ws.channels[u, n])
            usable &= FAINTEST_SNR < snr < OVERFLOWING_SNR
        if not usable:
            continue
        if group["subband"] != label:
            label, ws.first_group[subbands] = group["subband"], k
            subbands += 1
        ws.first_user[k], ws.subband[k], ws.group_row[k] = users, subbands - 1, row
        ws.asked_need_s[k] = max(group["bits"] * nats_per_bit(beam), TINY)
        ws.asked_min_rate[k], ws.delay_s[k] = group["min_rate_bps"] * nats_per_bit(beam), group["delay_s"]
        k, users = k + 1, users + group["users"]
    ws.groups, ws.users, ws.subbands = k, users, subbands
    ws.first_user[k], ws.first_group[subbands] = users, k
    return k


@kernel
def couple(ws: Workspace) -> None:
    """Set `signal`, `interference` and `use` for the `directions` d, at a power of 1 each.

        signal_u = |h_u^H d_own|^2,   interference_uk = |h_u^H d_k|^2 + sum_n error_n |d_kn|^2

    A user's own direction interferes only through the second term. use_ik is |d_k|^2 on satellite i.
    """
    for k in span(0, ws.groups):
        csi_noise = ws.use[0, k] = ws.use[1, k] = 0.0
        for n in range(ws.antennas):
            part = abs2(ws.directions[k, n])
            ws.use[int(n * ws.satellites >= ws.antennas), k] += part
            csi_noise += ws.error[n] * part
        for u in users_in(ws, ws.subband[k]):
            received = abs2(inner(ws.channels[u], ws.directions[k], ws.antennas))
            if ws.first_user[k] <= u < ws.first_user[k + 1]:
                ws.signal[u], received = received + TINY, 0.0
            ws.interference[u, k] = received + csi_noise


@kernel
def fill_band(ws: Workspace) -> None:
    """Scale `bandwidths` to sum to 1."""
    total = 0.0
    for s in span(0, ws.subbands):
        total += ws.bandwidths[s]
    for s in span(0, ws.subbands):
        ws.bandwidths[s] = max(ws.bandwidths[s] / total, 1e-30)


@kernel
def tighter_load(ws: Workspace) -> float:
    """Set `load` = use power, each satellite's share of its budget, and return the larger."""
    ws.load[0] = ws.load[1] = 0.0
    for k in span(0, ws.groups):
        ws.load[0] += ws.use[0, k] * ws.power[k]
        ws.load[1] += ws.use[1, k] * ws.power[k]
    return max(ws.load[0], ws.load[1])


@kernel
def evaluate_sinr(ws: Workspace, k: int, bandwidth: float) -> float:
    """Set the `noise`, `sinr` and `weakest` of group k's members, and return the least SINR.

    noise_u = bandwidth + sum_j interference_uj p_j,   sinr_u = p_k signal_u / noise_u
    """
    least, ws.weakest[k] = math.inf, ws.first_user[k]
    for u in members(ws, k):
        noise = bandwidth
        for j in groups_in(ws, ws.subband[k]):
            noise += ws.interference[u, j] * ws.power[j]
        ws.noise[u], ws.sinr[u] = noise, max(ws.power[k] * ws.signal[u], TINY) / noise
        if ws.sinr[u] < least:
            least, ws.weakest[k] = ws.sinr[u], u
    return ws.sinr[ws.weakest[k]]


@kernel
def rate_slope(sinr: float) -> float:
    """`f'(ln SINR)`, for `f(s) = ln ln(1 + e^s)`."""
    return sinr / (1 + sinr) / log1p(sinr)


@kernel
def evaluate(ws: Workspace) -> None:
    """Scale `power` and `bandwidths` to fill the budgets, and set `rates` = b ln(1 + least SINR)."""
    fill_band(ws)
    load = tighter_load(ws) + TINY
    for k in span(0, ws.groups):
        ws.power[k] /= load
    for k in span(0, ws.groups):
        bandwidth = ws.bandwidths[ws.subband[k]]
        ws.rates[k] = bandwidth * log1p(evaluate_sinr(ws, k, bandwidth))


def rate_plan(spaces: np.ndarray) -> None:
    """`evaluate`, with the directions as the precoders."""
    ws = spaces[0]
    for k in span(0, ws.groups):
        ws.power[k] = 1.0
    couple(ws)
    evaluate(ws)
