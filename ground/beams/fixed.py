"""Beams of one size spread evenly over the footprint, wherever the users are."""

import numpy as np

from ground.beams.circles import Layout, assign
from models import geo
from models.scenario.sections import Area, Beams

_SAMPLES_PER_BEAM = 200
_ROUNDS = 60
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))


def fixed_layout(points: np.ndarray, area: Area, beams: Beams, max_users: int | None) -> Layout:
    """Lloyd's algorithm on the footprint itself. Eight beams settle as a ring of seven around one."""
    ground = _spiral(area, min(_SAMPLES_PER_BEAM * beams.count, 20_000))
    centres = _spiral(area, beams.count)
    for _ in range(_ROUNDS):
        sums = centres * 1e-9  # keeps a beam that no sample chose in its place
        np.add.at(sums, assign(ground, centres, np.inf, None), ground)
        centres = geo.normalised(sums)
    user_beam = assign(points, centres, beams.fixed_radius_km, max_users)
    return Layout(centres, np.full(beams.count, beams.fixed_radius_km), user_beam)


def _spiral(area: Area, count: int) -> np.ndarray:
    """Points [count, 3] of even density: point i lies at the radius R sqrt(i / count) and i golden angles."""
    turns = np.arange(count)
    return geo.displaced(
        area.lat_deg, area.lon_deg, area.radius_km * np.sqrt(turns / count), turns * _GOLDEN_ANGLE_RAD
    )
