"""Terminals drawn by population, from GeoNames' towns of 15,000 people or more."""

import functools

import numpy as np

from models import geo
from models.population.towns import read_towns
from models.population.users import Users, within
from models.scenario.sections import Area

_PEOPLE_PER_KM2 = 5000  # gives each town an extent, which GeoNames does not
_METROPOLIS_PEOPLE = 1_000_000


def towns_in(area: Area) -> tuple[Users, np.ndarray]:
    """The footprint's towns by name, and their populations, with a metropolis's districts counted once."""
    towns, people, regions = _towns()
    points = towns.unit_vectors()
    kept = within(area, points)
    for index in np.flatnonzero(kept & (people >= _METROPOLIS_PEOPLE)):
        if kept[index]:
            near = geo.arc_km(points[index + 1 :], points[index]) <= _extent_km(people[index])
            kept[index + 1 :] &= ~(near & (regions[index + 1 :] == regions[index]))
    return towns.select(kept), people[kept]


def draw_by_population(area: Area, count: int, random: np.random.Generator) -> tuple[Users, list[str]]:
    """Terminals in towns chosen by population, each anywhere in its town's extent; and any notes."""
    towns, people = towns_in(area)
    radial, bearing_rad = np.sqrt(random.random(count)), random.uniform(0, 2 * np.pi, count)
    notes = []
    if len(towns):
        homes = random.choice(len(towns), count, p=people / people.sum())
        home = towns.select(homes)
        points = geo.displaced(home.lat_deg, home.lon_deg, radial * _extent_km(people[homes]), bearing_rad)
        points = np.where(within(area, points)[:, None], points, home.unit_vectors())
    else:
        notes.append("the footprint holds no town, so the terminals are spread evenly over it")
        points = geo.displaced(area.lat_deg, area.lon_deg, radial * area.radius_km, bearing_rad)
    return Users([str(number) for number in range(1, count + 1)], *geo.lat_lon_deg(points)), notes


def _extent_km(people: np.ndarray) -> np.ndarray:
    """sqrt(people / (pi density)) [towns]: the radius of a disc that holds each town."""
    return np.sqrt(people / (np.pi * _PEOPLE_PER_KM2))


@functools.cache
def _towns() -> tuple[Users, np.ndarray, np.ndarray]:
    """Every town, largest first, with its population and its state or province."""
    towns = read_towns(15_000)
    peopled = towns.people > 0
    return (
        Users(towns.names, towns.lat_deg, towns.lon_deg).select(peopled),
        towns.people[peopled],
        towns.regions[peopled],
    )
