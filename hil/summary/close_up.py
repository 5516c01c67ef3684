"""The slots around one handover of a run, for its charts."""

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
    "frames_sent",
    "frames_lost",
)
_MOST_EVENTS = 400
_MOST_CHANGES = 2000  # of who serves
_MARGIN_SLOTS = 100


class CloseUp:
    """Its series run from a little before the handover's first event or slot to a little after the last.

    In a run with a duration it is the first that has a joint period, and only the attempt that held.
    """

    def __init__(self, start: RunStart) -> None:
        self.handover: int | None = None  # its place among the run's, once it is made
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._continuous, self._partnered = start.duration_s is not None, start.entering is not None
        self._before: deque[SlotScore] = deque(maxlen=_MARGIN_SLOTS)
        self._handovers = 0
        self._in_period = self._complete = False
        self._clear()

    @property
    def has_charts(self) -> bool:
        return bool(self.serving) and (self.handover is not None or not self._continuous)

    def add_event(self, event: Event) -> None:
        if not self._complete:
            self.events.append(event)
        of_stage = event.kind == "handover" and not event.text.startswith((VERDICT, "fine-tuning"))
        if of_stage and self._partnered and not self._continuous:
            self._shown_until = event.slot + _MARGIN_SLOTS

    def add_slot(self, score: SlotScore, handovers: int) -> None:
        """`handovers` have been made by this slot."""
        self._complete = self._complete or self._is_past(score, handovers)
        if self._complete:
            return
        made, undone = handovers > self._handovers, handovers < self._handovers
        with_period = score.in_handover or self._in_period
        if self._continuous and ((made and not with_period) or score.slot == self._shown_until + 1):
            self._before.clear()
            self._clear()
        if undone or (made and (with_period or not self._continuous)):
            self.handover = None if undone else handovers - 1
        if score.in_handover or (made and self.handover is not None):
            self._shown_until = score.slot + _MARGIN_SLOTS
        self._handovers, self._in_period = handovers, score.in_handover
        self._before.append(score)
        while self._before and score.slot <= self._shown_until:
            self._show(self._before.popleft())

    def _is_past(self, score: SlotScore, handovers: int) -> bool:
        if self.handover is None:
            return False
        next_period = score.in_handover and not self._in_period
        over = self._continuous and (next_period or score.slot > self._shown_until)
        return over or handovers > self.handover + 1

    def _clear(self) -> None:
        self.series = {name: Series() for name in _PLOTTED}
        self.serving: list[tuple[int, str]] = []  # each change, with its slot
        self.last_shown_slot, self._shown_until = 0, -1

    def _show(self, score: SlotScore) -> None:
        self.last_shown_slot = score.slot
        for name in _PLOTTED:
            self.series[name].add(getattr(score, name))
        changed = not self.serving or self.serving[-1][1] != score.serving
        if changed and len(self.serving) < _MOST_CHANGES:
            self.serving.append((score.slot, score.serving))
