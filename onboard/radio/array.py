"""One planar array: its frame, its response, and the limits on what it radiates.

The array faces nadir, with its rows along the satellite's motion. A direction is (u, v): the cosines of its
angles to the array's first two axes. Both the payload and the rig use these definitions.
"""

import math

import numpy as np

from onboard.protocol.planning import ArraySettings

BOLTZMANN_DB = -228.5991  # dBW / K / Hz
LIGHT_M_PER_S = 299_792_458.0

_PFD_RAMP_DEG, _PFD_RAMP_DB = (5.0, 25.0), (-10.0, 0.0)


def orbital_axes(position_km: np.ndarray, velocity_km_s: np.ndarray) -> np.ndarray:
    """The array's axes as rows [..., 3, 3]: along the motion, across it, and to the Earth's centre."""
    down = -position_km / np.sqrt((position_km * position_km).sum(axis=-1, keepdims=True))
    along = velocity_km_s - (velocity_km_s * down).sum(axis=-1, keepdims=True) * down
    along /= np.sqrt((along * along).sum(axis=-1, keepdims=True))
    return np.stack([along, np.cross(down, along), down], axis=-2)


def element_gain(array: ArraySettings, cosine: np.ndarray | float) -> np.ndarray:
    """4 pi spacing^2 cos^q of the angle from the array's axis: with q = 1, that of the element's own area."""
    return 4 * math.pi * array.spacing_wavelengths**2 * np.maximum(cosine, 0.0) ** array.element_exponent


def steering_vectors(array: ArraySettings, directions: np.ndarray) -> np.ndarray:
    """a [directions, elements] = exp(j 2 pi spacing (x u + y v)) / sqrt(elements), row after row.

    `directions` is [directions, 2], and an element's x and y count from the array's centre. Element weights
    w in sqrt(W) give the EIRP elements element_gain |a^H w|^2.
    """
    along, across = (
        np.exp(2j * math.pi * array.spacing_wavelengths * np.outer(cosines, np.arange(size) - (size - 1) / 2))
        for cosines, size in zip(directions.T, (array.rows, array.columns), strict=True)
    )
    elements = array.rows * array.columns
    return (along[:, :, None] * across[:, None] / math.sqrt(elements)).reshape(-1, elements)


def element_weights(
    array: ArraySettings, directions: np.ndarray, precoders: np.ndarray, element_power_w: float | None
) -> np.ndarray:
    """A compact plan's weights [streams, elements], in sqrt(W): `precoders` times the steering vectors.

    `precoders` is [streams, at least as many as `directions`]. With an `element_power_w`, each element's
    weights are then scaled so that it radiates just that.
    """
    weights = precoders[:, : len(directions)] @ steering_vectors(array, directions)
    if element_power_w is None:
        return weights
    powers_w = (weights.real**2 + weights.imag**2).sum(axis=0)
    return weights * np.sqrt(element_power_w / (powers_w + 1e-6 * powers_w.mean() + 1e-300))


def pfd_limit_w(array: ArraySettings, elevation_deg: np.ndarray) -> np.ndarray:
    """In W / m^2 / MHz: the settings' limit from 25 degrees up, falling by 10 dB down to 5 degrees."""
    limit_db = math.inf if array.pfd_limit_dbw is None else array.pfd_limit_dbw
    return 10 ** ((limit_db + np.interp(elevation_deg, _PFD_RAMP_DEG, _PFD_RAMP_DB)) / 10)
