import pytest
from matplotlib.path import Path

from hil.charts.coastlines import shores_around
from hil.charts.plane import Plane

# A map's centre, a place on land and a place on water.
MAPS = {
    "New York, and Lake Ontario": ((40.7, -74.0), (42.5, -75.0), (43.6, -77.8)),
    "the date line": ((66, 180), (67, -178), (63, -177)),
    "west of it": ((66, -179), (66, 176), (71, 172)),
    "the south pole": ((-90, 0), (-88, 120), (-76, -175)),
    "the north pole": ((90, 0), (80, -45), (88, 100)),
    "the Caspian": ((42, 51), (42, 58), (42, 50.5)),
    "an island": ((21, -158), (19.6, -155.5), (25, -150)),
}


@pytest.mark.parametrize(("centre", "land", "water"), MAPS.values(), ids=MAPS)
def test_land_and_water_are_painted_where_they_are(centre, land, water):
    plane = Plane(*centre)
    shores = shores_around(plane, 1700)

    def is_land(place):
        rings = ((each, Path(list(zip(each.east_km, each.north_km, strict=True)))) for each in shores)
        around = [each for each, ring in rings if ring.contains_point(plane.project(*place))]
        return bool(around) and not around[-1].is_water

    assert (is_land(land), is_land(water)) == (True, False)


def test_the_date_line_is_no_coast():
    plane = Plane(67, 180)
    assert not any(each.coast.any() for each in shores_around(plane, 20))
    assert shores_around(plane, 20)
