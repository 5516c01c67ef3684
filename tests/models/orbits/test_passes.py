import dataclasses
from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, wgs84

from models.orbits import Track, find_passes, load_catalog
from models.times import parse_time
from models.times.scales import timescale
from onboard.core.errors import InputError

STARLINK = load_catalog().find()
NEW_YORK = (40.7128, -74.0060)


def test_the_track_agrees_with_skyfields_full_reduction():
    track, times_s = Track(STARLINK, parse_time("2023-05-31 01:21")), np.arange(0, 6000.0, 100)
    body = EarthSatellite.from_satrec(STARLINK.propagator(), timescale())
    times = timescale().from_datetimes([track.start + timedelta(seconds=each) for each in times_s])
    elevation = (body - wgs84.latlon(*NEW_YORK)).at(times).altaz()[0]
    assert track.elevation_deg(times_s, *NEW_YORK) == pytest.approx(elevation.degrees, abs=1e-4)
    for ours, theirs in zip(track.ground_deg(times_s), wgs84.latlon_of(body.at(times)), strict=True):
        assert ours == pytest.approx(theirs.degrees, abs=1e-4)


@pytest.mark.parametrize("place", [NEW_YORK, (-17.7, 179.9)])
def test_the_passes_are_those_of_a_plain_scan(place):
    passes, notes = find_passes(STARLINK, *place, 25)
    above = Track(STARLINK, STARLINK.epoch).elevation_deg(np.arange(0, 3 * 86400.0, 2), *place) > 25
    ours = [(moment - STARLINK.epoch).total_seconds() for each in passes for moment in (each.rise, each.set)]
    assert ours == pytest.approx(np.flatnonzero(np.diff(above)) * 2 + 1, abs=1.6)
    assert notes == []


def test_a_pass_under_way_is_given_whole():
    start = parse_time("2023-05-31 01:25")
    first = find_passes(STARLINK, *NEW_YORK, 25, start)[0][0]
    assert first.rise < first.peak < start < first.set


def test_a_geostationary_satellite_has_one_endless_pass():
    still = dataclasses.replace(STARLINK, inclination_deg=0.05, revolutions_per_day=1.0027)
    (only,), _ = find_passes(still, 0, Track(still, still.epoch).ground_deg([0])[1][0], 25)
    assert only.set - only.rise >= timedelta(days=3)


def test_stale_elements_are_reported():
    assert "stale" in find_passes(STARLINK, *NEW_YORK, 25, STARLINK.epoch + timedelta(40))[1][0]


def test_a_decayed_satellite_is_refused():
    falling = dataclasses.replace(STARLINK, revolutions_per_day=16.2, bstar=0.01)
    with pytest.raises(InputError, match="has decayed"):
        find_passes(falling, *NEW_YORK, 25, STARLINK.epoch + timedelta(300))


def test_passes_stop_where_the_orbit_decays():
    falling = dataclasses.replace(STARLINK, revolutions_per_day=16.2, bstar=0.01)
    lat_deg, lon_deg = Track(falling, falling.epoch).ground_deg([600])
    passes, notes = find_passes(falling, lat_deg[0], lon_deg[0], 25)
    assert passes[0].peak_elevation_deg > 85
    assert "decayed" in notes[0]
