"""The flown network beside its yardsticks, on the validation samples."""

import numpy as np
import torch

from ground.training.dataset import Dataset
from ground.training.flown import errors_of, least_squares
from ground.training.networks import CorrectedLinear
from ground.training.results import Score
from onboard.prediction import load_model
from onboard.prediction.card import AGES, STRIDES
from onboard.prediction.runtime import runtime_fault

_SHOWN_AGES = (1, 2, 4, 8, 16)


def score(network: CorrectedLinear, dataset: Dataset) -> list[Score]:
    scores = []
    for index, (training, validation) in enumerate(zip(dataset.training, dataset.validation, strict=True)):
        columns = (
            validation.errors(validation.window[:, :2]),
            validation.errors(validation.window @ least_squares(training.window, training)),
            errors_of(network, validation, index),
        )
        usable = (np.flatnonzero(dataset.usable[index]) + 1).tolist()
        for age in [age for age in usable if age in _SHOWN_AGES] or usable:
            scores.append(Score(STRIDES[index], age, *(float(column[age - 1]) for column in columns)))
    return scores


def onnx_difference(network: CorrectedLinear, model: bytes, dataset: Dataset) -> float | None:
    """max |ONNX Runtime's prediction - torch's| over the validation samples.

    It loads the model as a satellite would, so that none is written that a satellite would refuse.
    """
    if runtime_fault():
        return None
    loaded, largest = load_model(model), 0.0
    for index, bank in enumerate(dataset.validation):
        heads = index * AGES + np.flatnonzero(dataset.usable[index])
        if len(heads):
            (flown,) = loaded.run(["prediction"], bank.window, heads, loaded.no_adjustment()[heads])
            with torch.no_grad():
                trained = network(torch.from_numpy(bank.window), torch.from_numpy(heads)).numpy()
            largest = max(largest, float(np.abs(flown - trained).max()))
    return largest
