"""The predictor that a satellite carries. It has no socket or clock: the same calls give the same answers."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from onboard.core.errors import FlareError, InputError
from onboard.prediction.active import ActiveForeignModel, ActiveModel
from onboard.prediction.foreign import ForeignModel
from onboard.prediction.history import History
from onboard.prediction.linear import MAX_AGE, TAPS, LinearPredictor
from onboard.prediction.loading import load_model
from onboard.prediction.model import Model
from onboard.prediction.status import PredictorStatus, Source, Tuning
from onboard.prediction.tuning import Tuned, fine_tune

_NO_MODEL = "no model has been loaded"
_BACKLOG_SLOTS = 128
_CALIBRATE_EVERY = 4
# A model is set aside while its error is beyond this multiple of the linear predictor's, plus this margin.
_MISFIT_RATIO, _MISFIT_MARGIN = 2.0, 2e-3


class Forecast(NamedTuple):
    channels: np.ndarray  # [terminals, antennas]; zero for a terminal that is silent or was never heard
    error_variances: np.ndarray  # [terminals], of each entry
    relative_variance: float  # over a terminal's mean power, averaged over the terminals
    age: int  # slots since the last observation
    source: Source


class Comparison(NamedTuple):
    """The error variances of the two predictors at one age, relative to the channel's power."""

    age: int
    model: float
    linear: float


