"""Demand that moves: a busy region that drifts from west to east across the footprint, and back."""

import math

import numpy as np

from models import geo
from models.population import Users
from models.scenario import Scenario


class BusyRegion:
    """A disc that crosses the footprint from west to east in `demand.crossing_s`, at a steady speed."""

    def __init__(self, scenario: Scenario, terminals: Users, radius_km: float) -> None:
        area, points = scenario.area, terminals.unit_vectors()
        self._up = points @ geo.unit_vectors(area.lat_deg, area.lon_deg)
        self._east = points @ geo.unit_vectors(0.0, area.lon_deg + 90)
        self._reach_rad = max(area.radius_km - radius_km, 0.0) / geo.EARTH_RADIUS_KM
        self._least_cosine = math.cos(radius_km / geo.EARTH_RADIUS_KM)
        self._crossing_s = scenario.demand.crossing_s

    def holds(self, time_s: float) -> np.ndarray:
        """Whether each terminal [terminals] is inside it.

        Its centre lies reach (1 - 2 |t / crossing_s mod 2 - 1|) east of the footprint's, where the reach is
        the footprint's radius less its own.
        """
        east_rad = self._reach_rad * (1 - 2 * abs(time_s / self._crossing_s % 2 - 1))
        return self._up * math.cos(east_rad) + self._east * math.sin(east_rad) >= self._least_cosine


def busy_region(scenario: Scenario, terminals: Users) -> BusyRegion | None:
    """None where every terminal is always busy."""
    radius_km = scenario.demand.busy_radius_km
    return BusyRegion(scenario, terminals, radius_km) if radius_km else None
