"""Gathers every channel's value, and keeps the samples and events for the stations that fetch them."""

import math
from concurrent.futures import Future
from typing import TYPE_CHECKING

from msgspec.structs import asdict

from onboard import __version__
from onboard.core.worker import Worker
from onboard.dictionary import CHANNELS
from onboard.protocol.operations import GetTelemetry, RawSample, Telemetry, Value
from onboard.telemetry.alarms import Alarms
from onboard.telemetry.log import Log
from onboard.telemetry.sensors import read_sensors

if TYPE_CHECKING:
    from onboard.runtime.commanded import CommandedPayload

KEPT_SAMPLES = 600

_MOST_IN_A_REPLY = 50
_SENSORS_S = 1.0


class Sampler:
    def __init__(self, payload: "CommandedPayload", chores: Worker) -> None:
        self.alarms = Alarms(payload.events)
        self.period_s = 0.2
        self.due_s = 0.0  # in uptime
        self._payload, self._chores = payload, chores
        self._log: Log[RawSample] = Log(KEPT_SAMPLES)
        self._fixed: dict[str, Value] = {"version": __version__, "processor": str(payload.machine)}
        self._sensors, self._sensors_due_s = read_sensors(), _SENSORS_S
        self._serial_open: bool | None = None
        self._rejected = 0

    def set_period(self, period_s: float) -> None:
        self.period_s, self.due_s = period_s, 0.0

    def sample(self, now_s: float) -> None:
        self.due_s = max(self.due_s + self.period_s, now_s + self.period_s / 2)
        self._watch_links()
        values = self._values()
        self.alarms.check(values)
        self._log.append(self._as_sample(values))
        if now_s >= self._sensors_due_s:
            self._sensors_due_s = math.inf
            self._chores.submit(read_sensors, self._sensors_read)

    def fetch(self, request: GetTelemetry) -> Telemetry:
        most, events = min(max(request.most, 0), _MOST_IN_A_REPLY), self._payload.events.log
        if request.first_sample is None and request.first_event is None:
            samples = [self._as_sample(self._values())]
        else:
            samples = self._log.read(request.first_sample, most)
        return Telemetry(
            boot=self._payload.boot,
            samples=samples,
            events=events.read(request.first_event, 4 * most),
            next_sample=self._log.next_number,
            next_event=events.next_number,
        )

    def _as_sample(self, values: dict[str, Value]) -> RawSample:
        values["alarms"] = ", ".join(self.alarms.raised)
        return RawSample(self._log.next_number, self._payload.uptime_s(), [values[name] for name in CHANNELS])

    def _values(self) -> dict[str, Value]:
        payload = self._payload
        settings, commander, serial = payload.in_effect.settings, payload.commander, payload.serial
        assert settings
        source, handover = payload.source, payload.handover.status()
        predictor = payload.handover.predictor.status
        return {
            **dict.fromkeys(CHANNELS),
            **self._fixed,
            **self._sensors,
            **asdict(settings),
            **payload.figures.values(flowing=source != "none"),
            **payload.library.values(),
            "power_dbw": round(10 * math.log10(settings.power_w), 9),
            "safe_mode": payload.in_effect.safe_mode,
            "beams_off": ", ".join(str(row + 1) for row in payload.in_effect.beams_off or ()),
            "telemetry_period_s": self.period_s,
            "source": source,
            "predictor": predictor.source,
            "predictor_reason": predictor.reason,
            "handover_stage": handover.stage,
            "handover_role": handover.role,
            "handover_scheme": handover.scheme,
            "isl": handover.link,
            "secured": payload.keys is not None,
            "serial": "none" if serial is None else "down" if serial.line.trouble else "up",
            "commands_completed": commander.completed,
            "commands_refused": commander.refused,
            "commands_waiting": len(commander.jobs),
            "messages_refused": payload.refused,
            "packets_refused": serial.line.unpacker.refused if serial else 0,
            "peers_rejected": payload.server.rejected if payload.server else 0,
            "events_suppressed": payload.events.suppressed,
            "uptime_s": payload.uptime_s(),
            "state": payload.store.status,
            "real_time": payload.granted is not None,
        }

    def _watch_links(self) -> None:
        server, serial, events = self._payload.server, self._payload.serial, self._payload.events
        if server:
            if server.rejected > self._rejected:
                events.add(
                    "peer_rejected", f"it had no key, or one that is not allowed ({server.rejected} so far)"
                )
            self._rejected = server.rejected
        if serial and self._serial_open != (not (trouble := serial.line.trouble)):
            self._serial_open = not trouble
            events.add("serial_down" if trouble else "serial_up", trouble or "the port is open")

    def _sensors_read(self, reading: "Future[dict[str, Value]]") -> None:
        self._sensors, self._sensors_due_s = reading.result(), self._payload.uptime_s() + _SENSORS_S
