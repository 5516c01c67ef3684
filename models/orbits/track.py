"""Where a satellite is, at any number of moments at once."""

import functools
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import Satrec, SatrecArray
from sgp4.conveniences import jday_datetime
from skyfield.sgp4lib import theta_GMST1982

from models import geo
from models.orbits.elements import Elements
from models.orbits.ephemeris import Ephemeris
from models.times import iso_time
from models.times.scales import DAY_S, timescale
from onboard.core.errors import InputError

Orbit = Elements | Ephemeris

_VELOCITY_STEP_S = 0.5


def propagate_all(
    propagators: Sequence[Satrec | Ephemeris], days: np.ndarray, fractions: np.ndarray
) -> np.ndarray:
    """Positions [satellites, times, 3] in SGP4's frame (TEME) at Julian dates; NaN where one has none."""
    if any(isinstance(each, Ephemeris) for each in propagators):
        answers = [each.sgp4_array(days, fractions) for each in propagators]
        errors, positions_km = (np.array([answer[part] for answer in answers]) for part in (0, 1))
    else:
        errors, positions_km, _ = SatrecArray(propagators).sgp4(days, fractions)
    return np.where(errors[..., None], np.nan, positions_km)


class Clock:
    """Turns seconds from `start` into what SGP4 needs, and its positions into the Earth's frame."""

    def __init__(self, start: datetime) -> None:
        self.start = start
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

    def __init__(self, satellite: Orbit, start: datetime) -> None:
        self.satellite = satellite
        self.start = start
        self._clock = clock_from(start)

    def position_km(self, time_s: ArrayLike) -> np.ndarray:
        """Earth-fixed positions [times, 3].

        Outside its ephemeris a satellite is out of view, so it serves no slot. Channels are made in blocks,
        which may reach there, and are given the nearest position that the ephemeris has.
        """
        time_s = self._nearest_known_s(np.atleast_1d(time_s))
        failed, inertial_km = self.propagate(time_s)
        if failed.any():
            raise self.decay_error(float(time_s[failed][0]))
        return self._clock.earth_fixed_km(inertial_km, time_s)

    def km_per_s(self, time_s: np.ndarray) -> np.ndarray:
        """Earth-fixed velocities [times, 3], by differences that are one-sided at an ephemeris's ends."""
        time_s = self._nearest_known_s(time_s)
        before_s, after_s = (self._nearest_known_s(time_s + sign * _VELOCITY_STEP_S) for sign in (-1, 1))
        return (self.position_km(after_s) - self.position_km(before_s)) / (after_s - before_s)[:, None]

    def others_km(self, satellites: Sequence[Orbit], time_s: np.ndarray) -> np.ndarray:
        """Other satellites' positions [satellites, times, 3] on this clock; NaN where one has none."""
        inertial_km = propagate_all([each.propagator() for each in satellites], *self._clock.julian(time_s))
        return self._clock.earth_fixed_km(inertial_km, time_s)

    def ground_deg(self, time_s: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes [times] beneath the satellite."""
        return geo.beneath_deg(self.position_km(time_s))

    def elevation_deg(self, time_s: ArrayLike, lat_deg: float, lon_deg: float) -> np.ndarray:
        """The satellite's elevation [times] as seen from one place; -90 outside its ephemeris."""
        elevations_deg = geo.elevation_deg(self.position_km(time_s), lat_deg, lon_deg)
        if isinstance(self.satellite, Ephemeris):
            elevations_deg[self.propagate(np.atleast_1d(time_s))[0]] = -90
        return elevations_deg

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
        """Whether it has no position at each time [times], and those [times, 3] in SGP4's frame (TEME)."""
        errors, inertial_km, _ = self.satellite.propagator().sgp4_array(*self._clock.julian(time_s))
        failed = (errors != 0) | ~np.isfinite(inertial_km[:, 0])
        if decayed_by := self.satellite.decayed_by:
            failed |= time_s >= (decayed_by - self.start).total_seconds()
        return failed, inertial_km

    def _nearest_known_s(self, time_s: np.ndarray) -> np.ndarray:
        if not isinstance(self.satellite, Ephemeris):
            return time_s
        firsts_s, lasts_s = self.satellite.spans_s(self.start).T
        nearest = ((lasts_s[:-1] + firsts_s[1:]) / 2).searchsorted(time_s)
        return np.clip(time_s, firsts_s[nearest], lasts_s[nearest])
