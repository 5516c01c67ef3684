"""Satellites: their elements, their passes and their tracks."""

from models.orbits.catalog import Catalog
from models.orbits.elements import Elements
from models.orbits.loading import load_catalog, scenario_catalog
from models.orbits.passes import Pass, find_passes
from models.orbits.track import Track

__all__ = ["Catalog", "Elements", "Pass", "Track", "find_passes", "load_catalog", "scenario_catalog"]
