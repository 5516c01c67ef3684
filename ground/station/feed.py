"""Following a payload's numbered logs of samples and events, and counting what was missed."""

import time
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Any

from ground.station.session import Session
from onboard.protocol.operations import GetTelemetry, RawSample, Severity, Telemetry

_SAMPLES_A_REQUEST = 4  # few enough for a slow serial line
_REQUESTS_A_POLL = 200


@dataclass(frozen=True)
class Sample:
    """`sample["precoder"]` is a channel's value. Times are on the ground's clock."""

    time: datetime
    values: dict[str, Any]

    def __getitem__(self, channel: str) -> Any:
        return self.values[channel]


@dataclass(frozen=True)
class Event:
    time: datetime
    name: str
    severity: Severity
    text: str

    def __str__(self) -> str:
        return f"{self.time:%H:%M:%S}  {self.severity:<7}  {self.name}: {self.text}"


@dataclass
class Gaps:
    """What the payload had dropped from its logs before it was fetched, and the restarts that were seen."""

    samples: int = 0
    events: int = 0
    restarts: int = 0


def fetch(session: Session, request: GetTelemetry) -> Telemetry:
    reply = session.ask(request, Telemetry)
    if reply.boot != session.boot:
        session.greet()  # its clock has started again, and its software may be another
    return reply


def sample_of(session: Session, raw: RawSample) -> Sample:
    return Sample(_time_of(session, raw.uptime_s), dict(zip(session.channels, raw.values, strict=False)))


class Feed:
    """A reader's place in the payload's logs. It starts from now, or this many events and samples back."""

    def __init__(
        self,
        session: Session,
        gaps: Gaps,
        samples: bool,
        events: bool,
        earlier_events: int = 0,
        earlier_samples: int = 0,
    ) -> None:
        self._session, self._gaps, self._samples, self._events = session, gaps, samples, events
        now = fetch(session, GetTelemetry(first_event=0, most=0))
        self._boot, self._next_sample = now.boot, max(now.next_sample - earlier_samples, 0)
        self._next_event = max(now.next_event - earlier_events, 0)
        self._unread: list[Sample | Event] = []  # kept here, should the link fail halfway

    def poll(self) -> list[Sample | Event]:
        """All that is new, in the order of time."""
        for _ in range(_REQUESTS_A_POLL):
            if self._fetch_more():
                break
        found, self._unread = sorted(self._unread, key=lambda each: each.time), []
        return found

    def _fetch_more(self) -> bool:
        """Fetch one batch. Returns whether the feed has caught up with the payload."""
        request = GetTelemetry(
            first_sample=self._next_sample if self._samples else None,
            first_event=self._next_event if self._events else None,
            most=_SAMPLES_A_REQUEST,
        )
        reply = fetch(self._session, request)
        if reply.boot != self._boot:
            self._boot, self._next_sample, self._next_event = reply.boot, 0, 0
            self._gaps.restarts += 1
            return False
        for sample in reply.samples:
            self._gaps.samples += sample.number - self._next_sample
            self._next_sample = sample.number + 1
            self._unread.append(sample_of(self._session, sample))
        for event in reply.events:
            self._gaps.events += event.number - self._next_event
            self._next_event = event.number + 1
            self._unread.append(
                Event(_time_of(self._session, event.uptime_s), event.name, event.severity, event.text)
            )
        behind_samples = self._samples and self._next_sample < reply.next_sample
        return not (behind_samples or (self._events and self._next_event < reply.next_event))


def _time_of(session: Session, uptime_s: float) -> datetime:
    age_s = session.uptime_at(time.monotonic()) - uptime_s
    return datetime.fromtimestamp(time.time() - age_s, timezone.utc)
