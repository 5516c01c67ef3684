"""Satellites: their elements or ephemerides, their passes and their tracks."""

from models.orbits.catalog import Catalog
from models.orbits.elements import Elements
from models.orbits.ephemeris import Ephemeris
from models.orbits.loading import load_catalog, scenario_catalog
from models.orbits.passes import Pass, find_passes
from models.orbits.track import Orbit, Track

__all__ = [
    "Catalog",
    "Elements",
    "Ephemeris",
    "Orbit",
    "Pass",
    "Track",
    "find_passes",
    "load_catalog",
    "scenario_catalog",
]
