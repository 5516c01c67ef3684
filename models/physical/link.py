"""The link equation. A run and the calibration both go through it."""

import numpy as np
from numpy.typing import ArrayLike

from onboard.radio.array import BOLTZMANN_DB, LIGHT_M_PER_S


def decibels(ratio: ArrayLike) -> np.ndarray:
    """10 log10, which is minus infinity for 0."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio)


def free_space_db(distance_km: ArrayLike, carrier_hz: float) -> np.ndarray:
    """The loss (4 pi d / lambda)^2."""
    return 20 * np.log10(np.multiply(distance_km, 4e3 * np.pi * carrier_hz / LIGHT_M_PER_S))


def carrier_to_noise_per_w(loss_db: ArrayLike, g_over_t_db: ArrayLike) -> np.ndarray:
    """C / N0 = (G / T) / (k L) in Hz, for each watt of EIRP."""
    return 10 ** ((np.subtract(g_over_t_db, loss_db) - BOLTZMANN_DB) / 10)


def sinr(wanted_hz: np.ndarray, interfering_hz: np.ndarray, noise_bandwidth_hz: ArrayLike) -> np.ndarray:
    """C / (I + N) as a ratio, from C / N0 and I / N0."""
    return wanted_hz / (interfering_hz + noise_bandwidth_hz)
