"""When a satellite stands above a place's elevation mask."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from skyfield.api import EarthSatellite, wgs84

from models.orbits.elements import Elements
from models.orbits.track import DAY_S, Track, timescale
from models.times import iso_time
from onboard.core.errors import InputError

SEARCH_DAYS = 3.0
STALE_DAYS = 14

_RISE, _SET = 0, 2  # Skyfield's events; 1 is a peak


@dataclass(frozen=True)
class Pass:
    rise: datetime
    peak: datetime
    set: datetime
    peak_elevation_deg: float


def find_passes(
    satellite: Elements,
    lat_deg: float,
    lon_deg: float,
    mask_deg: float,
    start: datetime | None = None,
    days: float = SEARCH_DAYS,
) -> tuple[list[Pass], list[str]]:
    """The passes from `start`, or the elements' epoch, and notes on how far to trust them.

    A pass under way at either end is given whole. One that never ends is cut where the search is.
    """
    track = Track(satellite, start or satellite.epoch)
    age_days = (track.start - satellite.epoch) / timedelta(days=1)
    notes = []
    if abs(age_days) > STALE_DAYS and not satellite.designed:
        notes.append(
            f"the elements of {satellite} are stale: their epoch, {iso_time(satellite.epoch)}, is "
            f"{abs(age_days):,.0f} days from the start, so the passes may be far off"
        )
    # SGP4 can give numbers again after a decay, so look all the way from the epoch.
    if (lost_s := track.lost_s(np.linspace(-age_days * DAY_S, 0, 10_000))) is not None:
        raise track.decay_error(lost_s)

    margin_s = min(1 / satellite.revolutions_per_day, 0.5) * DAY_S
    span_s = days * DAY_S
    first_s, last_s = _reach_s(track, -margin_s), _reach_s(track, span_s + margin_s)
    if last_s < span_s:
        notes.append(f"by its elements {satellite} has decayed after {iso_time(_moment(track, last_s))}")

    passes = []
    for times_s in _events_s(track, lat_deg, lon_deg, mask_deg, first_s, last_s):
        if times_s[-1] > 0 and times_s[0] < span_s:
            elevations_deg = track.elevation_deg(times_s, lat_deg, lon_deg)
            rise, peak, end = (
                _moment(track, times_s[index]) for index in (0, int(elevations_deg.argmax()), -1)
            )
            passes.append(Pass(rise, peak, end, float(elevations_deg.max())))
    if not passes:
        raise InputError(
            f"{satellite} never rises above {mask_deg:g} degrees at latitude {lat_deg:g}, "
            f"longitude {lon_deg:g} in the {days:g} days from {iso_time(track.start)}: "
            + "; ".join(notes or ["choose another satellite or place, or lower elevation_mask_deg"])
        )
    return passes, notes


def chosen_pass(passes: list[Pass], start: datetime | None) -> tuple[Pass, datetime]:
    """The first from `start`, or else the highest; and when its flight begins."""
    flown = passes[0] if start else max(passes, key=lambda each: each.peak_elevation_deg)
    return flown, max(flown.rise, start or flown.rise)


def _moment(track: Track, time_s: float) -> datetime:
    return track.start + timedelta(seconds=time_s)


def _reach_s(track: Track, wanted_s: float) -> float:
    """How far towards `wanted_s` the orbit lasts."""
    times_s = np.linspace(0, wanted_s, int(abs(wanted_s) / 30) + 2)
    lost_s = track.lost_s(times_s)
    return wanted_s if lost_s is None else lost_s - float(times_s[1])


def _events_s(
    track: Track, lat_deg: float, lon_deg: float, mask_deg: float, first_s: float, last_s: float
) -> list[list[float]]:
    """For each pass, the times of its rise, its peaks and its set."""
    if last_s <= first_s:
        return []
    body = EarthSatellite.from_satrec(track.satellite.propagator(), timescale())
    first, last = (timescale().from_datetime(_moment(track, time_s)) for time_s in (first_s, last_s))
    times, kinds = body.find_events(wgs84.latlon(lat_deg, lon_deg), first, last, mask_deg)
    passes = []
    current = [first_s] if track.elevation_deg([first_s], lat_deg, lon_deg)[0] >= mask_deg else []
    for time, kind in zip(times, kinds, strict=True):
        time_s = (time.utc_datetime() - track.start).total_seconds()
        current = [time_s] if kind == _RISE else [*current, time_s]
        if kind == _SET:
            passes.append(current)
            current = []
    return [*passes, [*current, last_s]] if current else passes
