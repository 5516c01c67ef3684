"""Recording CSI, and moving it to and from the frame in which predictors work.

In that frame an entry h of a channel is z = (h - m) / (a m / |m|), where m is its running mean and a is
the terminal's running RMS amplitude. Path gain, direction and line of sight are thus taken out.
"""

import math

import numpy as np

from onboard.jit import abs2, kernel, span, times

MEAN_MEMORY = 64  # observations; a longer one steadies the mean, but trails a drifting direction
VALUE, MEAN = 0, 1

# Running figures of one terminal. Powers are of one entry.
TERMINAL = np.dtype(
    [
        ("count", "f8"),
        ("slot", "f8"),  # when it was last heard
        ("power", "f8"),
        ("scatter", "f8"),  # about the mean
        ("change", "f8"),  # over one slot
        ("outliers", "f8"),  # in a row
        ("strays", "f8"),  # likewise
    ]
)

_SILENT_POWER, _ABSURD_POWER = 1e-60, 1e60  # the ring is single precision
_OUTLIER_RATIO = 100.0
_OUTLIERS_BELIEVED = 3
_JUMP_RATIO, _STRAY_RATIO = 20.0, 4.0  # of the usual change, and of the usual scatter
_LEAST_REPORTED_JUMP = 0.5  # of the power: reports come in steps, after which a steady one seems to jump


@kernel
def _admit(terminal: np.void, power: float) -> bool:
    """Whether to believe an observation. Silence, or a lasting leap or fall, starts the terminal afresh."""
    if not power < _ABSURD_POWER:
        return False
    if power < _SILENT_POWER:
        terminal["count"] = 0
        return False
    leap, fall = power > _OUTLIER_RATIO * terminal["power"], _OUTLIER_RATIO * power < terminal["power"]
    if terminal["count"] > 0 and (leap or fall):
        terminal["outliers"] += 1
        if terminal["outliers"] < _OUTLIERS_BELIEVED:
            return fall  # which may be a deep fade
        terminal["count"] = 0
    terminal["outliers"] = 0
    return True


@kernel
def _strays(terminal: np.void, slot: int, scatter: float, change: float, has_phase: bool) -> bool:
    """Whether it has jumped further than its fading could, and is not back yet.

    A jump that lasts as long as the terminal's memory is believed, and starts it afresh. An observation
    with no phase is a terminal's report of its fade.
    """
    jumped = change > _JUMP_RATIO * terminal["change"] * (slot - terminal["slot"]) ** 2
    jumped &= has_phase or change > _LEAST_REPORTED_JUMP * terminal["power"]
    if (
        terminal["count"] > 0
        and (jumped or terminal["strays"] > 0)
        and scatter > _STRAY_RATIO * terminal["scatter"]
    ):
        terminal["strays"] += 1
        if terminal["strays"] < terminal["count"]:
            return True
        terminal["count"] = 0
    terminal["strays"] = 0
    return False


def record(
    slot: int,
    channels: np.ndarray,
    ring: np.ndarray,
    amplitudes: np.ndarray,
    latest: np.ndarray,
    terminals: np.ndarray,
) -> None:
    """Write one slot's row. An amplitude of zero marks a terminal that was not heard."""
    row, antennas = np.uint64(slot % len(ring)), channels.shape[1]
    per_entry = 1 / antennas
    for user in span(0, len(channels)):
        terminal, power, scatter, change = terminals[user], 0.0, 0.0, 0.0
        has_phase = antennas > 1 or channels[user, 0].imag != 0
        for antenna in span(0, antennas):
            value = channels[user, antenna]
            power += abs2(value) * per_entry
            scatter += abs2(value - latest[user, MEAN, antenna]) * per_entry
            change += abs2(value - latest[user, VALUE, antenna]) * per_entry
        if not _admit(terminal, power) or _strays(terminal, slot, scatter, change, has_phase):
            amplitudes[row, user] = 0
            continue
        first = terminal["count"] == 0
        if first:  # what was heard before is on another scale
            for earlier in span(0, len(amplitudes)):
                amplitudes[earlier, user] = 0
        terminal["count"] = min(terminal["count"] + 1, MEAN_MEMORY)
        weight = 1 / terminal["count"]
        for antenna in span(0, antennas):
            value = channels[user, antenna]
            mean = value if first else latest[user, MEAN, antenna]
            mean += times(value - mean, weight)
            ring[row, user, VALUE, antenna] = latest[user, VALUE, antenna] = value
            ring[row, user, MEAN, antenna] = latest[user, MEAN, antenna] = mean
        if first:
            terminal["power"] = terminal["scatter"] = terminal["change"] = power
        else:
            terminal["power"] += weight * (power - terminal["power"])
            terminal["scatter"] += weight * (scatter - terminal["scatter"])
            terminal["change"] += weight * (change / (slot - terminal["slot"]) - terminal["change"])
        terminal["slot"] = slot
        amplitudes[row, user] = math.sqrt(terminal["power"])


