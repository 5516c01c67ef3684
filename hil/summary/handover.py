"""The figures of all of a run's handovers together, and their story."""

from collections import Counter
from typing import Any

import msgspec

from hil.recording.entries import Event, RunStart
from hil.recording.roster import Roster
from hil.summary.period import PeriodStatistics
from models.satellite_keys import satellite_id_of
from onboard.prediction.status import VERDICT

_MOST_EVENTS = 200  # of each kind


class HandoverStatistics:
    def __init__(self, start: RunStart, roster: Roster) -> None:
        self.events: list[Event] = []
        self.names: list[str | None] = []  # of each event's satellite at the time
        self.event_counts: Counter[str] = Counter()  # by kind
        self.periods = PeriodStatistics()
        self.model_verdict = ""  # the last word on whether a foreign CSI model serves
        self._start, self._roster = start, roster

    @property
    def events_left_out(self) -> int:
        return self.event_counts.total() - len(self.events)

    def add_event(self, event: Event) -> None:
        self.event_counts[event.kind] += 1
        if self.event_counts[event.kind] <= _MOST_EVENTS:
            satellite_id = satellite_id_of(event.node)
            self.events.append(event)
            self.names.append(None if satellite_id is None else self._roster[satellite_id].name)
        if event.text.startswith(VERDICT):
            self.model_verdict = f"{event.text.removeprefix(VERDICT)} (slot {event.slot:,})"

    def described_events(self) -> list[dict[str, Any]]:
        named = zip(self.events, self.names, strict=True)
        return [msgspec.to_builtins(event) | {"satellite": name} for event, name in named]

    def figures(self) -> dict[str, Any]:
        partner = self._start.entering
        return {
            "scheme": self._start.handover_scheme,
            "entering": partner and {"name": partner.satellite, "number": partner.satellite_number},
            "machine": partner and msgspec.to_builtins(partner.machine),
            **self.periods.figures(),
            "events": [each for each in self.described_events() if each["kind"] == "handover"],
        }
