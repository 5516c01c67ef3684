"""Follows one payload, on a thread of its own, through outages and restarts."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from ground.station import Event, Sample, Station
from ground.station.detail import Detail
from ground.station.monitor import Monitor
from hil.console.desk import CommandDesk
from hil.console.history import History, Logged, telemetry_subjects
from onboard.core.errors import FlareError, InputError
from onboard.dictionary.channels import SUBJECTS
from onboard.links.transport import is_serial
from onboard.protocol.planning import BeamTable

# Places a sample, an event or the present on the page's time axis.
Clock = Callable[[Sample | Event | None], float]

_POLL_S, _SERIAL_POLL_S = 0.25, 1.0
_EARLIER_SAMPLES, _EARLIER_EVENTS = 500, 200
_OPENING_S = 1.0


@dataclass(frozen=True)
class Address:
    url: str
    keys: str | None = None
    timeout_s: float = 2.0


def wall_clock(news: Sample | Event | None) -> float:
    return news.time.timestamp() if news else time.time()


class PayloadLink:
    """It asks at its own pace, however many browsers there are, and whatever they do."""

    def __init__(self, address: Address, title: str, clock: Clock = wall_clock) -> None:
        self.address, self._clock = address, clock
        self.history = History(title, SUBJECTS, live=True)
        self.history.trouble = f"{address.url} has not answered yet, or is still starting"
        self.beam_table: BeamTable | None = None
        self.station: Station | None = None
        self.desk = CommandDesk(self._connected, lambda: clock(None))
        self._refusal: InputError | None = None
        self._tried, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def check_address(self) -> None:
        """Raises if the address or the keys cannot be used at all. A payload that is silent may yet come."""
        if self._tried.wait(_OPENING_S) and self._refusal:
            raise self._refusal

    def close(self, reason: str = "the console is closing") -> None:
        self._closed.set()
        self.history.live, self.history.trouble = False, ""
        self.desk.close(reason)

    def _connected(self) -> Station:
        if self.station is None or self.history.trouble:
            raise InputError(f"it was not sent, since {self.history.trouble}")
        return self.station

    def _follow(self) -> None:
        readers, pause_s = None, 0.0
        while not self._closed.wait(pause_s):
            pause_s = _SERIAL_POLL_S if is_serial(self.address.url) else _POLL_S
            try:
                readers = readers or self._open()
                self._take_news(*readers)
            except FlareError as error:
                self.history.trouble = "" if self._closed.is_set() else str(error)
                self._refusal = error if isinstance(error, InputError) and not self.station else None
            self._tried.set()
        if self.station:
            self.station.close()

    def _open(self) -> tuple[Monitor, Detail]:
        url, title = self.address.url, self.history.title
        self.station = self.station or Station(url, keys=self.address.keys, timeout_s=self.address.timeout_s)
        if self.station.differences:
            self.history = History(title, telemetry_subjects(self.station.telemetry()), live=True)
        share = 20 if is_serial(url) else 1
        monitor = Monitor(self.station, True, _EARLIER_EVENTS // share, _EARLIER_SAMPLES // share)
        return monitor, Detail(self.station.session)

    def _take_news(self, monitor: Monitor, detail: Detail) -> None:
        station, history = self.station, self.history
        assert station
        restarts, news = station.gaps.restarts, monitor.poll()
        if monitor.trouble:
            raise FlareError(monitor.trouble)
        if history.trouble and (span_s := history.channels.span_s):
            history.channels.add(span_s[1], {**history.channels.latest, **dict.fromkeys(_flowing(history))})
            history.add_beams(span_s[1], None)
        for each in news:
            if isinstance(each, Sample):
                history.channels.add(self._clock(each), each.values)
            else:
                name = (
                    "restarted" if each.name == "started" and station.gaps.restarts > restarts else each.name
                )
                history.events.append(Logged(self._clock(each), each.severity, name, each.text))
        detail.update(news)
        history.add_beams(self._clock(None), detail.beams)
        history.commanded_limits, history.warnings = detail.limits, _warnings(station)
        history.trouble, history.heard_s, self.beam_table = "", time.monotonic(), detail.beam_table
        self.desk.follow_up()


def _flowing(history: History) -> list[str]:
    """The channels whose lines break where the link was down."""
    return [name for name, each in history.fields.items() if each.type in (int, float)]


def _warnings(station: Station) -> list[str]:
    gaps, warnings = station.gaps, []
    if station.differences:
        warnings.append(f"The payload is of another release: {'; '.join(station.differences[:3])}.")
    if gaps.samples or gaps.events:
        warnings.append(
            f"{gaps.samples:,} samples and {gaps.events:,} events were gone before they were fetched."
        )
    return warnings
