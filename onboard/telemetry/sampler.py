"""Samples every channel at a fixed period, and keeps the samples for the stations that fetch them."""

import math
from collections.abc import Callable
from concurrent.futures import Future

from onboard.core.worker import Worker
from onboard.dictionary import CHANNELS
from onboard.protocol.operations import GetTelemetry, RawSample, Telemetry, Value
from onboard.telemetry.alarms import Alarms
from onboard.telemetry.events import EventLog
from onboard.telemetry.log import Log
from onboard.telemetry.sensors import read_sensors

KEPT_SAMPLES = 600

_MOST_IN_A_REPLY = 50
_SENSORS_S = 1.0


class Sampler:
    """`read` gives the payload's channels by name. The sensors are read on the `background` thread."""

    def __init__(
        self,
        read: Callable[[], dict[str, Value]],
        uptime_s: Callable[[], float],
        events: EventLog,
        background: Worker,
    ) -> None:
        self.alarms = Alarms(events)
        self.period_s = 0.2
        self.due_s = 0.0  # in uptime
        self._read, self._uptime_s = read, uptime_s
        self._events, self._background = events, background
        self.log: Log[RawSample] = Log(KEPT_SAMPLES)
        self._sensors, self._sensors_due_s = read_sensors(), _SENSORS_S

    def set_period(self, telemetry_period_s: float) -> None:
        self.period_s, self.due_s = telemetry_period_s, 0.0

    def sample(self, now_s: float) -> None:
        self.due_s = max(self.due_s + self.period_s, now_s + self.period_s / 2)
        values = self._values()
        self.alarms.check(values)
        self.log.append(self._as_sample(values))
        if now_s >= self._sensors_due_s:
            self._sensors_due_s = math.inf
            self._background.submit(read_sensors, self._sensors_read)

    def fetch(self, request: GetTelemetry, boot: int) -> Telemetry:
        """The logged samples and events that are asked for. A request for neither gets a fresh sample."""
        most, events = min(max(request.most, 0), _MOST_IN_A_REPLY), self._events.log
        if request.first_sample is None and request.first_event is None:
            samples = [self._as_sample(self._values())]
        else:
            samples = self.log.read(request.first_sample, most)
        return Telemetry(
            boot=boot,
            samples=samples,
            events=events.read(request.first_event, 4 * most),
            next_sample=self.log.next_number,
            next_event=events.next_number,
        )

    def _as_sample(self, values: dict[str, Value]) -> RawSample:
        values["alarms"] = ", ".join(self.alarms.raised)
        return RawSample(self.log.next_number, self._uptime_s(), [values[name] for name in CHANNELS])

    def _values(self) -> dict[str, Value]:
        own = {"telemetry_period_s": self.period_s, "uptime_s": self._uptime_s()}
        return {**dict.fromkeys(CHANNELS), **self._sensors, **self._read(), **own}

    def _sensors_read(self, reading: "Future[dict[str, Value]]") -> None:
        self._sensors, self._sensors_due_s = reading.result(), self._uptime_s() + _SENSORS_S
