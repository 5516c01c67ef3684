"""A model in service: its fine-tuned adjustment, and the errors that it has been measured to make."""

import numpy as np

from onboard.core.errors import FlareError
from onboard.prediction.card import PATTERN_SLOTS, TAPS, window_offsets
from onboard.prediction.examples import examples_at, mean_squares
from onboard.prediction.foreign import ForeignModel, SequenceModel
from onboard.prediction.history import History
from onboard.prediction.linear import LinearPredictor
from onboard.prediction.model import Model
from onboard.prediction.tuning import Tuned, try_model

_MEMORY_TRIALS = 16
_CHANGED_RATIO = 1.5
_OUTPUTS = ["prediction"]


def _pattern(offsets: np.ndarray) -> int:
    """These slots in the form of `History.pattern`."""
    return sum(1 << -int(offset) for offset in offsets)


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
        self._offsets = [window_offsets(self._observations(stride), stride) for stride in card.strides]
        self._patterns = [_pattern(offsets) for offsets in self._offsets]
        self.rival_patterns = self._patterns  # what the linear predictor has, when the two are compared
        self._window = np.zeros((entries, card.taps), np.complex64)
        self._parts = self._window.view(np.float32)
        self._tabulate()

    def head_for(self, pattern: int, age: int) -> int | None:
        """None if the model was not trained for these observations and this age."""
        ages = self.model.card.ages
        if 1 <= age <= ages:
            for bank, needed in enumerate(self._patterns):
                if pattern & needed == needed and self.variances[bank * ages + age - 1] >= 0:
                    return bank * ages + age - 1
        return None

    def measured(self, head: int) -> bool:
        return bool(self._trials[head])

    def predict(self, history: History, head: int) -> np.ndarray:
        """Every entry's predicted value [entries, 2], in the scale of `History.window`."""
        history.window(self._offsets[head // self.model.card.ages], self._window)
        outputs = self.model.run(_OUTPUTS, self._parts, self._heads[head], self.adjustment[head : head + 1])
        return outputs[0][0]

    def calibrate(self, history: History, newest: int) -> None:
        """Measure one stride's heads on a window whose targets end by slot `newest`.

        A head's error e follows its trials' mean squared misses m as e += (m - e) / min(trials, 16).
        """
        card = self.model.card
        self._turn += 1
        bank, slot = self._turn % len(card.strides), newest - card.ages
        slot -= int(history.holds(slot - np.arange(max(card.strides))).argmax())
        trial = self._try(history, slot, bank)
        if trial is None:
            return
        heads, errors = trial[0], mean_squares(trial[1])
        if not np.isfinite(errors).all():
            raise FlareError("its output is not finite")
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

    def _observations(self, stride: int) -> int:
        """How many a window is made from."""
        return self.model.card.taps

    def _try(self, history: History, slot: int, bank: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The heads [n] that can be judged from `slot`, and what they miss by [n, entries, 2]."""
        trial = try_model(self.model, self.adjustment, history, slot, bank)
        return None if trial is None else (trial.heads, trial.misses)

    def _unmeasured(self, measured: np.ndarray) -> np.ndarray:
        """The errors [heads] to assume, as for an age that no pilot falls on.

        They are as far above the stated ones as the measured heads' are.
        """
        excess = np.fmax.reduce(self._errors[measured] / (self._stated[measured] + 1e-12), initial=1)
        return excess * self._errors

    def _tabulate(self) -> None:
        """Set `variances` [heads]. They never fall with age, and are NaN for a head that must not serve."""
        measured = self._trials > 0
        by_age = np.where(measured, self._errors, self._unmeasured(measured)).reshape(
            -1, self.model.card.ages
        )
        known = np.where(measured.reshape(by_age.shape), by_age, np.inf)
        by_age = np.minimum(by_age, np.fmin.accumulate(known[:, ::-1], axis=1)[:, ::-1])
        rising = np.where(np.isfinite(by_age), np.fmax.accumulate(by_age, axis=1), np.nan)
        self.variances: list[float] = rising.ravel().tolist()


class ActiveForeignModel(ActiveModel):
    """Nothing is known of its errors, so a head serves only once it, or a later age, has been measured."""

    def __init__(self, model: ForeignModel, entries: int, linear: LinearPredictor) -> None:
        self._linear, self._consecutive = linear, isinstance(model, SequenceModel)
        super().__init__(model, entries)
        # However short the model's window is, the linear predictor would serve from a whole one.
        self.rival_patterns = [_pattern(window_offsets(TAPS, stride)) for stride in model.card.strides]
        self._observed = [np.zeros((entries, len(offsets)), np.complex64) for offsets in self._offsets]

    def predict(self, history: History, head: int) -> np.ndarray:
        bank = head // self.model.card.ages
        history.window(self._offsets[bank], self._observed[bank])
        return self._run(self._observed[bank], bank, self._heads[head])[0]

    def _observations(self, stride: int) -> int:
        taps = self.model.card.taps
        if not self._has_gaps(stride):
            return taps
        return min(max(taps // stride + 1, TAPS), PATTERN_SLOTS // stride)

    def _has_gaps(self, stride: int) -> bool:
        """Whether the model's window has slots without pilots."""
        return self._consecutive and stride > 1 and self.model.card.taps > 1

    def _try(self, history: History, slot: int, bank: int) -> tuple[np.ndarray, np.ndarray] | None:
        card = self.model.card
        examples = examples_at(history, slot, len(self._offsets[bank]), card.strides[bank], card.ages)
        if examples is None or (self._has_gaps(card.strides[bank]) and not self._linear.ready):
            return None
        heads = bank * card.ages + examples.ages - 1
        trained = ~np.isnan(self._stated[heads])
        if not trained.any():
            return None
        predicted = self._run(examples.window.view(np.complex64), bank, heads[trained])
        return heads[trained], examples.targets[trained] - predicted

    def _unmeasured(self, measured: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self._stated), np.nan, np.inf)

    def _run(self, observed: np.ndarray, bank: int, heads: np.ndarray) -> np.ndarray:
        """[n, entries, 2], from complex values [entries, observations] that run from the newest back."""
        card = self.model.card
        if self._has_gaps(card.strides[bank]):
            observed = observed @ self._linear.interpolator(self._offsets[bank], window_offsets(card.taps, 1))
        return self.model.run(_OUTPUTS, observed.view(np.float32), heads, self.adjustment)[0]
