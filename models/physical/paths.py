"""The true paths from one satellite to every terminal, in one slot."""

from typing import NamedTuple

import numpy as np


class SlotPaths(NamedTuple):
    position_km: np.ndarray  # [3], Earth-fixed
    velocity_km_s: np.ndarray  # [3], Earth-fixed
    axes: np.ndarray  # [3, 3], the array's as they should be
    feeder_delay_s: float
    elevation_deg: float  # from the centre of the area
    # From here on, each begins with [terminals].
    propagation_s: np.ndarray
    distance_km: np.ndarray
    elevations_deg: np.ndarray
    towards: np.ndarray  # [terminals, 3], Earth-fixed unit vectors from the satellite
    directions: np.ndarray  # [terminals, 3], the same in the array's true axes: u, v and the cosine
    gas_db: np.ndarray
    scintillation_db: np.ndarray
    multipath_db: np.ndarray
    rain_db: np.ndarray
    noise_rise_db: np.ndarray  # of a terminal that points this way
    link_hz_per_w: np.ndarray  # C / N0 for a watt from one element, with all of these; 0 under the horizon

    @property
    def atmosphere_db(self) -> np.ndarray:
        """All that the SNR loses beyond free space."""
        return self.gas_db + self.scintillation_db + self.multipath_db + self.rain_db + self.noise_rise_db
