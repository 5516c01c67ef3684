"""The one object that a ground script needs."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from ground.run_links import link_of
from ground.station import transfer
from ground.station.commands import Ticket
from ground.station.feed import Event, Feed, Gaps, Sample, fetch, sample_of
from ground.station.session import Session
from onboard.core.errors import FlareError, InputError
from onboard.core.files import read_bytes, write_atomically
from onboard.core.text import printable_lines
from onboard.dictionary import find_command
from onboard.dictionary.entries import unknown
from onboard.links import DEFAULT_URL
from onboard.links.client import LinkTimeout
from onboard.links.keys import Keys
from onboard.protocol.operations import GetTelemetry

FilePath = str | os.PathLike[str]

_POLL_S = 0.02
_COMPLETION_S = 120.0  # the first model that a slow board loads


class WaitTimeout(FlareError, TimeoutError):
    """A channel did not come to the value that was waited for."""


class Station:
    """A link to one payload: `tcp://HOST:PORT`, a serial device, or a run folder. It connects at once.

    `keys` is a folder made by `flare ground keys`. `timeout_s` is how long the link may be silent.
    `record` names an MCAP file for all telemetry, events and steps. `log` hears each step as a line.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        keys: FilePath | Keys | None = None,
        timeout_s: float = 5.0,
        record: FilePath | None = None,
        log: Callable[[str], None] | None = None,
    ) -> None:
        if not 0 < timeout_s < math.inf:
            raise InputError(f"the timeout must be a number of seconds above 0, not {timeout_s}")
        url, board_keys = link_of(str(url))
        self.url, keys = url, keys or board_keys
        self.gaps = Gaps()
        self._logs: list[Callable[[str], None]] = [lambda line: log(printable_lines(line))] if log else []
        self.session = Session(url, keys if isinstance(keys, Keys | None) else Keys(keys), timeout_s)
        with ExitStack() as opening:
            opening.callback(self.session.close)
            self.session.greet()
            self._events = Feed(self.session, self.gaps, samples=False, events=True)
            if record is not None:
                from ground.station.recording import Recorder

                recorder = Recorder(Path(record), self.session, self.gaps)
                opening.callback(recorder.close)
                self._logs.append(recorder.note)
            self._closing = opening.pop_all()

    @classmethod
    def for_board(cls, name: str, **options: Any) -> "Station":
        """The payload on a board that `flare deploy` has set up."""
        from ground.boards import find_board

        board = find_board(name)
        return cls(board.url, keys=board.keys or None, **options)

    def __enter__(self) -> "Station":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.close()

    @property
    def differences(self) -> list[str]:
        """How the payload's dictionary differs from the ground's. They are also given as a warning."""
        return self.session.differences

    def ping(self) -> float:
        """A command's round trip, in seconds."""
        began_s = time.perf_counter()
        Ticket(self.session, "ping", {}, None, None)
        return time.perf_counter() - began_s

    def command(
        self,
        name: str,
        /,
        *,
        at_slot: int | None = None,
        at: datetime | None = None,
        after_s: float | None = None,
        wait: bool = True,
        timeout_s: float | None = None,
        **arguments: Any,
    ) -> Ticket:
        """Returns once the command is done, or raises `CommandRefused` with the reason.

        It can be tagged for a slot, a time (UTC unless it says otherwise) or a delay. With `wait=False` it
        returns once the command is accepted. `timeout_s` bounds the wait from then on.
        """
        if sum(tag is not None for tag in (at_slot, at, after_s)) > 1:
            raise InputError("tag a command for one of a slot, a time or a delay")
        if not (0 <= (at_slot or 0) < 2**63 and math.isfinite(after_s or 0)):
            raise InputError("a command's slot must be 0 or more, and its delay a number of seconds")
        if at is not None:
            after_s = (at if at.tzinfo else at.replace(tzinfo=timezone.utc)).timestamp() - time.time()
        due_s = None if after_s is None else time.monotonic() + after_s
        text = " ".join([name, *(f"{key}={value}" for key, value in arguments.items())])
        with self._logged(f"command {text}"):
            slot = None if at_slot is None else int(at_slot)
            ticket = Ticket(self.session, name, arguments, slot, due_s, awaited=wait)
            usual_s = _COMPLETION_S + max(after_s or 0, 0)
            return ticket.wait(usual_s if timeout_s is None else timeout_s) if wait else ticket

    def telemetry(self) -> dict[str, Any]:
        """Every channel, sampled now."""
        return sample_of(self.session, fetch(self.session, GetTelemetry()).samples[0]).values

    def read(self, channel: str) -> Any:
        if channel not in self.session.channels:
            raise unknown("channel", channel, self.session.channels)
        return self.telemetry().get(channel)

    def wait_for(self, channel: str, expected: Any, timeout_s: float = 10.0) -> Any:
        """Returns the channel's value once it is `expected`: a value, or a function that says yes to one."""
        wanted = "as wanted" if callable(expected) else repr(expected)
        deadline_s = time.monotonic() + timeout_s
        with self._logged(f"wait until {channel} is {wanted}"):
            while True:
                try:
                    if _matches(value := self.read(channel), expected):
                        return value
                except LinkTimeout:
                    if time.monotonic() >= deadline_s:
                        raise
                    continue
                if time.monotonic() >= deadline_s:
                    raise WaitTimeout(
                        f"{channel} on {self.url} is {value!r} after {timeout_s:g} s, not {wanted}"
                    )
                time.sleep(_POLL_S)

    def stream(self, duration_s: float = math.inf) -> Iterator[Sample]:
        """Each sample that the payload logs from now on. A reader that falls behind adds to `gaps`."""
        feed = Feed(self.session, self.gaps, samples=True, events=False)
        return _samples(feed, time.monotonic() + duration_s)

    def events(self) -> list[Event]:
        """Those since the last call, or since connecting."""
        return [each for each in self._events.poll() if isinstance(each, Event)]

    def upload(
        self,
        path: FilePath,
        kind: str | None = None,
        *,
        activate: bool = False,
        progress: transfer.Progress = lambda *_: None,
    ) -> str:
        """Send a model, beam table or cache placement, and have it checked and staged. Returns its kind."""
        path, data = Path(path), read_bytes(path)
        label = "".join(each if each.isprintable() and each != "\\" else "_" for each in path.name[-200:])
        with self._logged(f"upload {label}, {len(data):,} bytes"):
            kind = str(find_command("activate").check({"kind": kind or transfer.kind_of(path, data)})["kind"])
            if kind == "model":
                from ground.model_file import with_weights  # which loads NumPy

                data = with_weights(path, data)
            for last_try in (False, True):
                boot = self.session.boot
                arguments = {
                    "kind": kind,
                    "name": label,
                    "sha256": transfer.send_file(self.session, data, progress),
                }
                try:
                    Ticket(self.session, "stage", arguments, None, None).wait(_COMPLETION_S)
                    break
                except InputError:
                    if last_try or boot == self.session.boot:  # a restart may have lost the last chunks
                        raise
        if activate:
            self.command("activate", kind=kind, name=label)
        return kind

    def download(self, kind: str, path: FilePath) -> None:
        """Write the table in effect, "beams" or "cache", as a file that can be edited and uploaded."""
        write_atomically(path, transfer.fetch_table(self.session, kind))

    def step(self, text: str) -> None:
        """Name the part of a procedure that follows, in the log and in the recording."""
        self._log(text)

    @contextmanager
    def _logged(self, text: str) -> Iterator[None]:
        try:
            yield
        except FlareError as error:
            self._log(f"  {text}: {error}")
            raise
        self._log(f"  {text}: ok")

    def _log(self, line: str) -> None:
        for log in self._logs:
            log(line)


def _matches(value: Any, expected: Any) -> bool:
    if callable(expected):
        return value is not None and bool(expected(value))
    if isinstance(value, float) and isinstance(expected, int | float):
        return math.isclose(value, expected, rel_tol=1e-9)
    return bool(value == expected)


def _samples(feed: Feed, end_s: float) -> Iterator[Sample]:
    while time.monotonic() < end_s:
        time.sleep(_POLL_S)
        yield from (each for each in feed.poll() if isinstance(each, Sample))
