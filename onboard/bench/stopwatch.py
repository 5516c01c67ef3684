"""Timing one call at a time, with housekeeping kept between the calls."""

import time
from collections.abc import Callable
from typing import TypeVar

from onboard.core.emulation import counts_instructions
from onboard.core.realtime import collect_garbage_if_due

# Linux stops a FIFO thread for 50 ms once it has run for 950 ms of a second, so rest well before that.
WORK_S = 0.1
REST_SHARE = 0.1

Result = TypeVar("Result")


def measuring() -> str:
    """The verb for a line of progress."""
    return "counting" if counts_instructions() else "timing"


class Stopwatch:
    def __init__(self) -> None:
        self.times_s: list[float] = []
        self._rested_s = time.perf_counter()

    def time(self, call: Callable[..., Result], *arguments: object) -> Result:
        started_s = time.perf_counter()
        result = call(*arguments)
        ended_s = time.perf_counter()
        self.times_s.append(ended_s - started_s)
        self.rest()
        return result

    def rest(self) -> None:
        collect_garbage_if_due()
        if (worked_s := time.perf_counter() - self._rested_s) > WORK_S:
            time.sleep(REST_SHARE * worked_s)
            self._rested_s = time.perf_counter()
