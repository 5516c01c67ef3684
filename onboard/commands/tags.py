"""When a command is due, and whether that moment has gone by in a restart."""

import math
from dataclasses import dataclass

from onboard.commands.calendar import Calendar
from onboard.state.saved import Moment

_DATE_POLL_S = 1.0


@dataclass
class Tag:
    """A slot, a time or neither. One from before a restart is `adrift` until `place` has checked it."""

    slot: int | None = None
    uptime_s: float | None = None
    moment: Moment | None = None  # the same time, as it was first known
    after_slot: int | None = None  # the latest that was planned in the count of slots that `slot` belongs to
    adrift: bool = False
    by_date: bool = False  # it was placed by a date, which a station may yet correct

    def __bool__(self) -> bool:
        return self.slot is not None or self.moment is not None

    def is_due(self, next_slot: int | None, uptime_s: float) -> bool:
        early = self.slot is not None and (next_slot is None or next_slot < self.slot)
        return not (self.adrift or early or uptime_s < (self.uptime_s or 0.0))

    def next_look(self, uptime_s: float) -> tuple[float, float]:
        """The slot from which it must be looked at again, and the time."""
        if self.slot is not None:
            return 0 if self.adrift else self.slot, math.inf
        return math.inf, uptime_s + _DATE_POLL_S if self.adrift else self.uptime_s or 0.0

    def follow(self, next_slot: int | None) -> bool:
        """Note how far the slots have come. Returns whether these are the first that it sees."""
        if self.slot is None or self.adrift or not next_slot:
            return False
        first, self.after_slot = self.after_slot is None, next_slot - 1
        return first

    def moment_to_save(self, calendar: Calendar) -> Moment | None:
        if self.moment is None or self.uptime_s is None:
            return self.moment
        return calendar.moment_of(self.uptime_s, self.moment.date_s)

    def describe(self, uptime_s: float) -> str:
        if self.slot is not None:
            return f"for slot {self.slot}"
        if self.uptime_s is None:
            return "held until a station or a time server gives the date"
        return f"due in {self.uptime_s - uptime_s:.1f} s"

    def place(self, calendar: Calendar, next_slot: int | None, uptime_s: float, sat_out: bool = False) -> str:
        """Find it on this process's clock or in its count of slots. Returns why it is missed, or ""."""
        if self.moment is not None:
            if calendar.needs_date(self.moment) and self.moment.date_s is None:
                return "the machine has rebooted, and the date of its time was never known"
            self.uptime_s, self.by_date = calendar.uptime_at(self.moment), calendar.needs_date(self.moment)
            if self.uptime_s is None:
                return ""
            if self.uptime_s < uptime_s:
                return f"its time passed {uptime_s - self.uptime_s:.1f} s ago"
        elif self.slot is not None:
            if next_slot is None:
                return ""
            if self.after_slot is not None and next_slot <= self.after_slot:
                return f"its slot {self.slot} belongs to an earlier count: the slots began again"
            if self.slot < next_slot - sat_out:
                return f"its slot {self.slot} has passed: the next is {next_slot}"
        self.adrift = False
        return ""
