"""The figures of a run's handover, and its story."""

from collections import Counter, deque
from typing import Any

import msgspec

from hil.recording.entries import Event, RunStart, SlotScore
from hil.summary.distribution import Distribution
from hil.summary.series import Series
from onboard.prediction.status import VERDICT

PREDICTORS = {
    "model": "a trained model on ONNX Runtime",
    "fine-tuned": "a fine-tuned model on ONNX Runtime",
    "linear": "the linear predictor",
}

_TRAFFIC = ("isl_messages", "isl_bytes", "feeder_messages", "feeder_bytes", "messages_lost")
_PLOTTED = (
    "time_s",
    "mean_rate_bps",
    "min_rate_bps",
    "isl_bytes",
    "feeder_bytes",
    "prediction_error",
)
_MOST_EVENTS = 200  # of each kind
_MOST_CHANGES = 2000  # of who serves
_MARGIN_SLOTS = 100


class HandoverStatistics:
    """Its series run from a little before a handover's first event or slot to a little after the last."""

    def __init__(self, start: RunStart) -> None:
        self.events: list[Event] = []
        self.series = {name: Series() for name in _PLOTTED}
        self.serving: list[tuple[int, str]] = []  # each change, with its slot
        self.slots = self.joint_slots = 0
        self.last_shown_slot = 0
        self.model_verdict = ""  # the last word on whether a foreign CSI model serves
        self._start = start
        self._sums: Counter[str] = Counter()
        self._predictors: Counter[str] = Counter()
        self._event_counts: Counter[str] = Counter()
        self._wait_s, self._compute_s, self._errors = Distribution(), Distribution(), Distribution()
        self._before: deque[SlotScore] = deque(maxlen=_MARGIN_SLOTS)
        self._shown_until = -1

    @property
    def events_left_out(self) -> int:
        return self._event_counts.total() - len(self.events)

    def add_event(self, event: Event) -> None:
        self._event_counts[event.kind] += 1
        if self._event_counts[event.kind] <= _MOST_EVENTS:
            self.events.append(event)
        if event.text.startswith(VERDICT):
            self.model_verdict = f"{event.text.removeprefix(VERDICT)} (slot {event.slot:,})"
        elif self._start.entering and event.kind == "handover" and not event.text.startswith("fine-tuning"):
            self._shown_until = event.slot + _MARGIN_SLOTS

    def add_slot(self, score: SlotScore) -> None:
        if score.isl_messages or score.feeder_messages or score.messages_lost:
            self._sums.update({name: getattr(score, name) for name in _TRAFFIC})
        if score.in_handover:
            self._shown_until = score.slot + _MARGIN_SLOTS
            self._add_period_slot(score)
        self._before.append(score)
        while self._before and score.slot <= self._shown_until:
            self._show(self._before.popleft())

    def figures(self) -> dict[str, Any]:
        def ratio(name: str, whole: float) -> float | None:
            return self._sums[name] / whole if whole else None

        partner = self._start.entering
        return {
            "scheme": self._start.handover_scheme,
            "entering": partner and {"name": partner.satellite, "number": partner.satellite_number},
            "machine": partner and msgspec.to_builtins(partner.machine),
            "slots": self.slots,
            "joint_slots": self.joint_slots,
            "mean_rate_bps": ratio("mean_rate_bps", self.slots),
            "mean_least_rate_bps": ratio("min_rate_bps", self.slots),
            "outage_fraction": ratio("terminals_in_outage", self._sums["terminals"]),
            "mean_efficiency": ratio("efficiency", self.slots),
            "mean_exchanges": ratio("exchanges", self.joint_slots),
            "wait_s": self._wait_s.spread(),
            "compute_s": self._compute_s.spread(),
            **{name: self._sums[name] for name in _TRAFFIC},
            "predictor": next((name for name, _ in self._predictors.most_common(1)), None),
            "prediction_error": self._errors.mean,
            "events": [msgspec.to_builtins(each) for each in self.events if each.kind == "handover"],
        }

    def _add_period_slot(self, score: SlotScore) -> None:
        self.slots += 1
        names = ["mean_rate_bps", "min_rate_bps", "terminals", "terminals_in_outage", "efficiency"]
        if score.serving == "both":
            self.joint_slots += 1
            names.append("exchanges")
        self._sums.update({name: getattr(score, name) for name in names})
        if score.wait_s is not None and score.compute_s is not None:
            self._wait_s.add(score.wait_s)
            self._compute_s.add(score.compute_s)
        if score.prediction_error is not None:
            self._errors.add(score.prediction_error)
            self._predictors[score.predictor] += 1

    def _show(self, score: SlotScore) -> None:
        self.last_shown_slot = score.slot
        for name in _PLOTTED:
            self.series[name].add(getattr(score, name))
        changed = not self.serving or self.serving[-1][1] != score.serving
        if changed and len(self.serving) < _MOST_CHANGES:
            self.serving.append((score.slot, score.serving))