class Predictor:
    """Call `observe` in each slot that has pilots, `predict` in those without, and `step` between slots."""

    def __init__(self, terminals: int, antennas: int) -> None:
        self._active: ActiveModel | None = None
        self._reason = _NO_MODEL
        self.resize(terminals, antennas)

    def resize(self, terminals: int, antennas: int) -> None:
        """Start afresh, as `forget` does, for channels of this shape."""
        self._shape = (terminals, antennas)
        self.forget()
        self._window = np.zeros((terminals * antennas, TAPS), np.complex64)
        self._mean = np.zeros((terminals * antennas, 2), np.float32)
        self._unknown = np.full_like(self._mean, np.nan)

    def forget(self) -> None:
        """Drop the history and all that was learnt from it, as for a new pass. The model stays."""
        self._history = History(*self._shape)
        self._linear = LinearPredictor()
        self._studied_slot, self._studied = -1, 0
        self.activate(self._active.model if self._active else None, self._reason)

    def activate(self, model: Model | None, reason: str = _NO_MODEL) -> None:
        """Serve with `model`, or with the linear predictor for this `reason`."""
        entries = self._shape[0] * self._shape[1]
        if isinstance(model, ForeignModel):
            self._active = ActiveForeignModel(model, entries, self._linear)
        else:
            self._active = ActiveModel(model, entries) if model else None
        self._reason = reason
        self._misfit = False
        self._job: Generator[None, None, Tuned] | None = None
        self.tuning: Tuning | None = None

    def use(self, data: bytes | None, reason: str = _NO_MODEL) -> str:
        """Load, validate and activate. Returns "", or why not, in which case an active model stays."""
        try:
            self.activate(None if data is None else load_model(data), reason)
        except FlareError as error:
            self._reason = str(error)
            return self._reason
        return ""

    @property
    def status(self) -> PredictorStatus:
        if self._active is None:
            return PredictorStatus("linear", self._reason)
        name = self._active.model.name
        if self._misfit:
            remedy = (
                "train it for this one" if isinstance(self._active, ActiveForeignModel) else "fine-tune it"
            )
            return PredictorStatus("linear", f"the model errs far more on this channel: {remedy}", name)
        if self._active.tuned:
            return PredictorStatus("fine-tuned", "fine-tuning validated better", name)
        return PredictorStatus("model", "the model is active on ONNX Runtime", name)

    def observe(self, slot: int, channels: np.ndarray) -> None:
        """Record `channels` [terminals, antennas]. A slot that is not later than the last is ignored."""
        self._history.observe(slot, channels)

    def predict(self, slot: int) -> Forecast:
        """The channels at `slot`, from the model if it has a head for the pilots and the age."""
        history, active = self._history, self._active
        age = slot - history.newest
        if age < 0:
            raise InputError(f"cannot predict slot {slot}: slot {history.newest} has been observed")
        head = active.head_for(history.pattern, age) if active and not self._misfit else None
        if active and head is not None and len(self._mean):
            try:
                restored = history.restore(slot, active.predict(history, head), active.variances[head])
                return Forecast(*restored, age, "fine-tuned" if active.tuned else "model")
            except FlareError as error:
                self._drop_model(error)
        return Forecast(*history.restore(slot, *self._predict_linearly(age)), age, "linear")

    def start_fine_tuning(self) -> None:
        """`step` does the work, and `tuning` tells how it went. A job that is running carries on."""
        if self._active is None:
            self.tuning = Tuning("discarded", "there is no model to fine-tune")
        elif isinstance(self._active, ActiveForeignModel):
            self.tuning = Tuning("skipped", "only the graph that `flare train` writes can be fine-tuned")
        elif self._job is None:
            self._job = fine_tune(self._active.model, self._active.adjustment, self._history)
            self.tuning = Tuning("running")

    def step(self) -> bool:
        """Study one observed slot, and do one piece of any fine-tuning. Returns whether work is left."""
        waiting = self._history.observed(max(self._studied_slot + 1, self._history.newest - _BACKLOG_SLOTS))
        try:
            if len(waiting):
                self._study(int(waiting[0]))
            self._advance_tuning()
        except FlareError as error:
            self._drop_model(error)
        return len(waiting) > 1 or self._job is not None

    def _predict_linearly(self, age: int) -> tuple[np.ndarray, float]:
        """window [entries, taps] @ taps[age], as [entries, 2], and its error variance."""
        history = self._history
        if not self._linear.ready:
            return self._unknown, 1.0
        variance = self._linear.variance(history.pattern, age)
        if self._active and not self._misfit and age > (reach := self._active.model.card.ages):
            head = self._active.head_for(history.pattern, reach)
            variance = variance if head is None else max(variance, self._active.variances[head])
        if age > MAX_AGE:
            return self._mean, variance
        offsets, taps, _ = self._linear.filter(history.pattern)
        history.window(offsets, self._window)
        return self._window.dot(taps[age]).view(np.float32), variance

    def _study(self, slot: int) -> None:
        self._studied_slot, self._studied = slot, self._studied + 1
        self._linear.learn(self._history, slot)
        if self._active and self._studied % _CALIBRATE_EVERY == 1:
            self._active.calibrate(self._history, slot)
            self._misfit = self._misfits(self._active)
        if self._linear.ready:
            self._linear.filter(self._history.pattern)  # solved now, so that no slot waits for it

    def _misfits(self, active: ActiveModel) -> bool:
        errors = self._compare(active)
        return errors is not None and errors.model > _MISFIT_RATIO * errors.linear + _MISFIT_MARGIN

    def _compare(self, active: ActiveModel) -> Comparison | None:
        """At the shortest age that has been measured."""
        head = next(
            (head for head, each in enumerate(active.variances) if each >= 0 and active.measured(head)), None
        )
        if head is None or not self._linear.ready:
            return None
        bank, age_index = divmod(head, active.model.card.ages)
        linear_variance = self._linear.variance(active.rival_patterns[bank], age_index + 1)
        return Comparison(age_index + 1, active.variances[head], linear_variance)

    def _advance_tuning(self) -> None:
        if self._job is None or self._active is None:
            return
        try:
            next(self._job)
        except StopIteration as finished:
            self._job, self.tuning = None, finished.value.verdict
            if finished.value.verdict.state == "kept":
                self._active.adopt(finished.value)
                self._misfit = self._misfits(self._active)

    def _drop_model(self, error: FlareError) -> None:
        self.activate(None, f"the model failed in flight: {error}")
