"""What terminals hear of an array's streams, if the array is as it was designed."""

import numpy as np

from onboard.protocol.planning import ArraySettings
from onboard.radio.array import steering_vectors


def beamed_power_w(array: ArraySettings, weights: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """|a^H w|^2 [directions, streams] of `weights` [streams, elements]: all of a stream's, on its axis."""
    fields = steering_vectors(array, -directions) @ weights.T
    return fields.real**2 + fields.imag**2


def member_sinrs_db(heard: np.ndarray, stream: np.ndarray, subband: np.ndarray) -> np.ndarray:
    """[members]: each one's own stream, over the noise and the other streams of its subband.

    `heard` [members, streams] is over the noise, `stream` is [members] and `subband` is [streams].
    """
    own = np.arange(len(subband)) == stream[:, None]
    others = (subband == subband[stream, None]) & ~own
    return 10 * np.log10(heard[own] / (1 + (heard * others).sum(axis=1)) + 1e-30)
