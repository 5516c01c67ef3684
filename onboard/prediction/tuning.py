"""Fine-tuning on board. The frozen layers give features, on which the last layer is a least-squares fit."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from onboard.prediction.examples import examples_at, mean_squares, ridge_solution
from onboard.prediction.history import History
from onboard.prediction.model import Model
from onboard.prediction.status import Tuning

_SPAN_SLOTS = 256
_FIT_SHARE = 0.7
_FIT_SAMPLES, _CHECK_SAMPLES = 56, 24  # for each stride
_LEAST_SAMPLES = 4
_SOLVES_A_STEP = 4
_LEAST_GAIN = 0.01


class Trial(NamedTuple):
    heads: np.ndarray  # [n]
    features: np.ndarray  # [entries, features]
    misses: np.ndarray  # [n, entries, 2]: what was observed, less what was predicted


class Tuned(NamedTuple):
    verdict: Tuning
    adjustment: np.ndarray
    errors: np.ndarray  # by head; NaN where unmeasured


def try_model(model: Model, adjustment: np.ndarray, history: History, slot: int, bank: int) -> Trial | None:
    """How the model would have done from `slot`, with the stride whose index is `bank`."""
    card = model.card
    examples = examples_at(history, slot, card.taps, card.strides[bank], card.ages)
    if examples is None:
        return None
    heads = bank * card.ages + examples.ages - 1
    prediction, features = model.run(["prediction", "features"], examples.window, heads, adjustment[heads])
    return Trial(heads, features, examples.targets - prediction)


def fine_tune(model: Model, adjustment: np.ndarray, history: History) -> Generator[None, None, Tuned]:
    """Add to each head's `adjustment` [heads, features, 2] the D that minimises |E - F D|^2 plus a ridge.

    F [samples, features] is the last layer's input, and E [samples, 2] is what the head misses by now.
    Yields after each bounded piece of work. Slots may be observed meanwhile, and are not used.
    """
    card, heads = model.card, len(adjustment)
    slots = history.observed(history.newest - min(_SPAN_SLOTS, history.capacity // 2) + 1)
    slots = slots[slots <= history.newest - card.ages]
    later = slots[int(_FIT_SHARE * len(slots)) :]
    # No slot is a target both in fitting and in validation.
    earlier = slots[slots <= later[0] - card.ages] if len(later) else later

    def trials(among: np.ndarray, count: int) -> Iterator[Trial | None]:
        for slot in np.unique(among[np.linspace(0, len(among) - 1, min(count, len(among)), dtype=int)]):
            for bank in range(len(card.strides)):
                yield try_model(model, adjustment, history, int(slot), bank)

    grams = np.zeros((heads, card.features, card.features))
    moments, fitted = np.zeros(adjustment.shape), np.zeros(heads)
    for trial in trials(earlier, _FIT_SAMPLES):
        if trial:
            features = trial.features.astype(float)
            grams[trial.heads] += features.T @ features
            moments[trial.heads] += features.T @ trial.misses
            fitted[trial.heads] += 1
        yield

    change = np.zeros_like(adjustment)
    for index, head in enumerate(np.flatnonzero(fitted >= _LEAST_SAMPLES), 1):
        change[head] = ridge_solution(grams[head], moments[head], card.taps)
        if index % _SOLVES_A_STEP == 0:
            yield

    before, after, checked = np.zeros((3, heads))
    for trial in trials(later, _CHECK_SAMPLES):
        if trial:
            before[trial.heads] += mean_squares(trial.misses)
            after[trial.heads] += mean_squares(trial.misses - trial.features @ change[trial.heads])
            checked[trial.heads] += 1
        yield

    judged = (fitted >= _LEAST_SAMPLES) & (checked >= _LEAST_SAMPLES)
    change[~judged] = 0
    checked[~judged] = np.nan
    verdict = _judge((before / checked)[judged], (after / checked)[judged])
    return Tuned(verdict, adjustment + change, after / checked)


def _judge(before: np.ndarray, after: np.ndarray) -> Tuning:
    """Compare the geometric means of the heads' errors [n], since those span decades."""
    if not len(before):
        return Tuning("discarded", "the history is too short or too broken to fit and validate on")
    old, new = (float(np.exp(np.log(errors + 1e-12).mean())) for errors in (before, after))
    if new < (1 - _LEAST_GAIN) * old:
        return Tuning("kept", "it validated better", old, new)
    return Tuning("discarded", "it validated no better", old, new)
