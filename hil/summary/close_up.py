"""The slots around a run's first handover, for its charts."""

from collections import deque

from hil.recording.entries import Event, RunStart, SlotScore
from hil.summary.series import Series
from onboard.prediction.status import VERDICT

_PLOTTED = (
    "time_s",
    "mean_rate_bps",
    "min_rate_bps",
    "isl_bytes",
    "feeder_bytes",
    "prediction_error",
)
_MOST_EVENTS = 400
_MOST_CHANGES = 2000  # of who serves
_MARGIN_SLOTS = 100


class CloseUp:
    """Its series run from a little before the handover's first event or slot to a little after the last.

    A run with a duration can be hours between two attempts, so there it is only the one that succeeded.
    """

    def __init__(self, start: RunStart) -> None:
        self._continuous, self._partnered = start.duration_s is not None, start.entering is not None
        self._before: deque[SlotScore] = deque(maxlen=_MARGIN_SLOTS)
        self._shown_until = -1
        self._handovers = 0
        self._complete = False
        self.events: list[Event] = []
        self._clear()

    def add_event(self, event: Event) -> None:
        if self._complete:
            return
        if len(self.events) < _MOST_EVENTS:
            self.events.append(event)
        of_stage = event.kind == "handover" and not event.text.startswith((VERDICT, "fine-tuning"))
        if of_stage and (self._partnered or self._continuous):
            self._show_around(event.slot)

    def add_slot(self, score: SlotScore, handovers: int) -> None:
        """`handovers` have been made by this slot."""
        self._complete |= handovers > 1
        if not self._complete and (score.in_handover or handovers > self._handovers):
            self._show_around(score.slot)
        if self._complete:
            return
        self._handovers = handovers
        self._before.append(score)
        while self._before and score.slot <= self._shown_until:
            self._show(self._before.popleft())

    def _clear(self) -> None:
        self.series = {name: Series() for name in _PLOTTED}
        self.serving: list[tuple[int, str]] = []  # each change, with its slot
        self.last_shown_slot = 0

    def _show_around(self, slot: int) -> None:
        if self._continuous and self.serving and slot > self._shown_until + 1:
            if self._handovers:
                self._complete = True
                return
            self._clear()
        self._shown_until = slot + _MARGIN_SLOTS

    def _show(self, score: SlotScore) -> None:
        self.last_shown_slot = score.slot
        for name in _PLOTTED:
            self.series[name].add(getattr(score, name))
        changed = not self.serving or self.serving[-1][1] != score.serving
        if changed and len(self.serving) < _MOST_CHANGES:
            self.serving.append((score.slot, score.serving))
