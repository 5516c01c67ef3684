"""Fitting the network that flies: the linear part by least squares, and its correction by Adam."""

import copy
from typing import Any

import numpy as np
import torch
from torch.optim.adam import adam

from ground.training.dataset import Bank, Dataset
from ground.training.export import export_onnx
from ground.training.extra import seeded_torch
from ground.training.networks import CorrectedLinear
from onboard.prediction.card import AGES, STRIDES, TAPS, ModelCard
from onboard.prediction.examples import ridge_solution

_BATCH_ROWS = 256
_LEARNING_RATE = 5e-3
_CHOOSING_SHARE = 0.15
_ADAM: dict[str, Any] = {
    "beta1": 0.9,
    "beta2": 0.999,
    "eps": 1e-8,
    "weight_decay": 0,
    "amsgrad": False,
    "maximize": False,
}


def least_squares(features: np.ndarray, bank: Bank) -> np.ndarray:
    """Weights [AGES, features, 2]: for each age, the W that minimises |Y - F W|^2 plus a ridge.

    F is `features` [rows, features] and Y is that age's targets [rows, 2], over the rows where they are
    known. With the window as the features, this is the Wiener predictor.
    """
    features = features.astype(float)
    gram = features.T @ features
    weights = [
        ridge_solution(gram - features[~known].T @ features[~known], features.T @ targets, TAPS)
        if known.any()
        else np.zeros((len(gram), 2))
        for targets, known in zip(bank.targets, bank.known, strict=True)
    ]
    return np.array(weights, np.float32)


def fit_flown(dataset: Dataset, seed: int, steps: int) -> CorrectedLinear:
    """A head keeps its correction only if that helps on the last of the training samples."""
    ends = [int((1 - _CHOOSING_SHARE) * len(bank.window)) for bank in dataset.training]
    fitting = [bank.part(slice(end)) for bank, end in zip(dataset.training, ends, strict=True)]
    with seeded_torch(seed):
        network = CorrectedLinear(TAPS, len(STRIDES) * AGES)
        for index, bank in enumerate(fitting):
            _weights(network, index)[:, : 2 * TAPS] = least_squares(bank.window, bank)
        linear = copy.deepcopy(network)
        _descend(network, fitting, steps)
        for index, bank in enumerate(dataset.training):
            choosing = bank.part(slice(ends[index], None))
            with torch.no_grad():
                features = network.features(torch.from_numpy(bank.window)).numpy()
            weights = _weights(network, index)
            weights[:] = least_squares(features[: ends[index]], fitting[index])
            helps = errors_of(network, choosing, index) < errors_of(linear, choosing, index)
            weights[:] = 0
            weights[:, : 2 * TAPS] = least_squares(bank.window, bank)
            weights[helps] = least_squares(features, bank)[helps]
    return network


def errors_of(network: CorrectedLinear, bank: Bank, index: int) -> np.ndarray:
    """`Bank.errors` [AGES] of the heads for the stride that has this `index`."""
    with torch.no_grad():
        return bank.errors(network(torch.from_numpy(bank.window), _heads(index)).numpy())


def model_file(network: CorrectedLinear, dataset: Dataset, trained_on: str) -> bytes:
    errors = np.concatenate(
        [errors_of(network, bank, index) for index, bank in enumerate(dataset.validation)]
    )
    card = ModelCard(
        taps=TAPS,
        strides=STRIDES,
        ages=AGES,
        features=network.last_layer.shape[1],
        errors=tuple(
            float(f"{error:.4g}") if usable else None
            for error, usable in zip(errors, dataset.usable.ravel(), strict=True)
        ),
        trained_on=trained_on.encode(errors="backslashreplace").decode()[:1000],
    )
    return export_onnx(network, card)


def _heads(index: int) -> torch.Tensor:
    return torch.arange(index * AGES, (index + 1) * AGES)


def _weights(network: CorrectedLinear, index: int) -> np.ndarray:
    """A view of one stride's heads."""
    return network.last_layer.detach().numpy()[index * AGES : (index + 1) * AGES]


def _descend(network: CorrectedLinear, banks: list[Bank], steps: int) -> None:
    """Adam on the mean of |prediction - target|^2 / e, where e is the linear predictor's error at that age.

    Without e the longest ages would decide all, since the errors span decades.
    """
    tasks = [
        (
            _heads(index),
            torch.from_numpy(bank.window),
            torch.from_numpy(bank.targets),
            torch.from_numpy(bank.known / np.fmax(errors_of(network, bank, index), 1e-6)[:, None]).float(),
        )
        for index, bank in enumerate(banks)
        if len(bank.window)
    ]
    # The Adam class imports torch's compiler, which takes longer than a quick fit does.
    parameters: list[torch.Tensor] = list(network.parameters())
    means, powers = ([torch.zeros_like(each) for each in parameters] for _ in range(2))
    counts = [torch.zeros(()) for _ in parameters]
    for step in range(steps):
        heads, window, targets, weights = tasks[step % len(tasks)]
        rows = torch.randint(len(window), (_BATCH_ROWS,))
        squares = (network(window[rows], heads) - targets[:, rows]).square().sum(dim=2)
        slopes = list(torch.autograd.grad((squares * weights[:, rows]).mean(), parameters))
        rate = _LEARNING_RATE * (1 - step / steps)
        with torch.no_grad():
            adam(parameters, slopes, means, powers, [], counts, lr=rate, **_ADAM)
