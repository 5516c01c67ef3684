"""The event log, in which no warning can crowd the others out."""

from collections.abc import Callable
from dataclasses import dataclass

from onboard.core.text import printable
from onboard.dictionary import EVENTS
from onboard.protocol.operations import RawEvent
from onboard.telemetry.log import Log

MOST_WARNINGS, THROTTLE_S = 5, 10.0  # of one name, in this time

_KEPT_EVENTS = 2000
_MAX_CHARACTERS = 400


@dataclass
class _Throttle:
    left: int = 0
    until_s: float = -1.0
    held_back: int = 0


class EventLog:
    """`announce` is called with every alarm, and with the first warning of a name in each throttle period."""

    def __init__(self, uptime_s: Callable[[], float], announce: Callable[[str], None]) -> None:
        self.log: Log[RawEvent] = Log(_KEPT_EVENTS)
        self.suppressed = 0
        self._uptime_s, self._announce = uptime_s, announce
        self._throttles = {name: _Throttle() for name, each in EVENTS.items() if each.severity == "warning"}

    def add(self, name: str, text: str) -> None:
        severity, now_s = EVENTS[name].severity, self._uptime_s()
        text = text[:_MAX_CHARACTERS]
        if throttle := self._throttles.get(name):
            if now_s >= throttle.until_s:
                throttle.left, throttle.until_s = MOST_WARNINGS, now_s + THROTTLE_S
            if not throttle.left:
                throttle.held_back += 1
                self.suppressed += 1
                return
            text += f" (and {throttle.held_back:,} more since the last)" if throttle.held_back else ""
            throttle.left, throttle.held_back = throttle.left - 1, 0
        text = printable(text)
        self.log.append(RawEvent(self.log.next_number, now_s, name, severity, text))
        if severity == "alarm" or (throttle and throttle.left == MOST_WARNINGS - 1):
            self._announce(f"warning: {name.replace('_', ' ')}: {text}")
