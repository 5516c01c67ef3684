"""A model in service: its fine-tuned adjustment, and the errors that it has been measured to make."""

import numpy as np

from onboard.core.errors import FlareError
from onboard.prediction.card import window_offsets
from onboard.prediction.examples import mean_squares
from onboard.prediction.history import History
from onboard.prediction.model import Model
from onboard.prediction.tuning import Tuned, try_model

_MEMORY_TRIALS = 16
_CHANGED_RATIO = 1.5
_OUTPUTS = ["prediction"]


class ActiveModel:
    def __init__(self, model: Model, entries: int) -> None:
        card = model.card
        self.model = model
        self.adjustment = model.no_adjustment()
        self.tuned = False
        self._stated = np.array(card.errors, float)  # NaN for an untrained head
        self._errors = self._stated.copy()
        self._trials = np.zeros(len(card.errors))
        self._turn = 0
        self._heads = np.arange(len(card.errors))[:, None]
        self._offsets = [window_offsets(card.taps, stride) for stride in card.strides]
        self.patterns = [sum(1 << -int(offset) for offset in offsets) for offsets in self._offsets]
        self._window = np.zeros((entries, card.taps), np.complex64)
        self._parts = self._window.view(np.float32)
        self._tabulate()

    def head_for(self, pattern: int, age: int) -> int | None:
        """None if the model was not trained for these observations and this age."""
        ages = self.model.card.ages
        if 1 <= age <= ages:
            for bank, needed in enumerate(self.patterns):
                if pattern & needed == needed and self.variances[bank * ages + age - 1] >= 0:
                    return bank * ages + age - 1
        return None

    def measured(self, head: int) -> bool:
        return bool(self._trials[head])

    def predict(self, history: History, head: int) -> np.ndarray:
        history.window(self._offsets[head // self.model.card.ages], self._window)
        return self.model.run(_OUTPUTS, self._parts, self._heads[head], self.adjustment[head : head + 1])[0][
            0
        ]

    def calibrate(self, history: History, newest: int) -> None:
        """Measure one stride's heads on a window whose targets end by slot `newest`."""
        card = self.model.card
        self._turn += 1
        bank, slot = self._turn % len(card.strides), newest - card.ages
        slot -= int(history.holds(slot - np.arange(max(card.strides))).argmax())
        trial = try_model(self.model, self.adjustment, history, slot, bank)
        if trial is None:
            return
        errors = mean_squares(trial.misses)
        if not np.isfinite(errors).all():
            raise FlareError("its output is not finite")
        heads = trial.heads
        self._trials[heads] = np.minimum(self._trials[heads] + 1, _MEMORY_TRIALS)
        self._errors[heads] += (errors - self._errors[heads]) / self._trials[heads]
        self._tabulate()

    def adopt(self, tuned: Tuned) -> None:
        measured = np.isfinite(tuned.errors)
        self.adjustment, self.tuned = tuned.adjustment, True
        self._errors[measured], self._trials[measured] = tuned.errors[measured], _MEMORY_TRIALS
        if (tuned.verdict.error_before or 0) > _CHANGED_RATIO * (tuned.verdict.error_after or 0):
            self._errors[~measured] = np.nan  # they were trained for another channel, and could not be tuned
        self._tabulate()

    def _tabulate(self) -> None:
        # An age that no pilot falls on cannot be measured. It is taken to be as far off as those that can.
        measured = self._trials > 0
        excess = np.fmax.reduce(self._errors[measured] / (self._stated[measured] + 1e-12), initial=1)
        by_age = np.where(measured, self._errors, excess * self._errors).reshape(-1, self.model.card.ages)
        known = np.where(measured.reshape(by_age.shape), by_age, np.inf)
        by_age = np.minimum(by_age, np.fmin.accumulate(known[:, ::-1], axis=1)[:, ::-1])
        rising = np.where(np.isnan(by_age), np.nan, np.fmax.accumulate(by_age, axis=1))
        self.variances: list[float] = rising.ravel().tolist()
