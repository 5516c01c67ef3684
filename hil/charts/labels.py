"""Names on a map, each put where it hides the least."""

import numpy as np
from numpy.typing import ArrayLike

from hil.charts.plot import MAP_PX, TEXT_PX, Plot, Text

_LETTER_PX, _GAP_PX = 0.6 * TEXT_PX, 0.5 * TEXT_PX
_SIDES = ((1, -1), (1, 1), (-1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1))  # east and north


class Labeller:
    def __init__(self, plot: Plot, side_px: float = MAP_PX) -> None:
        self._plot, self.reach_km = plot, plot.x.high
        self._km_per_px = 2 * self.reach_km / side_px
        self._boxes: list[tuple[float, float, float]] = []  # centre and half the width
        self._avoided = np.empty((0, 2))

    def avoid(self, x: ArrayLike, y: ArrayLike) -> None:
        self._avoided = np.vstack([self._avoided, np.column_stack([x, y])])

    def reserve(self, x: float, y: float, half_width_km: float) -> None:
        """Keep one line's height free."""
        self._boxes.append((x, y, half_width_km))

    def place(self, text: str, x: float, y: float, color: str, clearance_km: float = 0.0) -> bool:
        """Write beside the point, unless every side is taken by another label or is off the map."""
        half_width = len(text) * _LETTER_PX / 2 * self._km_per_px
        half_height = 0.55 * TEXT_PX * self._km_per_px
        gap = _GAP_PX * self._km_per_px + clearance_km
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
        self._plot.texts.append(Text(a - east * half_width, b, text, color, align))
        return True
