"""The towns that a map names."""

from collections.abc import Callable

import numpy as np

from hil.charts.plane import Plane
from models.population.towns import read_towns

_MOST_NAMED, _MOST_TRIED = 14, 500
_APART = 0.17  # of the map's reach


def towns_to_name(
    plane: Plane, reach_km: float, fits: Callable[[str, float, float], bool] = lambda *_: True
) -> list[tuple[str, float, float]]:
    """The largest of each region whose name `fits`, with its kilometres east and north."""
    towns = read_towns(15_000)
    x, y = plane.project(towns.lat_deg, towns.lon_deg)
    shown = np.flatnonzero((abs(x) < reach_km) & (abs(y) < reach_km))
    named: list[int] = []
    for index in shown[:_MOST_TRIED].tolist():
        apart = (np.hypot(x[named] - x[index], y[named] - y[index]) > _APART * reach_km).all()
        if apart and len(named) < _MOST_NAMED and fits(towns.names[index], x[index], y[index]):
            named.append(index)
    return [(towns.names[index], float(x[index]), float(y[index])) for index in named]
