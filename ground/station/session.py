"""A station's link, and what it knows of the payload at the other end."""

import threading
import time
import warnings

from msgspec.structs import replace

from ground.station.waiting import StartTimeout, once_started
from onboard import dictionary
from onboard.core.errors import FlareError
from onboard.core.text import printable
from onboard.links.client import Client, LinkTimeout, Reply, accepted
from onboard.links.keys import Keys
from onboard.links.transport import is_serial
from onboard.protocol.control import Question
from onboard.protocol.operations import Chunk, Command, GetTelemetry, Greeting, Hello, Receipt
from onboard.protocol.planning import Message

_MIN_RETRY_S = 0.01
_FOLLOW_UP_S = 0.025  # a command may have to let a slot go first
_FRESH_DATE_S = 1.0
_FIRST_CHUNK_TRIP_S, _LEAST_TRIES = 0.25, 5
_NAMED_DIFFERENCES = 3  # another release has dozens
_ACCEPTED = Receipt(state="accepted")


class Session:
    """Asks the payload one thing at a time. Several threads may share it, since a lock makes them wait."""

    def __init__(self, url: str, keys: Keys | None, timeout_s: float) -> None:
        self.url, self.timeout_s = url, timeout_s
        self.boot = 0
        self.entries = dictionary.ENTRIES
        self.channels = list(dictionary.CHANNELS)
        self.differences: list[str] = []
        self._keys = keys
        self._lock = threading.Lock()
        self._closed = False
        self._client: Client | None = None
        self._chunk_trip_s = _FIRST_CHUNK_TRIP_S
        self._born_s = 0.0  # the payload's start, on this machine's monotonic clock

    def close(self) -> None:
        self._closed = True  # before the lock, which a wait for the payload's start may hold
        with self._lock:
            self._hang_up()

    def ask(self, request: Message, expected: type[Reply]) -> Reply:
        """The payload's answer. For a command that wants a follow-up, its last receipt if that comes soon.

        It waits for a payload that is still starting. Telemetry waits only for the timeout, so that a
        display can say that its data is stale.
        """
        if isinstance(request, Question):
            request = replace(request, patient=True)
        limit_s = self.timeout_s if isinstance(request, GetTelemetry) else None
        with self._lock:
            try:
                return once_started(lambda: self._ask_once(request, expected), self.url, limit_s)
            except (LinkTimeout, KeyboardInterrupt):
                # Or ZeroMQ would deliver its queue when the link returns, long after we gave up.
                self._hang_up()
                raise

    def greet(self) -> None:
        """Fetch the id of the payload's current boot, read its clock, and compare dictionaries."""
        try:
            for _ in range(2):  # a greeting that was held up told the payload a stale date
                sent_s = time.monotonic()
                greeting = self.ask(Hello(digest=dictionary.digest(), date_s=time.time()), Greeting)
                if time.monotonic() - sent_s < _FRESH_DATE_S:
                    break
        except LinkTimeout as error:
            if is_serial(self.url) or isinstance(error, StartTimeout):
                raise
            keys = "that each end allows the other's key" if self._keys else "whether it needs keys"
            raise LinkTimeout(f"{error}: check that it is running, and {keys}") from None
        self._born_s, self.boot = time.monotonic() - greeting.uptime_s, greeting.boot
        self.entries = greeting.entries or dictionary.ENTRIES
        self.channels = [
            name.removeprefix("channel ") for name in self.entries if name.startswith("channel ")
        ]
        differences = dictionary.differences(greeting.version, self.entries)
        if differences and differences != self.differences:
            text = "; ".join(map(printable, differences[:_NAMED_DIFFERENCES]))
            if (more := len(differences) - _NAMED_DIFFERENCES) > 0:
                text += f"; and {more} more, which a Station's `differences` lists"
            warnings.warn(f"the dictionary on {self.url} differs: {text}", stacklevel=3)
        self.differences = differences

    def uptime_at(self, monotonic_s: float) -> float:
        return monotonic_s - self._born_s

    def _ask_once(self, request: Message, expected: type[Reply]) -> Reply:
        if self._closed:
            raise FlareError(f"the station on {self.url} is closed")
        if self._client is None:
            self._client = Client(
                self.url, "the payload", keys=self._keys, min_retry_s=_MIN_RETRY_S, pinging=True
            )
        # On a slow link, quick repeats of a chunk would crowd out the chunks that follow it.
        bulky = isinstance(request, Chunk) and request.data and not is_serial(self.url)
        sent_s = time.monotonic()
        least_s = min(2 * self._chunk_trip_s, self.timeout_s / _LEAST_TRIES) if bulky else 0.0
        reply = self._client.call(request, expected, self.timeout_s, least_s)
        if bulky:
            self._chunk_trip_s = time.monotonic() - sent_s
        if isinstance(request, Command) and request.follow_up and reply == _ACCEPTED:
            reply = accepted(self._client.follow_up(_FOLLOW_UP_S) or reply, expected, self._client.peer)
        return reply

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None
