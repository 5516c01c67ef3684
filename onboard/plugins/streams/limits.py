"""How much of its limits an array's weights use, as the payload can tell before it transmits."""

import math
from typing import NamedTuple

import numpy as np

from onboard.protocol.planning import ArraySettings
from onboard.radio.array import element_gain, pfd_limit_w
from onboard.radio.reception import beamed_power_w
from onboard.radio.sight import Look

_FLUX_CLEARANCE = 0.99  # since the rig measures at the terminals' true places
_FLUX_BAND_HZ = 1e6


class Limits(NamedTuple):
    array: ArraySettings
    power_w: float
    bandwidth_hz: float
    view: Look
    orbit_km: float  # from the Earth's centre

    def element_use(self, weights: np.ndarray) -> float:
        """The greatest power of an element, over its limit."""
        powers_w = (weights.real**2 + weights.imag**2).sum(axis=0)
        return float(powers_w.max() * len(powers_w) / self.power_w)

    def flux_use(self, weights: np.ndarray, aims: np.ndarray, subband: np.ndarray, subbands: int) -> float:
        """The greatest power flux density over its limit, at the terminals and in the directions `aims`."""
        array, seen = self.array, self.view.snr > 0
        if array.pfd_limit_dbw is None or not (len(weights) and seen.any()):
            return 0.0
        range_km, sines = self.view.range_km[seen], self.view.elevation_sines[seen]
        heights_km = np.sqrt(self.orbit_km**2 - range_km**2 * (1 - sines**2)) - range_km * sines
        aims, aims_km, aims_sines = _landings(aims, self.orbit_km, float(heights_km.mean()))
        directions = np.concatenate([self.view.directions[seen], aims])
        range_m, sines = 1e3 * np.concatenate([range_km, aims_km]), np.concatenate([sines, aims_sines])

        beamed_w = (beamed_power_w(array, weights, directions) @ (subband[:, None] == subband)).max(axis=1)
        gain = array.rows * array.columns * element_gain(array, np.sqrt(1 - (directions**2).sum(axis=1)))
        flux_w = (
            beamed_w
            * gain
            * min(_FLUX_BAND_HZ * subbands / self.bandwidth_hz, 1.0)
            / (4 * math.pi * range_m**2)
        )
        limit_w = _FLUX_CLEARANCE * pfd_limit_w(array, np.degrees(np.arcsin(np.minimum(sines, 1.0))))
        return float((flux_w / limit_w).max())


def _landings(aims: np.ndarray, orbit_km: float, earth_km: float) -> tuple[np.ndarray, ...]:
    """The directions that meet the Earth, with the range and the sine of the elevation where they do."""
    aims = aims[np.hypot(*aims.T) < min(earth_km / orbit_km, 1.0)]
    squares = (aims**2).sum(axis=1)
    sines = np.sqrt(np.maximum(1 - squares * (orbit_km / earth_km) ** 2, 0.0))
    return aims, orbit_km * np.sqrt(1 - squares) - earth_km * sines, sines
