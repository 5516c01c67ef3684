"""One satellite's best powers and bandwidths, given the other's powers.

Power, bandwidth and noise are scaled to 1. At the inverse latency s = 1 / (latency - longest delay), a group
needs the rate r = max(min_rate, load / (1 / s + head_start)), and so the amplitude sqrt(b (e^(r / b) - 1)).
The other satellite gives a part of it. The least power for the rest is convex in the bandwidths b, and rises
with s. `rows` is one beam's ROW [groups], and `bands` its BAND [subbands].
"""

import math

import numpy as np

from onboard.jit import expm1, kernel, log1p, span

ROW = np.dtype(
    [(name, "f8") for name in ("load", "head_start", "min_rate", "cost", "other", "own")]
    + [("subband", "u8")],
    align=True,
)
BAND = np.dtype(
    [(name, "f8") for name in ("bandwidth", "last_bandwidth", "step", "slope", "curvature")], align=True
)

_TOLERANCE = 1e-7
_MOST_NATS = 200.0  # keeps an absurd trial finite


@kernel
def _power(rows: np.ndarray, bands: np.ndarray, inverse_latency: float) -> tuple[float, float]:
    """Return the power sum(cost own^2) and its derivative in ln s, where own = max(amplitude - other, 0).

    It sets each row's `own`, and each band's `slope` and `curvature`: the power's two derivatives in its b.
    """
    power = growth = 0.0
    for band in bands:
        band["slope"] = band["curvature"] = 0.0
    for row in rows:
        band, saturation = bands[row["subband"]], 1 / (1 + row["head_start"] * inverse_latency)
        rate, bandwidth = max(row["min_rate"], row["load"] * inverse_latency * saturation), band["bandwidth"]
        nats = min(rate / bandwidth, _MOST_NATS)
        snr = expm1(nats)
        amplitude = math.sqrt(bandwidth * snr)
        row["own"] = own = max(amplitude - row["other"], 0.0)
        if own > 0:
            share, slope = row["cost"] * own / amplitude, snr - nats * (snr + 1)
            power += row["cost"] * own * own
            growth += share * (snr + 1) * rate * saturation if rate > row["min_rate"] else 0.0
            band["slope"] += share * slope
            band["curvature"] += share * nats * nats * (snr + 1) / bandwidth
            band["curvature"] += row["cost"] * row["other"] * slope * slope / (2 * amplitude**3)
    return power, growth


@kernel
def _least_power(
    rows: np.ndarray, bands: np.ndarray, inverse_latency: float, enough: float
) -> tuple[float, float]:
    """Move the bandwidths by Newton's method, keeping their sum, until the power is least or under `enough`.

    Return what `_power` does there.
    """
    power, growth = _power(rows, bands, inverse_latency)
    for _ in range(60 if len(bands) > 1 else 0):
        if power <= enough:
            break
        weights = price = gain = 0.0
        for band in bands:
            band["curvature"] += 1e-3 * power  # a band that the other satellite covers is flat
            weights += 1 / band["curvature"]
            price += band["slope"] / band["curvature"]
        length = 1.0
        for band in bands:
            band["last_bandwidth"] = band["bandwidth"]
            band["step"] = (price / weights - band["slope"]) / band["curvature"]
            gain += band["step"] ** 2 * band["curvature"]
            if band["step"] < 0:
                length = min(length, -0.6 * band["bandwidth"] / band["step"])
        if not gain > _TOLERANCE * power:
            break
        before = power
        for _ in range(30):
            for band in bands:
                band["bandwidth"] = band["last_bandwidth"] + length * band["step"]
            power, growth = _power(rows, bands, inverse_latency)
            if power <= before - 0.01 * length * gain:
                break
            length *= 0.4
    return power, growth


@kernel
def _fastest(rows: np.ndarray, bands: np.ndarray) -> None:
    """Find the s whose least power is 1, by Newton's method on the logarithms inside a bracket."""
    inverse_latency, low, high = math.inf, 0.0, math.inf
    for row in rows:  # an equal share of the power is a lower bound
        bandwidth, amplitude = (
            bands[row["subband"]]["bandwidth"],
            row["other"] + (len(rows) * row["cost"]) ** -0.5,
        )
        inverse_latency = min(
            inverse_latency, bandwidth * log1p(amplitude * amplitude / bandwidth) / row["load"]
        )
    for _ in range(80):
        power, growth = _least_power(rows, bands, inverse_latency, 0.0)
        if abs(power - 1) < _TOLERANCE:
            return
        if power < 1:
            low = inverse_latency
        else:
            high = inverse_latency
        if high - low < 1e-12 * low:
            break
        move = -math.log(power) * power / growth if growth > 0 else (1.0 if power < 1 else -1.0)
        inverse_latency *= math.exp(max(-3.0, min(move, 1.5)))
        if not low < inverse_latency < high:
            inverse_latency = math.sqrt(low * high) if low > 0 else high / 2
    _least_power(rows, bands, low if low > 0 else inverse_latency, 0.0)


@kernel
def _respond(rows: np.ndarray, bands: np.ndarray) -> None:
    """Set `own` and the bandwidths for the least latency. Minimum rates out of reach are dropped."""
    if not _least_power(rows, bands, 0.0, 0.999)[0] < 1:
        for row in rows:  # out of reach for now: serve the groups as well as may be
            row["min_rate"] = 0.0
    _fastest(rows, bands)
    power = bandwidth = 0.0
    for row in rows:
        power += row["cost"] * row["own"] ** 2
    for row in rows:
        row["own"] *= (1 - 1e-12) / math.sqrt(max(power, 1.0)) if power < math.inf else 0.0
    for band in bands:
        bandwidth += band["bandwidth"]
    for band in bands:
        band["bandwidth"] /= bandwidth


def respond_beams(
    beams: np.ndarray,
    groups: np.ndarray,
    costs: np.ndarray,
    budgets_w: np.ndarray,
    other: np.ndarray,
    own: np.ndarray,
    bandwidths: np.ndarray,
    all_rows: np.ndarray,
    all_bands: np.ndarray,
) -> None:
    """Fill `own` with this satellite's amplitudes beside the `other`'s, and move `bandwidths` to suit.

    These and `costs` are [groups], and `budgets_w` is [beams]. An amplitude is in sqrt(W) at the terminal,
    and a bandwidth is the share of the band that the group's subband has. The last two arrays are scratch.
    """
    for m in span(0, len(beams)):
        beam = beams[m]
        first, count = beam["first_group"], beam["groups"]
        noise = math.sqrt(beam["noise_w_per_hz"] * beam["bandwidth_hz"])
        nats_per_bit = math.log(2) / (beam["efficiency"] * beam["bandwidth_hz"])
        longest_s = 0.0
        for k in range(first, first + count):
            longest_s = max(longest_s, groups[k]["delay_s"])
        rows, bands = all_rows[:count], all_bands[: groups[first + count - 1]["subband"] + 1]
        for k in range(first, first + count):
            row, group = rows[k - first], groups[k]
            row["load"], row["head_start"] = group["bits"] * nats_per_bit, longest_s - group["delay_s"]
            row["min_rate"] = group["min_rate_bps"] * nats_per_bit * (1 + 1e-5)
            row["cost"], row["other"] = costs[k] * noise * noise / budgets_w[m], other[k] / noise
            row["subband"] = group["subband"]
            bands[group["subband"]]["bandwidth"] = bandwidths[k]
        _respond(rows, bands)
        for k in range(first, first + count):
            own[k], bandwidths[k] = rows[k - first]["own"] * noise, bands[groups[k]["subband"]]["bandwidth"]
