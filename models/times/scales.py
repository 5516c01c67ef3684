"""Atomic time, on which an ephemeris is interpolated, and the time systems that lead to it.

A reading is what a system's clock shows, as seconds from 2000-01-01T00:00 with 86,400 to each day.
"""

import functools
from collections.abc import Callable
from datetime import date, datetime, timedelta, timezone

import numpy as np
from numpy.typing import ArrayLike
from skyfield.api import Time, Timescale, load

DAY_S = 86_400.0
ORIGIN = datetime(2000, 1, 1, tzinfo=timezone.utc)
ORIGIN_JULIAN_DAY = 2_451_544.5

_FIRST_LEAD_S = 10.0  # of TAI over UTC, before the first leap second
_TT_LEAD_S = 32.184  # over TAI
_GPS_LAG_S = 19.0
# The IAU's coordinate times gain on TT and TDB at these rates, from 1977.
_TCG_RATE, _TCB_RATE, _TDB_OFFSET_S = 6.969290134e-10, 1.550519768e-8, -6.55e-5
_IN_1977_S = -8400 * DAY_S + _TT_LEAD_S


@functools.cache
def timescale() -> Timescale:
    """Skyfield's own tables, so that nothing is downloaded."""
    return load.timescale(builtin=True)


def ends_in_leap_second(day: date) -> bool:
    return ORIGIN_JULIAN_DAY + (day - ORIGIN.date()).days + 1 in timescale().leap_dates


def tai_lead_s(utc_s: ArrayLike) -> np.ndarray:
    """TAI - UTC at each reading of UTC."""
    leaps_s, leads_s = _leaps_s()
    return leads_s[leaps_s.searchsorted(utc_s, "right")]


def tai_to_utc_s(tai_s: ArrayLike) -> np.ndarray:
    """A leap second reads as the second that follows it."""
    leaps_s, leads_s = _leaps_s()
    return tai_s - leads_s[(leaps_s + leads_s[1:]).searchsorted(tai_s, "right")]


def utc_moment(tai_s: float) -> datetime:
    return ORIGIN + timedelta(seconds=float(tai_to_utc_s(tai_s)))


def skyfield_time(tai_s: np.ndarray) -> Time:
    return timescale().tai_jd(ORIGIN_JULIAN_DAY + tai_s // DAY_S, tai_s % DAY_S / DAY_S)


def to_tai_s(system: str, days: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Readings of TAI, from whole days and the seconds into each: in a leap second those pass 86,400."""
    midnight_s = days * DAY_S
    if system == "UTC":
        return midnight_s + seconds + tai_lead_s(midnight_s)
    return _TO_TAI[system](midnight_s + seconds)


@functools.cache
def _leaps_s() -> tuple[np.ndarray, np.ndarray]:
    """The midnight after each leap second [leaps], and TAI - UTC before the first and from each on."""
    scale = timescale()
    return (scale.leap_dates - ORIGIN_JULIAN_DAY) * DAY_S, np.append(_FIRST_LEAD_S, scale.leap_offsets)


def _from_tdb(tdb_s: np.ndarray) -> np.ndarray:
    near = skyfield_time(tdb_s - _TT_LEAD_S)
    return tdb_s - (near.tdb_fraction - near.tt_fraction) * DAY_S - _TT_LEAD_S


def _from_ut1(ut1_s: np.ndarray) -> np.ndarray:
    return ut1_s + skyfield_time(ut1_s + tai_lead_s(ut1_s)).delta_t - _TT_LEAD_S


_TO_TAI: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "TAI": lambda tai_s: tai_s,
    "GPS": lambda gps_s: gps_s + _GPS_LAG_S,
    "TT": lambda tt_s: tt_s - _TT_LEAD_S,
    "UT1": _from_ut1,
    "TDB": _from_tdb,
    "TCG": lambda tcg_s: tcg_s - _TCG_RATE * (tcg_s - _IN_1977_S) - _TT_LEAD_S,
    "TCB": lambda tcb_s: _from_tdb(tcb_s - _TCB_RATE * (tcb_s - _IN_1977_S) + _TDB_OFFSET_S),
}
TIME_SYSTEMS = ("UTC", *_TO_TAI)
