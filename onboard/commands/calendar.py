"""Carrying a time across a restart, in which the uptime starts again and a board's date may be wrong."""

import ctypes
import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from onboard.state.saved import Moment

_TIMEX_BYTES, _TIME_ERROR = 256, 5  # of adjtimex(2)


class Calendar:
    """The machine's monotonic clock serves until it reboots, and after that the date.

    The date is a station's, or the board's own while the kernel says that it is synchronised.
    """

    def __init__(self, uptime_s: Callable[[], float]) -> None:
        self._uptime_s = uptime_s
        self._machine_boot = machine_boot()
        self._told_start_s: float | None = None  # the date at uptime 0

    def hear(self, date_s: float | None) -> None:
        if date_s is not None and math.isfinite(date_s):
            self._told_start_s = date_s - self._uptime_s()

    def moment_of(self, uptime_s: float, date_s: float | None = None) -> Moment:
        """`date_s` is its date, where that is known already."""
        if date_s is None and (start_s := self._start_date_s()) is not None:
            date_s = start_s + uptime_s
        monotonic_s = time.monotonic() - self._uptime_s() + uptime_s
        return Moment(machine_boot=self._machine_boot, monotonic_s=monotonic_s, date_s=date_s)

    def needs_date(self, moment: Moment) -> bool:
        return not self._machine_boot or moment.machine_boot != self._machine_boot

    def uptime_at(self, moment: Moment) -> float | None:
        """None if that takes a date which is not known."""
        if not self.needs_date(moment):
            return moment.monotonic_s - time.monotonic() + self._uptime_s()
        start_s = self._start_date_s()
        return None if start_s is None or moment.date_s is None else moment.date_s - start_s

    def _start_date_s(self) -> float | None:
        if self._told_start_s is None and date_is_synchronised():
            return time.time() - self._uptime_s()
        return self._told_start_s


def machine_boot() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""


def date_is_synchronised() -> bool:
    """A Raspberry Pi boots with the date of its last shutdown, which looks right and is not."""
    if sys.platform != "linux":
        return False
    only_reading = ctypes.create_string_buffer(_TIMEX_BYTES)
    return 0 <= ctypes.CDLL(None).adjtimex(only_reading) < _TIME_ERROR