@kernel
def _phase(mean: complex) -> complex:
    size = abs2(mean)
    return times(mean, 1 / math.sqrt(size)) if size > 0 else 1 + 0j


def gather(
    slot: int,
    offsets: np.ndarray,
    first_user: int,
    ring: np.ndarray,
    amplitudes: np.ndarray,
    slots: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[entry, i] = z at slot + offsets[i], in the frame of `slot`; NaN where either was not heard."""
    capacity, users, _, antennas = ring.shape
    anchor, unknown = np.uint64(slot % capacity), complex(math.nan, math.nan)
    for index in span(0, len(out) // antennas):
        user = np.uint64((first_user + np.int64(index)) % users)
        amplitude = np.float64(amplitudes[anchor, user]) if slots[anchor] == slot else 0.0
        for antenna in span(0, antennas):
            entry = index * np.uint64(antennas) + antenna
            mean = np.complex128(ring[anchor, user, MEAN, antenna])
            scale = times(_phase(mean).conjugate(), 1 / amplitude) if amplitude > 0 else unknown
            for column in span(0, len(offsets)):
                wanted = slot + offsets[column]
                row = np.uint64(wanted & (capacity - 1))
                heard = slots[row] == wanted and amplitudes[row, user] > 0
                out[entry, column] = (ring[row, user, VALUE, antenna] - mean) * scale if heard else unknown


def restore(
    slot: int,
    predicted: np.ndarray,
    variance: float,
    latest: np.ndarray,
    terminals: np.ndarray,
    channels: np.ndarray,
    variances: np.ndarray,
) -> float:
    """Turn `predicted` z [entries, 2] into channels, and return their mean relative error variance.

    A terminal without a finite prediction gets its last value or its mean, whichever should err less.
    """
    antennas, total, known = np.uint64(channels.shape[1]), 0.0, 0
    for user in span(0, len(channels)):
        terminal, size = terminals[user], 0.0
        if terminal["count"] == 0:
            variances[user] = 0
            for antenna in span(0, antennas):
                channels[user, antenna] = 0
            continue
        amplitude = math.sqrt(terminal["power"])
        for antenna in span(0, antennas):
            entry, mean = user * antennas + antenna, latest[user, MEAN, antenna]
            z = complex(np.float64(predicted[entry, 0]), np.float64(predicted[entry, 1]))
            size += abs2(z)
            channels[user, antenna] = mean + z * times(_phase(mean), amplitude)
        variances[user] = variance * terminal["power"]
        if not size < math.inf:
            stale = terminal["change"] * (slot - terminal["slot"]) ** 2
            variances[user] = min(stale, terminal["scatter"])
            for antenna in span(0, antennas):
                channels[user, antenna] = latest[
                    user, VALUE if stale < terminal["scatter"] else MEAN, antenna
                ]
        total += variances[user] / terminal["power"]
        known += 1
    return total / known if known else 1.0


def sum_lags(values: np.ndarray, sums: np.ndarray) -> float:
    """For z = `values` [entries, lags], whose first lag is 0 and which is NaN where unheard.

    Set `sums` [lags, 3] to the count, sum |z_k - z_0|^2 and sum Im(conj(z_0) z_k). Return sum |z_0|^2.
    """
    power = 0.0
    for lag in span(0, len(sums)):
        sums[lag, 0] = sums[lag, 1] = sums[lag, 2] = 0
    for entry in span(0, len(values)):
        now = np.complex128(values[entry, 0])
        if math.isnan(now.real):
            continue
        power += abs2(now)
        for lag in span(0, len(sums)):
            step = values[entry, lag] - now
            if not math.isnan(step.real):
                sums[lag, 0] += 1
                sums[lag, 1] += abs2(step)
                sums[lag, 2] += now.real * step.imag - now.imag * step.real
    return power
