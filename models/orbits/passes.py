"""When a satellite stands above a place's elevation mask."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from skyfield.api import EarthSatellite, wgs84

from models.orbits.ephemeris import Ephemeris
from models.orbits.track import Orbit, Track
from models.times import iso_time
from models.times.scales import DAY_S, timescale
from models.wording import listed
from onboard.core.errors import InputError

SEARCH_DAYS = 3.0
STALE_DAYS = 14

_RISE, _SET = 0, 2  # Skyfield's events; 1 is a peak
_SAMPLES_AN_ORBIT = 200
_PRECISION_S = 1e-3


@dataclass(frozen=True)
class Pass:
    rise: datetime
    peak: datetime
    set: datetime
    peak_elevation_deg: float


def find_passes(
    satellite: Orbit,
    lat_deg: float,
    lon_deg: float,
    mask_deg: float,
    start: datetime | None = None,
    days: float = SEARCH_DAYS,
) -> tuple[list[Pass], list[str]]:
    """The passes from `start`, or the elements' epoch, and notes on how far to trust them.

    A pass under way at either end is given whole. One that never ends is cut where the search is, and
    any is cut where an ephemeris ends.
    """
    track = Track(satellite, start or satellite.epoch)
    span_s, margin_s = days * DAY_S, min(1 / satellite.revolutions_per_day, 0.5) * DAY_S
    search = _search_ephemeris if isinstance(satellite, Ephemeris) else _search_elements
    events_s, notes = search(track, (lat_deg, lon_deg), mask_deg, span_s, margin_s)
    passes = []
    for times_s in events_s:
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


def _search_elements(
    track: Track, place_deg: tuple[float, float], mask_deg: float, span_s: float, margin_s: float
) -> tuple[list[list[float]], list[str]]:
    """For each pass, the times of its rise, its peaks and its set; and notes."""
    satellite, notes = track.satellite, []
    if (age_days := satellite.age_days(track.start)) > STALE_DAYS:
        notes.append(
            f"the elements of {satellite} are stale: their epoch, {iso_time(satellite.epoch)}, is "
            f"{age_days:,.0f} days from the start, so the passes may be far off"
        )
    # SGP4 can give numbers again after a decay, so look all the way from the epoch.
    epoch_s = (satellite.epoch - track.start).total_seconds()
    if (lost_s := track.lost_s(np.linspace(epoch_s, 0, 10_000))) is not None:
        raise track.decay_error(lost_s)
    first_s, last_s = _reach_s(track, -margin_s), _reach_s(track, span_s + margin_s)
    if last_s < span_s:
        notes.append(f"by its elements {satellite} has decayed after {iso_time(_moment(track, last_s))}")
    return _events_s(track, *place_deg, mask_deg, first_s, last_s), notes


def _search_ephemeris(
    track: Track, place_deg: tuple[float, float], mask_deg: float, span_s: float, margin_s: float
) -> tuple[list[list[float]], list[str]]:
    """As `_search_elements`, within the ephemeris's spans."""
    ephemeris = track.satellite
    assert isinstance(ephemeris, Ephemeris)
    spans_s = ephemeris.spans_s(track.start)
    wanted_s = spans_s[(spans_s[:, 1] > 0) & (spans_s[:, 0] < span_s)]
    if not len(wanted_s):
        raise InputError(
            f"{ephemeris.coverage()}, and is never extrapolated: start within it, "
            f"not at {iso_time(track.start)}"
        )
    whole = wanted_s[0, 0] < 1 and wanted_s[0, 1] > span_s - 1
    notes = [] if whole else [f"{ephemeris.coverage()}, and nothing is known of other times"]
    events_s = [
        times_s
        for first_s, last_s in wanted_s.clip(-margin_s, span_s + margin_s).tolist()
        for times_s in _sampled_events_s(track, place_deg, mask_deg, first_s, last_s)
        if times_s[-1] > 0 and times_s[0] < span_s
    ]
    if cuts_s := [each for times_s in events_s for each in (times_s[0], times_s[-1]) if each in spans_s]:
        moments = listed([iso_time(_moment(track, each)) for each in cuts_s], 4)
        notes.append(
            f"{ephemeris} is in view where its ephemeris begins or ends, which cuts a pass at {moments}"
        )
    return events_s, notes


def _sampled_events_s(
    track: Track, place_deg: tuple[float, float], mask_deg: float, first_s: float, last_s: float
) -> list[list[float]]:
    """Skyfield's search needs SGP4, and looks beyond its bounds. Peaks come first, so no pass is missed."""
    from scipy.optimize import brentq, minimize_scalar

    def below_deg(time_s: float) -> float:
        return mask_deg - float(track.elevation_deg([time_s], *place_deg)[0])

    orbits = (last_s - first_s) / DAY_S * max(track.satellite.revolutions_per_day, 4)
    grid_s = np.linspace(first_s, last_s, int(orbits * _SAMPLES_AN_ORBIT) + 3)
    padded_deg = np.pad(track.elevation_deg(grid_s, *place_deg), 1, constant_values=-np.inf)
    highest = np.flatnonzero((padded_deg[1:-1] > padded_deg[:-2]) & (padded_deg[1:-1] >= padded_deg[2:]))
    peaks_s = [
        minimize_scalar(below_deg, bounds=around_s, options={"xatol": _PRECISION_S}).x
        for around_s in grid_s[np.add.outer(highest, [-1, 1]).clip(0, len(grid_s) - 1)]
    ]
    times_s = np.union1d(grid_s, peaks_s)
    up = np.pad(track.elevation_deg(times_s, *place_deg) >= mask_deg, 1)

    def edge_s(later: int) -> float:
        if later in (0, len(times_s)):
            return last_s if later else first_s
        return float(brentq(below_deg, times_s[later - 1], times_s[later], xtol=_PRECISION_S))

    return [
        [edge_s(rises), *times_s[rises:sets].tolist(), edge_s(sets)]
        for rises, sets in np.flatnonzero(up[1:] != up[:-1]).reshape(-1, 2).tolist()
    ]


def _reach_s(track: Track, wanted_s: float) -> float:
    """How far towards `wanted_s` the orbit lasts."""
    times_s = np.linspace(0, wanted_s, int(abs(wanted_s) / 30) + 2)
    lost_s = track.lost_s(times_s)
    return wanted_s if lost_s is None else lost_s - float(times_s[1])


def _events_s(
    track: Track, lat_deg: float, lon_deg: float, mask_deg: float, first_s: float, last_s: float
) -> list[list[float]]:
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
