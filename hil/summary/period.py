"""The figures of joint periods and of the links' traffic: one handover's, or a whole run's."""

from collections import Counter
from typing import Any

from hil.recording.entries import SlotScore
from hil.summary.distribution import Distribution

PREDICTORS = {
    "model": "a trained model on ONNX Runtime",
    "fine-tuned": "a fine-tuned model on ONNX Runtime",
    "linear": "the linear predictor",
}

_TRAFFIC = ("isl_messages", "isl_bytes", "feeder_messages", "feeder_bytes", "messages_lost")


class PeriodStatistics:
    def __init__(self) -> None:
        self.slots = self.joint_slots = 0
        self._sums: Counter[str] = Counter()
        self._predictors: Counter[str] = Counter()
        self._wait_s, self._compute_s, self._errors = Distribution(), Distribution(), Distribution()

    def add_slot(self, score: SlotScore) -> None:
        if score.isl_messages or score.feeder_messages or score.messages_lost:
            self._sums.update({name: getattr(score, name) for name in _TRAFFIC})
        if not score.in_handover:
            return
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

    def figures(self) -> dict[str, Any]:
        def ratio(name: str, whole: float) -> float | None:
            return self._sums[name] / whole if whole else None

        return {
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
        }
