"""Where a satellite is, at any number of moments at once."""

import functools
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import SatrecArray
from sgp4.conveniences import jday_datetime
from skyfield.api import Timescale, load
from skyfield.sgp4lib import theta_GMST1982

from models import geo
from models.orbits.elements import Elements
from models.times import iso_time
from onboard.core.errors import InputError

DAY_S = 86_400.0


@functools.cache
def timescale() -> Timescale:
    """Skyfield's own tables, so that nothing is downloaded."""
    return load.timescale(builtin=True)


class Clock:
    """Turns seconds from `start` into what SGP4 needs, and its positions into the Earth's frame."""

    def __init__(self, start: datetime) -> None:
        self._julian_day, self._day_fraction = jday_datetime(start)
        self._ut1_lead_s = float(timescale().from_datetime(start).dut1)

    def julian(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each time's Julian date, in two parts [times]."""
        return np.full(len(time_s), self._julian_day), self._day_fraction + time_s / DAY_S

    def earth_fixed_km(self, inertial_km: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """SGP4's positions [..., times, 3], turned about the pole by the Greenwich mean sidereal angle."""
        x, y, z = np.moveaxis(inertial_km, -1, 0)
        # SGP4's frame is one rotation from the Earth's, which spares Skyfield's costly nutation series.
        angle, _ = theta_GMST1982(self._julian_day, self._day_fraction + (time_s + self._ut1_lead_s) / DAY_S)
        cosine, sine = np.cos(angle), np.sin(angle)
        return np.stack([cosine * x + sine * y, cosine * y - sine * x, z], axis=-1)


clock_from = functools.lru_cache(maxsize=16)(Clock)


class Track:
    """A satellite's path. Times are one-dimensional arrays of seconds from `start`."""

    def __init__(self, satellite: Elements, start: datetime) -> None:
        self.satellite = satellite
        self.start = start
        self._clock = clock_from(start)

    def position_km(self, time_s: ArrayLike) -> np.ndarray:
        """Earth-fixed positions [times, 3]."""
        time_s = np.atleast_1d(time_s)
        failed, inertial_km = self.propagate(time_s)
        if failed.any():
            raise self.decay_error(float(time_s[failed][0]))
        return self._clock.earth_fixed_km(inertial_km, time_s)

    def others_km(self, satellites: Sequence[Elements], time_s: np.ndarray) -> np.ndarray:
        """Other satellites' positions [satellites, times, 3] on this clock; NaN where one has decayed."""
        errors, inertial_km, _ = SatrecArray([each.propagator() for each in satellites]).sgp4(
            *self._clock.julian(time_s)
        )
        return self._clock.earth_fixed_km(np.where(errors[..., None], np.nan, inertial_km), time_s)

    def ground_deg(self, time_s: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes [times] beneath the satellite."""
        return geo.beneath_deg(self.position_km(time_s))

    def elevation_deg(self, time_s: ArrayLike, lat_deg: float, lon_deg: float) -> np.ndarray:
        """The satellite's elevation [times] as seen from one place."""
        return geo.elevation_deg(self.position_km(time_s), lat_deg, lon_deg)

    def lost_s(self, time_s: np.ndarray) -> float | None:
        """The first of these times at which the elements give no orbit."""
        failed = np.flatnonzero(self.propagate(time_s)[0])
        return float(time_s[failed[0]]) if len(failed) else None

    def decay_error(self, lost_s: float) -> InputError:
        return InputError(
            f"by its elements of {iso_time(self.satellite.epoch)}, {self.satellite} has decayed at "
            f"{iso_time(self.start + timedelta(seconds=lost_s))}: "
            "start nearer to their epoch, or use other elements"
        )

    def propagate(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether SGP4 fails at each time [times], and the positions [times, 3] in its own frame (TEME)."""
        errors, inertial_km, _ = self.satellite.propagator().sgp4_array(*self._clock.julian(time_s))
        failed = (errors != 0) | ~np.isfinite(inertial_km[:, 0])
        if decayed_by := self.satellite.decayed_by:
            failed |= time_s >= (decayed_by - self.start).total_seconds()
        return failed, inertial_km
