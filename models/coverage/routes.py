"""The best order of service: a shortest path through the windows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from models.coverage.windows import Windows

RELEASE_SLOTS = 2  # after a satellite sets, for its release to be answered before the next offer

# For a window and some that may follow it: the ISL's length in km to each, and whether it is clear.
Crosslinks = Callable[[int, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Leg(NamedTuple):
    window: int
    free_slot: int  # the first in which it may offer the service to the next
    whole: bool  # its handover to the next has all of its overlap and a clear ISL


class Routes:
    """From every window, the best way on to the end of the run.

    A satellite serves until it sets, and one that is then in view follows it; after a gap, one of the first
    to rise. So every route serves every slot that can be served. A route's cost is compared in this order:
    its handovers that are not whole, all of its handovers, and the sum of their ISLs' lengths.

    A satellite cannot begin a handover until its last one is over. So a window has two costs: as one that
    took over in time for a whole handover (index 1), and as one that did not (index 0).
    """

    def __init__(self, windows: Windows, overlap_slots: int, crosslinks: Crosslinks) -> None:
        self._windows, self._overlap_slots = windows, overlap_slots
        self._costs = np.zeros((len(windows), 2, 3))
        self._next = np.full((len(windows), 2), -1)
        self._whole = np.zeros(len(windows), bool)
        for window in reversed(range(len(windows))):  # each is followed by one that stops later
            self._solve(window, crosslinks)

    def best(self, candidates: np.ndarray, free_slot: int) -> list[Leg]:
        """The best route that begins with one of these windows, which may hand over from `free_slot` on."""
        if not len(candidates):
            return []
        window = candidates[_least(self._costs_from(candidates, free_slot))]
        return list(self._legs(int(window), free_slot))

    def _legs(self, window: int, free_slot: int) -> Iterator[Leg]:
        while window >= 0:
            slots = self._windows.slots(window)
            free_slot = max(free_slot, slots.start)
            in_time = slots.stop - free_slot >= self._overlap_slots
            yield Leg(window, free_slot, in_time and bool(self._whole[window]))
            window, free_slot = int(self._next[window, int(in_time)]), slots.stop + RELEASE_SLOTS

    def _costs_from(self, windows: np.ndarray, free_slot: int) -> np.ndarray:
        room_slots = self._windows.stops[windows] - np.maximum(self._windows.starts[windows], free_slot)
        return self._costs[windows, (room_slots >= self._overlap_slots).astype(int)]

    def _solve(self, window: int, crosslinks: Crosslinks) -> None:
        sets_slot = int(self._windows.stops[window])
        if not len(following := self._windows.soonest(sets_slot)):
            return
        lengths_km, clear = crosslinks(window, following)
        whole = clear & (sets_slot - self._windows.starts[following] >= self._overlap_slots)
        costs = self._costs_from(following, sets_slot + RELEASE_SLOTS)
        costs[:, :2] += 1
        costs[:, 2] += lengths_km
        for in_time in (0, 1):
            costs[:, 0] -= whole * in_time
            best = _least(costs)
            self._costs[window, in_time], self._next[window, in_time] = costs[best], following[best]
        self._whole[window] = whole[best]


def _least(costs: np.ndarray) -> int:
    """The first of the least rows [routes, 3], compared column by column."""
    return int(np.lexsort(costs.T[::-1])[0])
