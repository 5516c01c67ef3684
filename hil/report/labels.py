"""Names on a map, each put where it hides the least."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

_SIZE_PT, _LETTER_PT, _GAP_PT = 8.0, 4.9, 4.0
_SIDES = ((1, -1), (1, 1), (-1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1))  # east and north


class Labeller:
    """For square axes that span `reach_km` either side of the origin."""

    def __init__(self, axes: Axes, reach_km: float) -> None:
        self._axes, self.reach_km = axes, reach_km
        self._km_per_pt = 2 * reach_km / (axes.bbox.width * 72 / axes.figure.dpi)
        self._boxes: list[tuple[float, float, float]] = []  # centre and half the width
        self._avoided = np.empty((0, 2))

    def avoid(self, x: ArrayLike, y: ArrayLike) -> None:
        self._avoided = np.vstack([self._avoided, np.column_stack([x, y])])

    def reserve(self, x: float, y: float, half_width_km: float) -> None:
        """Keep one line's height free."""
        self._boxes.append((x, y, half_width_km))

    def place(self, text: str, x: float, y: float, color: str, clearance_km: float = 0.0) -> bool:
        """Write beside the point, unless every side is taken by another label or is off the map."""
        half_width = len(text) * _LETTER_PT / 2 * self._km_per_pt
        half_height = 0.55 * _SIZE_PT * self._km_per_pt
        gap = _GAP_PT * self._km_per_pt + clearance_km
        choices: list[tuple[int, int, float, float, int]] = []
        for east, north in _SIDES:
            step = gap / np.hypot(east, north)
            a, b = x + east * (step + half_width), y + north * (step + half_height)
            inside = max(abs(a) + half_width, abs(b) + half_height) < self.reach_km
            if inside and not any(
                abs(a - c) < half_width + half and abs(b - d) < 2 * half_height for c, d, half in self._boxes
            ):
                hidden = (
                    abs(self._avoided - (a, b)) < (half_width + half_height / 2, 1.5 * half_height)
                ).all(1)
                choices.append((hidden.sum(), len(choices), a, b, east))
        if not choices:
            return False
        *_, a, b, east = min(choices)
        self._boxes.append((a, b, half_width))
        align = ("center", "left", "right")[east]
        self._axes.text(
            a - east * half_width, b, text, color=color, size=_SIZE_PT, ha=align, va="center", zorder=6
        )
        return True
