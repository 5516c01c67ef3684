"""A node at the other end of one of the rig's links, which may be lost and may come back."""

import time
from collections.abc import Callable
from typing import Protocol

from onboard.core.errors import FlareError
from onboard.links.client import Client
from onboard.protocol.planning import Message

_HEARTBEAT_S = 0.5
_LOOK_UP_S = 0.002  # so that a death is noticed early in its slot


class Process(Protocol):
    def check_alive(self) -> None:
        """Raise a FlareError with the cause of its death."""


class LinkedNode:
    """A `Node`. `process` is None for one that the rig did not start: its loss shows only as silence."""

    def __init__(
        self,
        connect: Callable[[Callable[[], None]], Client],
        heartbeat: Message,
        patience_s: float,
        process: Process | None = None,
    ) -> None:
        self.client = connect(self._check_process)
        self.process = process
        self.lost = ""
        self.late: list[Message] = []
        self.unanswered = 0
        self._heartbeat, self._patience_s = heartbeat, patience_s
        self._next_heartbeat_s = 0.0
        self._silent_s = 0.0  # counted, not read from the clock, so that suspending the rig blames no one

    @property
    def name(self) -> str:
        return self.client.peer

    @property
    def url(self) -> str:
        return self.client.url

    def call(self, request: Message) -> Message | None:
        try:
            answer = self.client.call(request, Message, self._patience_s)
        except FlareError as error:
            self.lost = str(error)
            return None
        self._heard()
        return answer

    def ask(self, request: Message, deadline_s: float) -> Message | None:
        sequence, sent_s = self.client.send(request), time.monotonic()
        self._next_heartbeat_s = sent_s + _HEARTBEAT_S
        try:
            while (now_s := time.monotonic()) < deadline_s:
                if answer := self.client.receive(min(now_s + _LOOK_UP_S, deadline_s)):
                    self._heard()
                    if answer[0] == sequence and time.monotonic() <= deadline_s:
                        return answer[1]
                    self.late.append(answer[1])
        except FlareError as error:
            self.lost = str(error)
        self.unanswered += 1
        self._count_silence(max(deadline_s - sent_s, 0.0))
        return None

    def look_up(self) -> bool:
        try:
            self._check_process()
            if (now_s := time.monotonic()) < self._next_heartbeat_s:
                return False
            answered = False
            while self.client.receive(now_s):
                answered = True
        except FlareError as error:
            self.lost = self.lost or str(error)
            return False
        self._count_silence(_HEARTBEAT_S)
        if answered:
            self._heard()
        self._next_heartbeat_s = now_s + _HEARTBEAT_S
        self.client.send(self._heartbeat)
        return answered and bool(self.lost)

    def _heard(self) -> None:
        self.unanswered = 0
        self._silent_s, self._next_heartbeat_s = 0.0, time.monotonic() + _HEARTBEAT_S

    def _count_silence(self, seconds: float) -> None:
        if self._silent_s > self._patience_s:
            self.lost = self.lost or str(self.client.silence(self._patience_s))
        self._silent_s += seconds

    def _check_process(self) -> None:
        if self.process:
            self.process.check_alive()
