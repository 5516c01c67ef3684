"""A flight's delivery times, as a sweep reports them."""

import numpy as np

from hil.summary.distribution import Distribution

_MOST_EXACT = 2**17


class DeliveryTimes:
    """Exact while they are few. Beyond that they take no more memory, and the percentile is good to 0.05%."""

    def __init__(self, terminals: int) -> None:
        self._all, self._first_s = Distribution(), list[float]()
        self._sums_s, self._counts = np.zeros((2, terminals))

    def __len__(self) -> int:
        return self._all.count

    def add(self, terminal: int, time_s: float) -> None:
        self._all.add(time_s)
        self._sums_s[terminal] += time_s
        self._counts[terminal] += 1
        if len(self._first_s) < _MOST_EXACT:
            self._first_s.append(time_s)

    def mean_and_p95_s(self) -> tuple[float, float]:
        """Zeros if nobody asked for anything."""
        if 0 < len(self) <= _MOST_EXACT:
            return float(np.mean(self._first_s)), float(np.percentile(self._first_s, 95))
        return self._all.mean or 0.0, self._all.percentile(95) or 0.0

    def worst_terminal_mean_s(self) -> float:
        return float((self._sums_s / np.maximum(self._counts, 1)).max())
