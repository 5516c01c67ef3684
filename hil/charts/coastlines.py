"""Land and lakes, from Natural Earth. `make_coastlines` writes their table."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.charts.plane import Floats, Plane

TABLE = Path(__file__).with_name("coastlines.npz")
STEP_DEG = 0.01

_FARTHEST_KM = 9000.0  # the far side of the Earth would wrap around the map
_OUTSIDE_STEP_DEG = 1.0
_PIXELS = 1500  # across a map, at its sharpest


class Shore(NamedTuple):
    """A closed ring on a plane, in kilometres."""

    east_km: Floats
    north_km: Floats
    is_water: bool
    coast: np.ndarray  # [points]: False where the ring only follows a cut, such as the date line


def shores_around(plane: Plane, reach_km: float) -> list[Shore]:
    """Those within a square of this reach, to be painted in order on the sea."""
    south, north, west, east = plane.bounds(min(1.5 * reach_km, _FARTHEST_KM))
    low, high = np.array([west, south]), np.array([east, north])
    rings, is_water, corners = _table()
    shores = []
    for turn in np.array([(-360, 0), (0, 0), (360, 0)]):
        near = ((corners[:, 1] + turn > low) & (corners[:, 0] + turn < high)).all(axis=1)
        for index in np.flatnonzero(near):
            points = rings[index] + turn
            # Pressing the outer points onto the box keeps what is land inside it.
            pressed = points.clip(low, high)
            inside = (pressed == points).all(axis=1)
            east_km, north_km = plane.project(pressed[:, 1], pressed[:, 0])
            cells = np.where(
                inside[:, None],
                np.column_stack([east_km, north_km]) // (2 * reach_km / _PIXELS),
                pressed // _OUTSIDE_STEP_DEG,
            )
            coast = inside & (np.abs(rings[index]) < (179.995, 89.9)).all(axis=1)
            kept = np.append(True, np.diff(np.column_stack([cells, coast]), axis=0).any(axis=1))
            kept[-1] = True
            if kept.sum() > 3:
                shores.append(
                    (index, Shore(east_km[kept], north_km[kept], bool(is_water[index]), coast[kept]))
                )
    return [shore for _, shore in sorted(shores, key=lambda each: each[0])]


@cache
def _table() -> tuple[list[Floats], np.ndarray, Floats]:
    """Each ring's longitudes and latitudes, whether it holds water, and its least and greatest of both."""
    with np.load(TABLE) as table:
        points = table["moves"].T.cumsum(axis=0, dtype=np.int16) * STEP_DEG
        starts = np.append(0, table["lengths"].cumsum()[:-1])
        corners = np.stack([each.reduceat(points, starts) for each in (np.minimum, np.maximum)], axis=1)
        return np.split(points, starts[1:]), table["is_water"], corners
