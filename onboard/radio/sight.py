"""Where a satellite sees its terminals, from the positions that they report, and how far each has faded."""

import math
from typing import NamedTuple

import numpy as np

from onboard.core.errors import InputError
from onboard.protocol.planning import Settings, Sight
from onboard.protocol.records import REPORT
from onboard.radio.array import BOLTZMANN_DB, LIGHT_M_PER_S, element_gain
from onboard.radio.modcods import symbol_rate_hz

_FADES_DB = (-60.0, 20.0)  # a report outside these is held to them


class Look(NamedTuple):
    """All are by terminal. One with no sound position, or under its horizon, has an `snr` of 0."""

    directions: np.ndarray  # [terminals, 2]: u and v
    snr: np.ndarray  # in free space, of one stream with all the power and band, aimed at it
    range_km: np.ndarray
    elevation_sines: np.ndarray


def reports_of(sight: Sight | None, terminals: int) -> np.ndarray:
    """REPORT [terminals]. Raises InputError if the request has none, or others."""
    if sight is None:
        raise InputError("its settings are the physical world's, and this request is the paper's")
    if len(sight.reports) != terminals * REPORT.itemsize:
        raise InputError(f"the request's reports do not fit {terminals} terminals")
    return np.frombuffer(sight.reports, REPORT)


def look(settings: Settings, sight: Sight, reports: np.ndarray, later_slots: int = 0) -> Look:
    """The view this many slots after the sight's, or before it."""
    array = settings.array
    assert array
    later_s = later_slots * sight.slot_s
    vx, vy, vz = sight.velocity_km_s
    x, y, z = position_km = [
        at + later_s * speed for at, speed in zip(sight.position_km, (vx, vy, vz), strict=True)
    ]
    # The axes of `orbital_axes`, in plain numbers: NumPy takes twenty times as long over three entries.
    ax, ay, az = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    radius_km, swept = math.hypot(x, y, z), math.hypot(ax, ay, az)
    if not (0 < radius_km < 1e6 and 0 < swept < 1e9 and 0 < sight.slot_s < 1e3):
        raise InputError("the satellite's position, its velocity or the slot's length is not sound")
    ax, ay, az, x, y, z = (
        -ax / swept,
        -ay / swept,
        -az / swept,
        -x / radius_km,
        -y / radius_km,
        -z / radius_km,
    )
    axes = np.array([(ay * z - az * y, az * x - ax * z, ax * y - ay * x), (ax, ay, az), (x, y, z)])
    with np.errstate(all="ignore"):
        places_km = reports["position_km"].astype(float)
        sights_km = places_km - position_km
        range_km = np.sqrt(np.einsum("tk,tk->t", sights_km, sights_km))
        cosines = sights_km @ axes.T / range_km[:, None]
        heights = np.sqrt(np.einsum("tk,tk->t", places_km, places_km))
        sines = -np.einsum("tk,tk->t", sights_km, places_km) / (range_km * heights)
        sound = (sines > 0) & (range_km > 1)
        wavelength_km = LIGHT_M_PER_S / array.carrier_hz / 1e3
        scale = settings.power_w * array.rows * array.columns * (wavelength_km / (4 * math.pi)) ** 2
        scale *= 10 ** ((array.terminal_g_over_t_db - BOLTZMANN_DB) / 10)
        scale /= symbol_rate_hz(array, settings.bandwidth_hz)
        snr = np.where(sound, scale * element_gain(array, cosines[:, 2]) / range_km**2, 0.0)
    return Look(np.where(sound[:, None], cosines[:, :2], 0.0), snr, range_km, sines)


def fade_amplitudes(reports: np.ndarray, free_space_snr: np.ndarray) -> np.ndarray:
    """[terminals]: each reported beacon's amplitude over that in free space, or 0 where there is none."""
    with np.errstate(all="ignore"):
        fades_db = reports["beacon_snr_db"] - 10 * np.log10(free_space_snr)
        return np.where(np.isfinite(fades_db), 10 ** (fades_db.clip(*_FADES_DB) / 20), 0.0)
