"""Gas and scintillation. The figures are those of 3GPP TR 38.811, section 6.6."""

import numpy as np
from numpy.typing import ArrayLike

from models.physical.waves import Waves, strata

LOWEST_DEG = 5.0  # the models of a flat atmosphere end here, and lower paths count as this one
TABLE_DEG = np.arange(10, 91, 10)

_TROPOSPHERE_DB = (1.08, 0.48, 0.30, 0.22, 0.17, 0.13, 0.12, 0.12, 0.12)  # table 6.6.6.2.1-1, at 20 GHz
_IONOSPHERE_DB = 2.2  # at 2 GHz
_IONOSPHERE_BELOW_HZ = 6e9
_QUIET_LATITUDES_DEG = (20, 60)
_SIGMAS_AT_99_PERCENT = 2.326
_CORNER_HZ = 1.0  # a path to a low orbit sweeps through the air faster than the wind blows
_SLOPE = 8 / 3


def gas_db(zenith_db: float, elevation_deg: ArrayLike) -> np.ndarray:
    """The loss zenith_db / sin(elevation)."""
    return zenith_db / np.sin(np.radians(np.maximum(elevation_deg, LOWEST_DEG)))


def scintillation_db(carrier_hz: float, elevation_deg: np.ndarray | float, lat_deg: ArrayLike) -> np.ndarray:
    """The loss that is exceeded for 1% of the time: the root sum of squares of two parts.

    The troposphere's is the table's times (f / 20 GHz)^(7/12), as in ITU-R P.618. The ionosphere's is
    2.2 dB (f / 2 GHz)^-1.5 below 6 GHz, and none between 20 and 60 degrees of latitude.
    """
    troposphere_db = np.interp(elevation_deg, TABLE_DEG, _TROPOSPHERE_DB) * (carrier_hz / 20e9) ** (7 / 12)
    quiet = (np.abs(lat_deg) >= _QUIET_LATITUDES_DEG[0]) & (np.abs(lat_deg) <= _QUIET_LATITUDES_DEG[1])
    disturbed = ~quiet & (carrier_hz < _IONOSPHERE_BELOW_HZ)
    return np.hypot(troposphere_db, disturbed * _IONOSPHERE_DB * (carrier_hz / 2e9) ** -1.5)


class Scintillation:
    """Gaussian in dB, with a spectrum that is flat up to 1 Hz and then falls as f^(-8/3)."""

    def __init__(self, random: np.random.Generator, carrier_hz: float, lat_deg: np.ndarray) -> None:
        self._carrier_hz, self._lat_deg = carrier_hz, lat_deg
        share, flat = strata(random, len(lat_deg)), 1 - 1 / _SLOPE  # of the power, under the corner
        corners = np.where(share < flat, share / flat, ((1 - share) * _SLOPE) ** (1 / (1 - _SLOPE)))
        self._waves = Waves(random, _CORNER_HZ * corners)

    def loss_db(self, time_s: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        """[times, terminals], as are the elevations."""
        sigma_db = scintillation_db(self._carrier_hz, elevation_deg, self._lat_deg) / _SIGMAS_AT_99_PERCENT
        return sigma_db * self._waves.real(time_s)
