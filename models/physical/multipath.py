"""A handheld's surroundings: rural, with a line of sight. The figures are those of 3GPP TR 38.811."""

import numpy as np

from models.physical.atmosphere import TABLE_DEG
from models.physical.link import decibels
from models.physical.waves import Waves, strata
from models.scenario.presets import Band

# At each of TABLE_DEG: tables 6.6.2-3 and 6.7.2.
SHADOWING_SIGMA_DB: dict[Band, tuple[float, ...]] = {
    "S": (1.79, 1.14, 1.14, 0.92, 1.42, 1.56, 0.85, 0.72, 0.72),
    "Ka": (1.9, 1.6, 1.9, 2.3, 2.7, 3.1, 3.0, 3.6, 0.4),
}
RICIAN_FACTOR_DB: dict[Band, tuple[float, ...]] = {
    "S": (24.72, 12.31, 8.05, 6.21, 5.04, 4.42, 3.92, 3.65, 3.59),
    "Ka": (25.43, 12.72, 8.4, 6.52, 5.24, 4.57, 4.02, 3.7, 3.62),
}
_SHADOWING_SLOWER = 10


class Multipath:
    """Log-normal shadowing and Rician fading, which are the same for all of one satellite's streams."""

    def __init__(self, random: np.random.Generator, band: Band, doppler_hz: float, terminals: int) -> None:
        self._band = band
        self._scattered = Waves(random, doppler_hz * np.cos(np.pi * strata(random, terminals)))
        self._shadowing = Waves(random, doppler_hz / _SHADOWING_SLOWER * strata(random, terminals))

    def loss_db(self, time_s: np.ndarray, elevation_deg: np.ndarray) -> np.ndarray:
        """sigma x - 10 log10(|sqrt(K) + s|^2 / (K + 1)) [times, terminals], for N(0, 1) x and CN(0, 1) s."""
        sigma_db = np.interp(elevation_deg, TABLE_DEG, SHADOWING_SIGMA_DB[self._band])
        factor = 10 ** (np.interp(elevation_deg, TABLE_DEG, RICIAN_FACTOR_DB[self._band]) / 10)
        fading = np.abs(np.sqrt(factor) + self._scattered.complex(time_s)) ** 2 / (factor + 1)
        return sigma_db * self._shadowing.real(time_s) - decibels(fading)
