"""Slots by the wall clock, as a real-time run meets them: prepared late in the slot before, after a sleep."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from onboard.bench.recorded import Cue
from onboard.core.console import note
from onboard.core.realtime import collect_garbage_if_due, sleep_until
from onboard.runtime.idle_window import preparation_lead_s
from onboard.runtime.payload import Payload

_USUAL_POLL_DELAY_S = 5e-4  # the runtime waits on its link, and so wakes half a poll step late


class Paced:
    """Each slot's wake-up lateness and compute time. After an overrun it waits for the next boundary."""

    def __init__(self, period_s: float, usual_prepare_s: float = 0.0) -> None:
        self.period_s = period_s
        self.lateness_s: list[float] = []
        self.compute_s: list[float] = []
        self._early_s = preparation_lead_s(usual_prepare_s) - _USUAL_POLL_DELAY_S

    def run(self, work: Callable[[int], object], slots: int, prepare: Callable[[], object] = int) -> None:
        if slots:
            note(f"pacing {slots:,} slots by the wall clock ({slots * self.period_s:.0f} s)")
        origin_s = time.monotonic()
        for slot in range(slots):
            collect_garbage_if_due()
            boundary_s = (
                origin_s + (math.floor((time.monotonic() - origin_s) / self.period_s) + 1) * self.period_s
            )
            sleep_until(boundary_s - self._early_s)
            prepare()  # one that overruns makes the slot late
            self.lateness_s.append(sleep_until(boundary_s))
            started_s = time.perf_counter()
            work(slot)
            self.compute_s.append(time.perf_counter() - started_s)

    def replay(self, setup: list[Cue], slots: list[list[Cue]], plugin_place: Path | None = None) -> None:
        """Pace a flight's messages to fresh satellites."""
        payloads = Payload(plugin_place), Payload(plugin_place)

        def send(cues: list[Cue]) -> None:
            for cue in cues:
                payloads[cue.satellite].answer(cue.body)

        send(setup)
        self.run(lambda n: send(slots[n]), len(slots), lambda: [each.between_requests() for each in payloads])
