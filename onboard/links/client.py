"""The asking end of a link."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from onboard.core.errors import FlareError, InputError
from onboard.core.text import printable
from onboard.links.keys import Keys
from onboard.links.transport import open_transport
from onboard.protocol.control import Refusal
from onboard.protocol.planning import Message
from onboard.protocol.wire import HEADER, MAGIC, MAX_MESSAGE_BYTES, PAYLOAD_LINK, VERSION, Codec, encode

Reply = TypeVar("Reply", bound=Message)

_RETRY_S = 0.25
_LARGE_BYTES = 64 * 2**10  # repeated ever more rarely, or its copies would fill a busy peer's memory


class LinkTimeout(FlareError, TimeoutError):
    """The other end gave no answer in time. The message names the link."""


class StillStarting(FlareError):
    """The answer to a patient request, from a process that is not ready."""

    def __init__(self, refusal: Refusal, sender: str) -> None:
        self.doing = printable(refusal.reason)
        self.work_s = refusal.work_s
        super().__init__(f"{sender} is still starting: it is {self.doing}")


def refusal_error(refusal: Refusal, sender: str) -> FlareError:
    if refusal.cause == "starting":
        return StillStarting(refusal, sender)
    if refusal.cause == "fault":
        return FlareError(f"{sender} failed: {refusal.reason}")
    return (InputError if refusal.cause == "invalid" else FlareError)(f"{sender} refused: {refusal.reason}")


def accepted(reply: Message | None, expected: type[Reply], sender: str) -> Reply:
    """The reply, if it is of the expected type. A refusal is raised with its reason."""
    if isinstance(reply, expected):
        return reply
    if isinstance(reply, Refusal):
        raise refusal_error(reply, sender)
    raise FlareError(f"{sender} sent a {type(reply).__name__} where a {expected.__name__} was due")


class Client:
    """Asks one thing at a time: a new request supersedes the last, whose answer may or may not come.

    `peer` names the other end in errors. `watch` is called while it is silent, and may raise. A request
    is repeated every 0.25 s, or as soon as `min_retry_s` on a link that has shown itself to be quick.
    `pinging` is as in `sockets.connect`.
    """

    def __init__(
        self,
        url: str,
        peer: str,
        codec: Codec = PAYLOAD_LINK,
        watch: Callable[[], None] = lambda: None,
        keys: Keys | None = None,
        min_retry_s: float = _RETRY_S,
        pinging: bool = False,
    ) -> None:
        self.url, self.peer = url, peer
        self._codec, self._watch = codec, watch
        self._transport = open_transport(url, keys, pinging)
        self._min_retry_s, self._retry_s = min_retry_s, min(4 * min_retry_s, _RETRY_S)
        self._id = secrets.randbits(64)
        self._sequence = self._answered = 0
        self._frame = b""

    def close(self) -> None:
        self._transport.close()

    def call(self, request: Message, expected: type[Reply], timeout_s: float, least_s: float = 0.0) -> Reply:
        """Ask until answered, at least `least_s` apart. The server acts once, however often it is asked."""
        sent_s = time.monotonic()
        sequence = self.send(request)
        transit_s = self._transport.transit_s(len(self._frame))
        deadline_s, wait_s = sent_s + timeout_s + transit_s, self._retry_s
        while True:
            retry_s = min(time.monotonic() + max(transit_s + wait_s, least_s), deadline_s)
            while answer := self.receive(retry_s):
                if answer[0] == sequence:
                    self._adapt(time.monotonic() - sent_s - transit_s)
                    return accepted(answer[1], expected, self.peer)
            if retry_s >= deadline_s:
                raise self.silence(timeout_s)
            self._transport.send(self._frame)
            wait_s = 1.5 * wait_s if len(self._frame) > _LARGE_BYTES else min(1.5 * wait_s, _RETRY_S)

    def send(self, request: Message) -> int:
        """Ask once, without waiting. Returns the number that the answer will carry."""
        body = encode(request)
        if len(body) > MAX_MESSAGE_BYTES:
            raise InputError(
                f"a {type(request).__name__} of {len(body):,} bytes is over the link's limit "
                f"of {MAX_MESSAGE_BYTES:,}"
            )
        self._sequence += 1
        self._frame = HEADER.pack(MAGIC, VERSION, self._id, self._sequence) + body
        self._transport.send(self._frame)
        return self._sequence

    def receive(self, deadline_s: float) -> tuple[int, Message] | None:
        """The next answer and its number, or None at the deadline. Repeated answers are passed over."""
        while True:
            frame = self._transport.receive(deadline_s - time.monotonic())
            if frame is None:
                self._watch()
                return None
            if len(frame) >= HEADER.size:
                magic, _, client, sequence = HEADER.unpack_from(frame)
                if magic == MAGIC and client == self._id and self._answered < sequence <= self._sequence:
                    with suppress(InputError):  # a garbled answer is a lost one
                        reply = self._codec.decode(frame[HEADER.size :])
                        self._answered = sequence
                        return sequence, reply
            if time.monotonic() >= deadline_s:
                return None

    def follow_up(self, wait_s: float) -> Message | None:
        """A further answer to the last request, if one comes in time."""
        self._answered = self._sequence - 1
        answer = self.receive(time.monotonic() + wait_s)
        self._answered = self._sequence
        return answer[1] if answer else None

    def silence(self, timeout_s: float) -> FlareError:
        cause = self._transport.trouble and f": {self._transport.trouble}"
        return LinkTimeout(f"{self.peer} gave no answer on {self.url} for {timeout_s:g} s{cause}")

    def _adapt(self, round_trip_s: float) -> None:
        # Slow to rise, since a long round trip is more often a lost message than a slow link.
        wanted_s = min(max(3 * round_trip_s, self._min_retry_s), 1.5 * self._retry_s, _RETRY_S)
        self._retry_s += (wanted_s - self._retry_s) / 2
