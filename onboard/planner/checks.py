"""Whether settings and tables can be flown, before any of them takes effect."""

import math
from collections import Counter

from onboard.core.choices import (
    BEAMFORMINGS,
    FLIGHT_METHODS,
    GROUPINGS,
    POWER_SHARINGS,
    PRECODERS,
    SCHEDULES,
    index_of,
)
from onboard.core.errors import InputError
from onboard.core.limits import MAX_ANTENNAS, MAX_ARRAY_SIDE, MAX_BEAM_USERS, MAX_BEAMS
from onboard.protocol.planning import ArraySettings, BeamTable, CacheTable, Settings
from onboard.protocol.records import IDLE

_ARRAY_RANGES = {
    "rows": (1, MAX_ARRAY_SIDE),
    "columns": (1, MAX_ARRAY_SIDE),
    "spacing_wavelengths": (1e-3, 100),
    "element_exponent": (0, 100),
    "carrier_hz": (1e7, 1e12),
    "roll_off": (0, 1),
    "pfd_limit_dbw": (-300, 300),
    "terminal_g_over_t_db": (-100, 100),
    "margin_db": (-10, 100),
}


def check_settings(settings: Settings, satellites: int = 1) -> None:
    index_of("precoder", settings.precoder, PRECODERS)
    index_of("method", settings.method, FLIGHT_METHODS)
    index_of("grouping", settings.grouping, GROUPINGS)
    index_of("schedule", settings.schedule, SCHEDULES)
    index_of("power sharing", settings.power_sharing, POWER_SHARINGS)
    most = MAX_ANTENNAS // satellites
    if not 1 <= settings.antennas <= most:
        together = " when two satellites transmit together" if satellites > 1 else ""
        raise InputError(f"antennas must be from 1 to {most}{together}, not {settings.antennas}")
    for name in ("bandwidth_hz", "power_w", "noise_w_per_hz", "backhaul_bps"):
        if not 0 < getattr(settings, name) < math.inf:
            raise InputError(f"{name} must be finite and above 0, not {getattr(settings, name)}")
    for name in ("leakage", "min_rate_bps_per_hz", "deadline_s"):
        if not 0 <= (getattr(settings, name) or 0) < math.inf:
            raise InputError(f"{name} must be finite and at least 0, not {getattr(settings, name)}")
    if settings.array:
        _check_array(settings.array)


def _check_array(array: ArraySettings) -> None:
    index_of("beamforming", array.beamforming, BEAMFORMINGS)
    for name, (low, high) in _ARRAY_RANGES.items():
        if (value := getattr(array, name)) is not None and not low <= value <= high:
            raise InputError(f"the array's {name} must be from {low:g} to {high:g}, not {value}")


def check_beam_table(table: BeamTable) -> None:
    beams = len(table.radius_km)
    if not len(table.lat_deg) == len(table.lon_deg) == beams:
        raise InputError("the beam table needs a latitude, a longitude and a radius for each beam")
    if beams > MAX_BEAMS:
        raise InputError(f"{beams} beams are more than the limit of {MAX_BEAMS}")
    for beam, users in Counter(table.user_beam).items():
        if not IDLE <= beam < beams:
            raise InputError(f"the beam table puts a terminal in beam {beam}, and has {beams} beams")
        if beam != IDLE and users > MAX_BEAM_USERS:
            raise InputError(f"beam {beam} has {users} users, more than the limit of {MAX_BEAM_USERS}")


def check_cache_table(table: CacheTable) -> None:
    if len(table.file_bits) != len(table.cached_fraction):
        raise InputError("the cache table needs a size and a cached fraction for each file")
    if not all(0 < bits < math.inf for bits in table.file_bits):
        raise InputError("each file's size must be finite and above 0")
    if not all(0 <= fraction <= 1 for fraction in table.cached_fraction):
        raise InputError("each cached fraction must be from 0 to 1")
