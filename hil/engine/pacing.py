"""When each of a slot's messages leaves, and how long the rig waits for its answer.

Moments are seconds since the slot's pilots.
"""

import time

from hil.nodes.node import Node
from onboard.core.realtime import sleep_until
from onboard.protocol.planning import Message

_LEAST_WAIT_S = 0.003


class LockStep:
    """Waits for every answer, sleeps for no link, and so goes as fast as it can."""

    lateness_s: float | None = None  # of the rig's wake-up for this slot, if it slept
    rig_late = False  # the rig itself had lost half the slot before it could ask

    def begin(self, slot: int) -> None:
        pass

    def reach(self, moment_s: float) -> bool:
        """Let the moment come. False once the slot is over."""
        return True

    def elapsed_s(self, moment_s: float) -> float:
        """What a satellite's slot timer reads at this moment."""
        return moment_s

    def ask(self, node: Node, request: Message, until_s: float) -> Message | None:
        return node.call(request)


class WallClock(LockStep):
    """Slot n starts n slot lengths after the first, whatever happened in between."""

    def __init__(self, slot_s: float, pilot_s: float) -> None:
        # The pilots come first, so a plan that takes the rest of the slot has nothing left to serve.
        self._slot_s, self._window_s = slot_s, slot_s - pilot_s
        self._origin_s: float | None = None
        self._start_s = 0.0

    def begin(self, slot: int) -> None:
        if self._origin_s is None:
            self._origin_s = time.monotonic() + (1 - slot) * self._slot_s
        self._start_s = self._origin_s + slot * self._slot_s
        self.lateness_s = sleep_until(self._start_s) if time.monotonic() < self._start_s else None
        self.rig_late = time.monotonic() > self._start_s + self._window_s / 2

    def reach(self, moment_s: float) -> bool:
        if time.monotonic() < self._start_s + moment_s:
            sleep_until(self._start_s + moment_s)
        return time.monotonic() < self._start_s + self._window_s

    def elapsed_s(self, moment_s: float) -> float:
        # The bench's own time is not charged, but it is gone: a satellite must give up waiting by it.
        return max(moment_s, time.monotonic() - self._start_s)

    def ask(self, node: Node, request: Message, until_s: float) -> Message | None:
        deadline_s = max(self._start_s + until_s, time.monotonic() + _LEAST_WAIT_S)
        return node.ask(request, min(deadline_s, self._start_s + self._window_s))
