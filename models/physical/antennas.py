"""The patterns of a dish and of the array, as ratios of power."""

import numpy as np

from onboard.protocol.planning import ArraySettings
from onboard.radio.array import LIGHT_M_PER_S


def aperture_pattern(diameter_m: float, carrier_hz: float, cosine: np.ndarray) -> np.ndarray:
    """G / G_max = (2 J1(x) / x)^2 with x = pi D sin(theta) / lambda, for each cos(theta) off the axis.

    This is TR 38.811's circular aperture. Behind the dish it stays as at 90 degrees. With no dish it is 1.
    """
    from scipy.special import j1  # slow to import

    sine = np.sqrt(1 - np.clip(cosine, 0, 1) ** 2)
    x = np.maximum(np.pi * diameter_m * carrier_hz / LIGHT_M_PER_S * sine, 1e-9)
    return (2 * j1(x) / x) ** 2


def array_powers_w(array: ArraySettings, weights: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """elements |a^H w|^2 [directions, streams]: the EIRP of `weights`, less the element's gain.

    `weights` is [streams, elements], and a is `steering_vectors` of `directions` [directions, 2]. Its two
    factors are applied in turn in single precision, which is good to 1e-5 of a beam's peak.
    """
    step_rad = (-2 * np.pi * array.spacing_wavelengths * directions.T).astype(np.float32)
    phase_rad = np.arange(max(array.rows, array.columns), dtype=np.float32)[:, None] * step_rad[:, None]
    phasors = np.empty(phase_rad.shape, np.complex64)  # [2, side, directions]
    phasors.real, phasors.imag = np.cos(phase_rad), np.sin(phase_rad)
    by_row = weights.astype(np.complex64).reshape(-1, array.columns) @ phasors[1, : array.columns]
    by_row = by_row.reshape(len(weights), array.rows, len(directions))
    by_row *= phasors[0, : array.rows]
    fields = by_row.sum(axis=1).T
    return (fields.real**2 + fields.imag**2).astype(float)
