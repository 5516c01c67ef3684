"""What a sound request is, and the noise and minimum rate that follow from the settings.

The planner and the corrector both compile these in. `settings` is a record with the fields `LINK_SETTINGS`.
"""

import math
from typing import Any

import numpy as np

from onboard.core.errors import InputError
from onboard.jit import kernel
from onboard.protocol.records import IDLE

LINK_SETTINGS = (
    "antennas",
    "bandwidth_hz",
    "power_w",
    "noise_w_per_hz",
    "leakage",
    "min_rate_bps_per_hz",
    "backhaul_bps",
)

# Why a request is refused, as a kernel returns it in place of a count.
_FAULTS = {
    -1: "a terminal asks for a file that is not in the library",
    -2: "a request's bits or times are negative or not finite",
    -3: "a beam's gain is negative or not finite",
    -4: "efficiency must be above 0 and at most 1, not {}",
    -5: "the feeder delay and the CSI error must be finite and at least 0",
    -6: "the request's arrays do not fit {1} terminals, {2} antennas and {3} beams",
}
UNKNOWN_FILE, BAD_REQUEST, BAD_GAIN, BAD_EFFICIENCY, BAD_NUMBER, MISFIT = _FAULTS


def refusal(fault: int, efficiency: float, terminals: int, antennas: int, beams: int) -> InputError:
    return InputError(_FAULTS[fault].format(efficiency, terminals, antennas, beams))


@kernel
def check_numbers(efficiency: float, feeder_delay_s: float, csi_error: float) -> int:
    if not 0 < efficiency <= 1:
        return BAD_EFFICIENCY
    return 0 if 0 <= feeder_delay_s < math.inf and 0 <= csi_error < math.inf else BAD_NUMBER


@kernel
def check_request(request: np.void, files: int) -> int:
    if not IDLE <= request["file"] < np.int64(files):
        return UNKNOWN_FILE
    bits, waited, propagation = request["remaining_bits"], request["waited_s"], request["propagation_s"]
    sound = min(bits, waited, propagation) >= 0 and bits + waited + propagation < 1e30
    return 0 if sound or request["file"] == IDLE else BAD_REQUEST


@kernel
def is_gain(gain: float) -> bool:
    return 0 <= gain < 1e100


@kernel
def noise_with_leakage(settings: Any, gain: float, power_w: float) -> float:
    """In W/Hz, for a beam of this gain and power: thermal noise, and the leakage of every other beam."""
    others_w = max(settings.power_w - power_w, 0.0)
    return settings.noise_w_per_hz + settings.leakage * gain * others_w / settings.bandwidth_hz


@kernel
def min_rate_bps(settings: Any, groups: int) -> float:
    """That of the fewest subbands that this many groups need, however many the plan opens."""
    antennas = np.int64(settings.antennas)
    return (
        settings.min_rate_bps_per_hz * settings.bandwidth_hz / ((np.int64(groups) + antennas - 1) // antennas)
    )
