from dataclasses import replace

import numpy as np
import pytest

from models import geo
from models.coverage.windows import find_windows
from models.orbits import Track
from models.orbits.built_in import DEFAULT_SATELLITE, SERVICE_START, SERVING_NEW_YORK
from models.orbits.track import Clock

NEW_YORK = 40.7128, -74.006
MOLNIYA = replace(DEFAULT_SATELLITE, eccentricity=0.72, revolutions_per_day=2.006, perigee_deg=270.0)
GEOSTATIONARY = replace(DEFAULT_SATELLITE, inclination_deg=4.0, revolutions_per_day=1.0027)


@pytest.mark.parametrize(
    ("mask_deg", "slot_s", "slots"), [(25, 1.0, 4000), (0, 6.67, 5000), (70, 0.5, 3000), (25, 0.02, 1)]
)
def test_the_windows_are_those_that_looking_in_every_slot_gives(mask_deg, slot_s, slots):
    fleet = [DEFAULT_SATELLITE, MOLNIYA, GEOSTATIONARY, *SERVING_NEW_YORK[:16]]
    windows = find_windows(fleet, Clock(SERVICE_START), NEW_YORK, mask_deg, slot_s, slots)
    found = np.zeros((len(fleet), slots), int)
    for satellite, start, stop in zip(windows.satellites, windows.starts, windows.stops, strict=True):
        found[satellite, start:stop] += 1
    positions_km = Track(DEFAULT_SATELLITE, SERVICE_START).others_km(fleet, np.arange(slots) * slot_s)
    assert found.any()
    np.testing.assert_array_equal(found, geo.elevation_deg(positions_km, *NEW_YORK) >= mask_deg)


def test_a_pass_of_one_slot_is_found():
    elevations_deg = Track(DEFAULT_SATELLITE, SERVICE_START).elevation_deg(np.arange(15_000) * 0.02, 35, -74)
    mask_deg = np.sort(elevations_deg)[-2:].mean()
    windows = find_windows([DEFAULT_SATELLITE], Clock(SERVICE_START), (35, -74), mask_deg, 0.02, 200_000)
    peak = elevations_deg.argmax()
    assert [windows.slots(each) for each in range(len(windows))] == [range(peak, peak + 1)]
