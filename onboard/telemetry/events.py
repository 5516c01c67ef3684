"""The event log, in which no warning can crowd the others out."""

from collections.abc import Callable
from dataclasses import dataclass

from onboard.dictionary import EVENTS
from onboard.protocol.operations import RawEvent
from onboard.telemetry.log import Log

RATION, RATION_S = 5, 10.0  # warnings of one name

_KEPT_EVENTS = 2000
_MAX_CHARACTERS = 400


@dataclass
class _Ration:
    left: int = 0
    until_s: float = -1.0
    held_back: int = 0


class EventLog:
    """`announce` also hears the first warning of each ration, and every alarm."""

    def __init__(self, uptime_s: Callable[[], float], announce: Callable[[str], None]) -> None:
        self.log: Log[RawEvent] = Log(_KEPT_EVENTS)
        self.suppressed = 0
        self._uptime_s, self._announce = uptime_s, announce
        self._rations = {name: _Ration() for name, each in EVENTS.items() if each.severity == "warning"}

    def add(self, name: str, text: str) -> None:
        severity, now_s = EVENTS[name].severity, self._uptime_s()
        text = text[:_MAX_CHARACTERS]
        if ration := self._rations.get(name):
            if now_s >= ration.until_s:
                ration.left, ration.until_s = RATION, now_s + RATION_S
            if not ration.left:
                ration.held_back += 1
                self.suppressed += 1
                return
            text += f" (and {ration.held_back:,} more since the last)" if ration.held_back else ""
            ration.left, ration.held_back = ration.left - 1, 0
        text = text if text.isprintable() else ascii(text)[1:-1]
        self.log.append(RawEvent(self.log.next_number, now_s, name, severity, text))
        if severity == "alarm" or (ration and ration.left == RATION - 1):
            self._announce(f"warning: {name.replace('_', ' ')}: {text}")
