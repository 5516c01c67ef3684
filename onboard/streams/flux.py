"""How much of the array's power one direction may get, under the limit on power flux density."""

import math

import numpy as np

from onboard.protocol.planning import Settings, Sight
from onboard.radio.array import element_gain, pfd_limit_w
from onboard.radio.sight import Look

_EARTH_KM = 6378.0  # its greatest radius, which gives the shortest ranges
_CLEARANCE = 0.95  # for errors of position and pointing
_OFF_NADIR_STEPS = np.linspace(0, 1, 24)


def peak_share(settings: Settings, sight: Sight, view: Look, bandwidth_hz: float) -> float:
    """Of the EIRP of one beam with all the power, over the whole ring of the Earth that its beams can reach.

    A fixed or a multicast beam is aimed beside its terminals, so the ring is a beam's width wider than they.
    """
    array = settings.array
    assert array
    if array.pfd_limit_dbw is None or not view.snr.any():
        return 1.0
    radius_km, width = (
        math.hypot(*sight.position_km),
        0.5 / (min(array.rows, array.columns) * array.spacing_wavelengths),
    )
    eirp_w_per_mhz = settings.power_w * array.rows * array.columns / (bandwidth_hz / 1e6)
    off_nadir = np.hypot(*view.directions[view.snr > 0].T)
    nearest, furthest = max(off_nadir.min() - width, 0.0), min(off_nadir.max() + width, _EARTH_KM / radius_km)
    sines = nearest + (furthest - nearest) * _OFF_NADIR_STEPS
    cosines, elevations = np.sqrt(1 - sines**2), np.arccos(np.minimum(sines * radius_km / _EARTH_KM, 1.0))
    range_m = 1e3 * np.maximum(radius_km * cosines - _EARTH_KM * np.sin(elevations), 1.0)
    flux_w = eirp_w_per_mhz * element_gain(array, cosines) / (4 * math.pi * range_m**2)
    return min(_CLEARANCE * float((pfd_limit_w(array, np.degrees(elevations)) / flux_w).min()), 1.0)
