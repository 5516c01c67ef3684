"""The figures of all of a run's handovers together, and their story."""

from collections import Counter
from typing import Any

import msgspec

from hil.recording.entries import Event, RunStart
from hil.summary.period import PeriodStatistics
from onboard.prediction.status import VERDICT

_MOST_EVENTS = 200  # of each kind


class HandoverStatistics:
    def __init__(self, start: RunStart) -> None:
        self.events: list[Event] = []
        self.event_counts: Counter[str] = Counter()  # by kind
        self.periods = PeriodStatistics()
        self.model_verdict = ""  # the last word on whether a foreign CSI model serves
        self._start = start

    @property
    def events_left_out(self) -> int:
        return self.event_counts.total() - len(self.events)

    def add_event(self, event: Event) -> None:
        self.event_counts[event.kind] += 1
        if self.event_counts[event.kind] <= _MOST_EVENTS:
            self.events.append(event)
        if event.text.startswith(VERDICT):
            self.model_verdict = f"{event.text.removeprefix(VERDICT)} (slot {event.slot:,})"

    def figures(self) -> dict[str, Any]:
        partner = self._start.entering
        return {
            "scheme": self._start.handover_scheme,
            "entering": partner and {"name": partner.satellite, "number": partner.satellite_number},
            "machine": partner and msgspec.to_builtins(partner.machine),
            **self.periods.figures(),
            "events": [msgspec.to_builtins(each) for each in self.events if each.kind == "handover"],
        }
