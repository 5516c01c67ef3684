"""In which slots each of many satellites stands above a place's elevation mask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models import geo
from models.orbits import Ephemeris, Orbit
from models.orbits.track import Clock

_FIRST_STEP_S = 480.0
_MOST_SPANS = 2**15  # to begin with at a time, which bounds the memory
_EARTH_RAD_PER_S = 7.2922e-5
_SPEED_MARGIN = 1.05  # over Kepler's, for SGP4's perturbations
_NOWHERE_KM = -1e6


@dataclass(frozen=True, eq=False)
class Windows:
    """Satellites' unbroken stretches in view, as ranges of slots in the order of their stops."""

    satellites: np.ndarray  # places in the fleet
    starts: np.ndarray
    stops: np.ndarray

    def __len__(self) -> int:
        return len(self.stops)

    def slots(self, window: int) -> range:
        return range(int(self.starts[window]), int(self.stops[window]))

    def holding(self, slot: int) -> np.ndarray:
        first, last = self.stops.searchsorted([slot, slot + self._longest], "right")
        return first + np.flatnonzero(self.starts[first:last] <= slot)

    def soonest(self, slot: int) -> np.ndarray:
        """Those that hold this slot, or else the first slot after it that any holds."""
        if len(found := self.holding(slot)):
            return found
        later = self._ordered_starts[self._ordered_starts.searchsorted(slot) :]
        return self.holding(int(later[0])) if len(later) else found

    @cached_property
    def _longest(self) -> int:
        return int((self.stops - self.starts).max(initial=0))

    @cached_property
    def _ordered_starts(self) -> np.ndarray:
        return np.sort(self.starts)


def find_windows(
    fleet: Sequence[Orbit],
    clock: Clock,
    place_deg: tuple[float, float],
    mask_deg: float,
    slot_s: float,
    slots: int,
) -> Windows:
    """A satellite is in view in a slot if it is at or above the mask as the slot begins."""
    grid = np.append(np.arange(0, slots - 1, max(int(_FIRST_STEP_S / slot_s), 1)), slots - 1)
    propagated = np.flatnonzero([not isinstance(each, Ephemeris) for each in fleet])
    batch = max(_MOST_SPANS // len(grid), 1)
    searches = [(propagated[first : first + batch], grid) for first in range(0, len(propagated), batch)]
    searches += [
        (np.array([place]), covered)
        for place, each in enumerate(fleet)
        if isinstance(each, Ephemeris)
        for covered in _covered_parts(grid, each.spans_s(clock.start) / slot_s)
    ]
    found = [np.empty((0, 3), int)]
    for places, searched in searches:
        search = _Search([fleet[each] for each in places.tolist()], clock, place_deg, mask_deg, slot_s)
        rows, edges = search.edges(searched)
        found.append(np.column_stack([places[rows[::2]], edges[::2], edges[1::2]]))
    satellites, starts, stops = np.concatenate(found).T
    order = np.lexsort((satellites, stops))
    return Windows(satellites[order], starts[order], stops[order])


def _covered_parts(grid: np.ndarray, spans: np.ndarray) -> list[np.ndarray]:
    """The grid within each of the spans [spans, 2], from its first slot to its last whole one."""
    firsts, stops = (
        np.ceil(spans[:, 0].round(3)).clip(min=0),
        np.floor(spans[:, 1].round(3)).clip(max=grid[-1] + 1),
    )
    return [
        np.union1d(grid.clip(first, stop - 1), [first, stop - 1])
        for first, stop in zip(firsts.astype(int).tolist(), stops.astype(int).tolist(), strict=True)
        if first < stop
    ]


class _Search:
    """Bisection on the height g = sight . up - |sight| sin(mask), which is negative below the mask.

    g changes by at most L = speed (1 + sin(mask)) a second. So a span of T seconds whose ends have one sign
    and |g0 + g1| > L T holds no crossing, and every other is halved. The shortest pass cannot be missed.
    """

    def __init__(
        self,
        satellites: Sequence[Orbit],
        clock: Clock,
        place_deg: tuple[float, float],
        mask_deg: float,
        slot_s: float,
    ) -> None:
        self._clock, self._slot_s, self._sine = clock, slot_s, math.sin(math.radians(mask_deg))
        self._place_km, self._up = geo.surface_km(*place_deg), geo.unit_vectors(*place_deg)
        self._propagators = [each.propagator() for each in satellites]
        speeds = [each.perigee_km_per_s + _EARTH_RAD_PER_S * each.apogee_radius_km for each in satellites]
        self._km_per_slot = np.array(speeds) * _SPEED_MARGIN * (1 + self._sine) * slot_s

    def edges(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Satellites and slots [2 windows]: in order, each window's first slot and the one after its last."""
        each = np.arange(len(self._propagators))
        heights = self._heights_km(each.repeat(len(grid)), np.tile(grid, len(each))).reshape(len(each), -1)
        found = [
            (each[up], np.full(up.sum(), slot))
            for up, slot in ((heights[:, 0] >= 0, grid[0]), (heights[:, -1] >= 0, grid[-1] + 1))
        ]
        rows = each.repeat(len(grid) - 1)
        spans = np.tile(np.column_stack([grid[:-1], grid[1:]]), (len(each), 1))
        ends_km = np.column_stack([heights[:, :-1].ravel(), heights[:, 1:].ravel()])
        while len(rows):
            lengths, crosses = spans[:, 1] - spans[:, 0], (ends_km[:, 0] >= 0) != (ends_km[:, 1] >= 0)
            exact = crosses & (lengths == 1)
            found.append((rows[exact], spans[exact, 1]))
            unsure = crosses | (np.abs(ends_km.sum(axis=1)) <= self._km_per_slot[rows] * lengths)
            rows, spans, ends_km = (array[unsure & (lengths > 1)] for array in (rows, spans, ends_km))
            middles = spans.sum(axis=1) // 2
            spans, ends_km = _halved(spans, middles), _halved(ends_km, self._heights_km(rows, middles))
            rows = rows.repeat(2)
        rows, slots = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((slots, rows))
        return rows[order], slots[order]

    def _heights_km(self, rows: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """g [pairs] for pairs of a satellite and a slot, in order of satellite."""
        times_s = slots * self._slot_s
        days, fractions = self._clock.julian(times_s)
        inertial_km = np.empty((len(rows), 3))
        bounds = rows.searchsorted(np.arange(len(self._propagators) + 1)).tolist()
        for propagator, first, last in zip(self._propagators, bounds, bounds[1:], strict=False):
            if first < last:
                inertial_km[first:last] = propagator.sgp4_array(days[first:last], fractions[first:last])[1]
        sight_km = self._clock.earth_fixed_km(inertial_km, times_s) - self._place_km
        heights_km = sight_km @ self._up - np.linalg.norm(sight_km, axis=1) * self._sine
        return np.nan_to_num(heights_km, nan=_NOWHERE_KM)


def _halved(pairs: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """(a, m) and then (m, b) [2 spans, 2] for each (a, b) [spans, 2]."""
    return np.column_stack([pairs[:, 0], middles, middles, pairs[:, 1]]).reshape(-1, 2)
