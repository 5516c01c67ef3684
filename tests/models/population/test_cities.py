import hashlib

import numpy as np
import pytest

from models.population.cities import draw_by_population, towns_in
from models.population.towns import read_towns
from models.scenario.sections import Area


def test_new_york_is_counted_once_and_its_neighbours_are_kept():
    names = set(towns_in(Area())[0].ids)
    assert {"New York City", "Newark", "Jersey City", "Boston", "Toronto"} <= names
    assert not {"Brooklyn", "Queens", "Manhattan", "The Bronx", "Staten Island", "Harlem"} & names


def test_terminals_follow_the_population():
    towns, people = towns_in(Area())
    users, _ = draw_by_population(Area(), 4000, np.random.default_rng(0))
    metropolis = Area(radius_km=80)
    assert users.inside(metropolis).mean() == pytest.approx(
        people[towns.inside(metropolis)].sum() / people.sum(), abs=0.03
    )


@pytest.mark.parametrize(
    ("lat_deg", "lon_deg", "empty"), [(-17.7, -179.9, False), (90, 0, True), (-45, -130, True)]
)
def test_terminals_stay_inside_odd_footprints(lat_deg, lon_deg, empty):
    area = Area(lat_deg, lon_deg)
    users, notes = draw_by_population(area, 200, np.random.default_rng(0))
    assert users.inside(area).all()
    assert len(set(users.lon_deg)) > 150
    assert bool(notes) == empty


def test_the_table_is_the_one_from_which_stored_scenarios_drew_their_terminals():
    towns = read_towns(15_000)
    peopled = towns.people > 0
    numbers = np.column_stack([towns.lat_deg, towns.lon_deg, towns.people])[peopled]
    digest = hashlib.sha256(numbers.tobytes() + "".join(towns.regions[peopled]).encode()).hexdigest()
    assert digest == "30976ab4310903f87177e914b70b35de788c3dae00e75c15ce1e8ed3a1c9d8b4"
    terminals, _ = draw_by_population(Area(-1.28, 36.82), 45, np.random.default_rng(1))
    assert (terminals.lat_deg.sum(), terminals.lon_deg.sum()) == pytest.approx(
        (-63.015054236, 1602.533253664), abs=1e-8
    )
