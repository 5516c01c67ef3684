"""Timing a predictor's calls on this processor, with all their Python."""

import time

import numpy as np
from msgspec import Struct

from onboard.prediction.model import Model
from onboard.prediction.predictor import Predictor

_SLOTS, _SETTLING_SLOTS = 1500, 300


class CallTime(Struct):
    p50_s: float
    p99_s: float


class PredictorTimes(Struct):
    terminals: int
    antennas: int
    observe: CallTime
    predict: CallTime  # on the model
    predict_linear: CallTime
    step: CallTime  # while fine-tuning


def time_predictor(model: Model, terminals: int = 45, antennas: int = 4) -> PredictorTimes:
    """The channels barely move, so that any model stays in service; their values do not affect the time."""
    random = np.random.default_rng(0)
    learned, linear = Predictor(terminals, antennas), Predictor(terminals, antennas)
    learned.activate(model)
    age = (
        1 + next(head for head, error in enumerate(model.card.errors) if error is not None) % model.card.ages
    )
    stamps = []
    for slot in range(_SLOTS):
        channels = 1 + 1e-4 * random.standard_normal((terminals, 2 * antennas)).view(complex)
        linear.observe(slot, channels)
        learned.start_fine_tuning()
        started_s = time.perf_counter()
        learned.observe(slot, channels)
        observed_s = time.perf_counter()
        learned.predict(slot + age)
        predicted_s = time.perf_counter()
        linear.predict(slot + age)
        linear_s = time.perf_counter()
        learned.step()
        stamps.append((started_s, observed_s, predicted_s, linear_s, time.perf_counter()))
        linear.step()
    times_s = np.percentile(np.diff(stamps[_SETTLING_SLOTS:]), [50, 99], axis=0)
    return PredictorTimes(terminals, antennas, *(CallTime(*call) for call in times_s.T.tolist()))
