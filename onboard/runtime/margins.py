"""The share of a slot that a payload sets aside for its own computing, from the times that it measures."""

from collections import deque

_RECENT_SLOTS = 256
_REFRESH_SLOTS = 16
_USUAL_FACTOR, _SLOWEST_FACTOR = 3.0, 1.5
_MOST_SHARE = 0.05  # beyond the usual time, so that one stall does not spoil the plans that follow it
_COLD_SHARE = 0.2


class Margin:
    """For one way of planning. A slot that takes longer than `share` misses its minimum rates."""

    def __init__(self, slot_s: float, first_share: float = _COLD_SHARE) -> None:
        self.share = first_share
        self._slot_s, self._count = slot_s, 0
        self._times_s: deque[float] = deque(maxlen=_RECENT_SLOTS)

    def add(self, compute_s: float) -> None:
        self._times_s.append(compute_s)
        self._count += 1
        if self._count < _REFRESH_SLOTS or self._count % _REFRESH_SLOTS == 0:
            times_s = sorted(self._times_s)
            usual_s = times_s[len(times_s) // 2]
            wanted_s = max(_USUAL_FACTOR * usual_s, _SLOWEST_FACTOR * times_s[-1])
            self.share = min(wanted_s, usual_s + _MOST_SHARE * self._slot_s) / self._slot_s


class Margins:
    """`assumed_s` is a processing time that is charged in place of the measured one."""

    def __init__(self, slot_s: float, assumed_s: float | None) -> None:
        self.assumed_share = 0.0 if assumed_s is None else assumed_s / slot_s
        self._slot_s, self._measured = slot_s, assumed_s is None
        self._corrected, self._full = Margin(slot_s, _MOST_SHARE), Margin(slot_s)

    def efficiency(self, after_pilots: float, prepared: bool) -> float:
        """The share of the slot in which to meet the minimum rates."""
        margin = self._corrected if prepared else self._full
        left = after_pilots - (margin.share if self._measured else self.assumed_share)
        return left if left > after_pilots / 10 else after_pilots / 10

    def add(self, compute_s: float, prepared: bool) -> None:
        (self._corrected if prepared else self._full).add(compute_s)

    def start_cold(self) -> None:
        """After a change of settings or tables, the times of earlier full plans say nothing."""
        self._full = Margin(self._slot_s)
