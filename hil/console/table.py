"""Channels against time, in memory that does not grow."""

import math
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

MOST_ROWS = 4096


class Table:
    """When it is full, a `rolling` one drops its oldest rows, and any other merges neighbours.

    A merged row keeps the least of a minimum, the greatest of a maximum or a count, the mean of any other
    number, and the last of a text or a flag. One thread adds, and any may read.
    """

    def __init__(self, types: Mapping[str, type], rolling: bool) -> None:
        self.latest: Mapping[str, Any] = {}
        self.version = 0
        self.row_s = 0.0  # what is added within this time of a row's first joins that row
        self._types, self._rolling, self._lock = dict(types), rolling, threading.Lock()
        self._numeric = [name for name, kind in types.items() if kind in (int, float)]
        self._worded = [name for name in types if name not in self._numeric]
        self._least = np.array([name.startswith("min_") for name in self._numeric], bool)
        self._greatest = np.array([types[name] is int or "_max_" in name for name in self._numeric], bool)
        self._rows, self._times_s = 0, np.full(MOST_ROWS, math.nan)
        self._numbers = np.full((MOST_ROWS, len(self._numeric)), math.nan)
        self._words = np.full((MOST_ROWS, len(self._worded)), None, object)
        self._waiting: list[Mapping[str, Any]] = []
        self._waiting_s = self._last_s = -math.inf

    @property
    def span_s(self) -> tuple[float, float] | None:
        with self._lock:
            return (float(self._times_s[0]), self._last_s) if self._rows else None

    def add(self, time_s: float, values: Mapping[str, Any]) -> None:
        """A time that falls is taken as the last one."""
        time_s = max(time_s, self._last_s)
        if self._waiting and time_s >= self._waiting_s + self.row_s:
            self._close_row()
        if not self._waiting:
            self._waiting_s = time_s
        self._waiting.append(values)
        self.latest, self._last_s = values, time_s
        if not self.row_s:
            self._close_row()

    def at(self, time_s: float | None) -> Mapping[str, Any]:
        """The row that holds at this time, or with None the latest values."""
        if time_s is None or time_s >= self._last_s:
            return self.latest
        with self._lock:
            if (row := int(self._times_s[: self._rows].searchsorted(time_s, "right")) - 1) < 0:
                return {}
            numbers = zip(self._numeric, self._numbers[row].tolist(), strict=True)
            known = {name: self._types[name](value) for name, value in numbers if math.isfinite(value)}
            return known | dict(zip(self._worded, self._words[row], strict=True))

    def since(self, start_s: float, names: Iterable[str]) -> tuple[list[float], list[list[Any]]]:
        """The times, and a column for each name. A number that is missing is NaN."""
        with self._lock:
            rows = slice(max(int(self._times_s[: self._rows].searchsorted(start_s)) - 1, 0), self._rows)
            columns = [
                self._words[rows, self._worded.index(name)]
                if name in self._worded
                else self._numbers[rows, self._numeric.index(name)]
                for name in names
            ]
            return self._times_s[rows].tolist(), [each.tolist() for each in columns]

    def _close_row(self) -> None:
        waiting, self._waiting = self._waiting, []
        numbers = np.array([_numbers(each, self._numeric) for each in waiting], float)
        words = (waiting[-1].get(name) for name in self._worded)
        with self._lock:
            self._times_s[self._rows] = self._waiting_s
            self._numbers[self._rows] = numbers[0] if len(waiting) == 1 else self._merged(numbers)
            self._words[self._rows] = [sys.intern(each) if isinstance(each, str) else each for each in words]
            self._rows, self.version = self._rows + 1, self.version + 1
            if self._rows == MOST_ROWS:
                self._make_room()

    def _make_room(self) -> None:
        if self._rolling:
            kept = slice(MOST_ROWS // 16, None)
            times_s, numbers, words = self._times_s[kept], self._numbers[kept], self._words[kept]
        else:
            self.row_s = float(self._times_s[-1] - self._times_s[0]) / (MOST_ROWS // 2)
            pairs = np.stack([self._numbers[::2], self._numbers[1::2]])
            times_s, numbers, words = self._times_s[::2], self._merged(pairs), self._words[1::2]
        self._rows = rows = len(times_s)
        self._times_s[:rows], self._numbers[:rows], self._words[:rows] = times_s, numbers, words

    def _merged(self, numbers: np.ndarray) -> np.ndarray:
        """Along the first axis."""
        with np.errstate(invalid="ignore"):
            means = np.nansum(numbers, axis=0) / np.isfinite(numbers).sum(axis=0)
        extremes = np.where(self._least, np.fmin.reduce(numbers), np.fmax.reduce(numbers))
        return np.where(self._least | self._greatest, extremes, means)


def _numbers(values: Mapping[str, Any], names: Sequence[str]) -> list[float]:
    """Another release may have given a channel another type."""
    return [each if isinstance(each := values.get(name), int | float) else math.nan for name in names]
