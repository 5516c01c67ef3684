"""A quantity over time, in a bounded number of equal intervals."""

import math

MAX_INTERVALS = 2048


class Series:
    """Takes one value a slot, or None. When the intervals run out, neighbours are merged."""

    def __init__(self) -> None:
        self.slots_per_interval = 1
        self._slots = 0
        self._intervals: list[list[float]] = []  # count, total, greatest

    def add(self, value: float | None) -> None:
        if self._slots == len(self._intervals) * self.slots_per_interval:
            if len(self._intervals) == MAX_INTERVALS:
                self._merge_neighbours()
            self._intervals.append([0, 0.0, -math.inf])
        self._slots += 1
        if value is not None:
            interval = self._intervals[-1]
            interval[0] += 1
            interval[1] += value
            interval[2] = max(interval[2], value)

    def means(self) -> list[float]:
        return [total / count if count else math.nan for count, total, _ in self._intervals]

    def greatest(self) -> list[float]:
        return [greatest if count else math.nan for count, _, greatest in self._intervals]

    def _merge_neighbours(self) -> None:
        pairs = zip(self._intervals[::2], self._intervals[1::2], strict=True)
        self._intervals = [[a[0] + b[0], a[1] + b[1], max(a[2], b[2])] for a, b in pairs]
        self.slots_per_interval *= 2
