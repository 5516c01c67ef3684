"""`solver/scoring.py` as a kernel, since in NumPy it would take most of a slot's budget from the user."""

import math

import numpy as np

from onboard.jit import abs2, kernel, span

SOUND = -1


@kernel
def _keeps_budgets(
    beam: np.void, groups: np.ndarray, bandwidths_hz: np.ndarray, precoders: np.ndarray, rounding: float
) -> bool:
    """NaN and infinity fail these comparisons too."""
    first, used_hz = beam["first_group"], 0.0
    for row in span(first, first + 1 + groups[first + beam["groups"] - 1]["subband"]):
        if not bandwidths_hz[row] >= 0:
            return False
        used_hz += bandwidths_hz[row]
    own = beam["antennas"] // beam["satellites"]
    for satellite in span(0, beam["satellites"]):
        used_w = 0.0
        for k in span(first, first + beam["groups"]):
            for n in span(0, own):
                used_w += abs2(precoders[k, np.int64(satellite) * own + np.int64(n)])
        if not used_w <= beam["power_w"][satellite] * rounding:
            return False
    return used_hz <= beam["bandwidth_hz"] * rounding


@kernel
def _least_sinr(
    beam: np.void,
    groups: np.ndarray,
    channels: np.ndarray,
    precoders: np.ndarray,
    k: int,
    bandwidth_hz: float,
) -> float:
    """min_u |h_u^H w_k|^2 / (sum_{j != k} |h_u^H w_j|^2 + e sum_j |w_j|^2 + N_0 b), with j in k's subband."""
    least = math.inf
    for u in span(groups[k]["first_user"], groups[k]["first_user"] + groups[k]["users"]):
        signal_w, unwanted_w = 0.0, beam["noise_w_per_hz"] * bandwidth_hz
        for j in span(beam["first_group"], beam["first_group"] + beam["groups"]):
            if groups[j]["subband"] == groups[k]["subband"]:
                received = 0j
                for n in span(0, beam["antennas"]):
                    received += channels[u, n].conjugate() * precoders[j, n]
                    unwanted_w += beam["csi_error_variance"] * abs2(precoders[j, n])
                if j == k:
                    signal_w = abs2(received)
                else:
                    unwanted_w += abs2(received)
        least = min(least, signal_w / max(unwanted_w, 1e-200))
    return least


def score_answers(
    beams: np.ndarray,
    groups: np.ndarray,
    channels: np.ndarray,
    beam_results: np.ndarray,
    group_results: np.ndarray,
    precoders: np.ndarray,
    bandwidths_hz: np.ndarray,
    rounding: float,
    slack: float,
) -> int:
    """Fill the results' bandwidths, rates, latencies and outages. Returns the first unsound beam, or SOUND.

    `bandwidths_hz` [groups] has each beam's subbands from the row of its first group on.
    """
    for m in span(0, len(beams)):
        beam, result = beams[m], beam_results[m]
        if not _keeps_budgets(beam, groups, bandwidths_hz, precoders, rounding):
            return np.int64(m)  # type: ignore[return-value]
        radio_s = backhaul_s = 0.0
        result["outage"] = result["iterations"] = result["stop"] = result["scope"] = 0
        for k in span(beam["first_group"], beam["first_group"] + beam["groups"]):
            group = groups[k]
            bandwidth_hz = bandwidths_hz[beam["first_group"] + group["subband"]]
            sinr = _least_sinr(beam, groups, channels, precoders, k, bandwidth_hz)
            rate_bps = beam["efficiency"] * bandwidth_hz * math.log1p(sinr) / math.log(2.0)
            group_results[k]["bandwidth_hz"], group_results[k]["rate_bps"] = bandwidth_hz, rate_bps
            result["outage"] |= not (rate_bps > 0 and rate_bps >= group["min_rate_bps"] * (1 - slack))
            radio_s = max(radio_s, group["bits"] / rate_bps + group["delay_s"])
            backhaul_s = max(backhaul_s, group["backhaul_s"])
        result["radio_latency_s"], result["latency_s"] = radio_s, max(radio_s, backhaul_s)
        result["bound_s"], result["log_price_ratio"] = math.nan, 0.0
    return SOUND
