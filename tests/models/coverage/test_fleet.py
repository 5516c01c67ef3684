from dataclasses import replace
from datetime import timedelta
from itertools import product

import pytest

from models.coverage.fleet import choose_fleet
from models.orbits import Catalog
from models.orbits.built_in import DEFAULT_SATELLITE
from onboard.core.errors import InputError

START = DEFAULT_SATELLITE.epoch


def satellites(names, first_number, **changes):
    return [
        replace(DEFAULT_SATELLITE, name=name, number=number, **changes)
        for number, name in enumerate(names, first_number)
    ]


LARGE = satellites([f"LARGE-{each}" for each in range(30)], 100)
SMALL = satellites([f"SMALL-{each}" for each in range(20)], 200)
HIGH = satellites(["HIGH 1", "HIGH 2"], 300, revolutions_per_day=1.0027)
SUNDRY = satellites(map("".join, product("ABCDEFGH", repeat=2)), 400)


def chosen(sets, first=None):
    fleet, notes = choose_fleet(Catalog("the file", sets), START, 3600, first)
    return set(fleet), " ".join(notes)


def test_what_cannot_serve_is_left_out_and_counted():
    unfit = [
        *satellites(["LARGE DEB", "FALCON 9 R/B"], 1),
        *satellites(["LARGE-OLD"], 3, epoch=START - timedelta(days=40)),
        *satellites(["LARGE-GONE"], 4, decayed_by=START),
        *satellites(
            ["LARGE-FALLING"], 5, epoch=START - timedelta(days=9), revolutions_per_day=16.3, bstar=0.01
        ),
        replace(LARGE[0], epoch=START - timedelta(days=2)),
    ]
    fleet, note = chosen([*LARGE, *HIGH, *unfit])
    assert fleet == set(LARGE)
    assert "30 of the 37 satellites" in note
    assert "2 as debris or rocket bodies, 2 above low orbit, 1 with stale elements, 2 as decayed" in note


def test_constellations_that_a_user_has_joined_serve_together():
    assert chosen([*LARGE, *SMALL]) == ({*LARGE, *SMALL}, "")


@pytest.mark.parametrize(("first", "fleet"), [(None, LARGE), (SMALL[3], SMALL), (HIGH[1], HIGH)])
def test_a_general_catalogue_gives_its_largest_constellation_or_the_first_satellites(first, fleet):
    assert chosen([*SUNDRY, *SMALL, *LARGE, *HIGH], first)[0] == set(fleet)


def test_a_stray_in_a_constellations_file_does_not_serve():
    many = satellites([f"MANY-{each}" for each in range(200)], 1000)
    fleet, note = chosen([*many, SUNDRY[0]])
    assert (fleet, "1 not named MANY" in note) == (set(many), True)


def test_high_satellites_serve_where_there_are_no_low_ones():
    assert chosen(HIGH)[0] == set(HIGH)


def test_elements_that_are_all_stale_serve_with_a_warning():
    old = satellites(["A", "B"], 1, epoch=START - timedelta(days=40))
    fleet, note = chosen(old)
    assert (fleet, "stale: the run reaches 40 days" in note) == (set(old), True)


def test_a_file_with_nothing_that_can_serve_is_refused():
    with pytest.raises(InputError, match="1 as debris"):
        chosen(satellites(["SL-16 R/B"], 1))
