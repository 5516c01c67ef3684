"""When there is time for work that is not a slot, and when to prepare the next slot."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

_LONGEST_SLOT_S = 0.05
_WATCHED_SLOTS = 9
_POLL_STEP_S = 1e-3  # a wait on the link can end this much late
_MARGIN_S = 1e-3
_SLOW_FACTOR = 3  # room is left for a preparation this many times as long as the recent ones


def preparation_lead_s(prepare_s: float) -> float:
    """How long before a paced slot its preparation begins. The later, the warmer the caches stay."""
    return _SLOW_FACTOR * prepare_s + _POLL_STEP_S + _MARGIN_S


class IdleWindow:
    """The first half of the gap between two slots, and any time once slots have stopped coming."""

    def __init__(self) -> None:
        self.last_slot_s = -math.inf
        self.preparation_s = -math.inf  # when to begin preparing the next slot, if slots are paced
        self._period_s = 0.0
        self._starts_s: deque[float] = deque(maxlen=_WATCHED_SLOTS)
        self._prepares_s: deque[float] = deque(maxlen=_WATCHED_SLOTS)

    def slot_ended(self, now_s: float, compute_s: float, prepare_s: float) -> None:
        self._period_s, self.last_slot_s = min(now_s - self.last_slot_s, _LONGEST_SLOT_S), now_s
        self._starts_s.append(now_s - compute_s)
        self._prepares_s.append(prepare_s)
        self.preparation_s = now_s
        if len(self._starts_s) == _WATCHED_SLOTS and self._period_s > 2 * _POLL_STEP_S:
            period_s = median(later - earlier for earlier, later in pairwise(self._starts_s))
            if period_s < _LONGEST_SLOT_S:
                # Slots are late and never early, so the earliest forecast is the best.
                ahead = enumerate(reversed(self._starts_s), 1)
                next_s = min(start_s + slots * period_s for slots, start_s in ahead)
                self.preparation_s = max(now_s, next_s - preparation_lead_s(max(self._prepares_s)))

    def first_free_s(self, wanted_s: float) -> float:
        """The first moment from `wanted_s` on that is in an idle window, if no other slot comes first."""
        if wanted_s < self.last_slot_s + self._period_s / 2:
            return wanted_s
        return max(wanted_s, self.last_slot_s + 1.5 * self._period_s)
