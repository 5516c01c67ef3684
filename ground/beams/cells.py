"""A physical world's cells. They shape no beam, and only name the terminals that `set_beam` switches off."""

import numpy as np

from ground.beams.circles import Layout, enclosing_centre
from models import geo


def cell_layout(points: np.ndarray, count: int) -> Layout:
    """At most `count` compact cells that hold all of `points` [users, 3], in equal shares to within one."""
    cells = _halved(points, np.array_split(np.arange(len(points)), min(count, len(points))))
    centres = np.array([enclosing_centre(points[members]) for members in cells])
    user_beam, radius_km = np.empty(len(points), int), np.empty(len(cells))
    for cell, members in enumerate(cells):
        user_beam[members] = cell
        radius_km[cell] = np.floor(geo.arc_km(points[members], centres[cell]).max()) + 1
    return Layout(centres, radius_km, user_beam)


def _halved(points: np.ndarray, cells: list[np.ndarray]) -> list[np.ndarray]:
    """Cells of the same sizes and users, made by cutting across the widest spread again and again."""
    if len(cells) == 1:
        return cells
    members = np.concatenate(cells)
    along = points[members, np.ptp(points[members], axis=0).argmax()]
    cells = np.split(members[along.argsort(kind="stable")], np.cumsum([len(each) for each in cells[:-1]]))
    half = len(cells) // 2
    return _halved(points, cells[:half]) + _halved(points, cells[half:])
