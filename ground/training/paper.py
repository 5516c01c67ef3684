"""Fitting the paper's CNN as its Table II says."""

import numpy as np
import torch
from torch.nn.functional import mse_loss

from ground.training.extra import seeded_torch
from ground.training.networks import PaperCnn
from ground.training.results import LearningCurve

_LEARNING_RATE = 1e-4


def fit_paper(
    training: np.ndarray, validation: np.ndarray, seed: int, epochs: int
) -> tuple[PaperCnn, LearningCurve]:
    """Both parts are complex gains [2, samples, users]: a slot's, and those to predict from it.

    Adam minimises the mean squared error of the real and imaginary parts, each over the curve's `scale`.
    """
    scale = float(np.abs([training.real, training.imag]).max())  # tanh reaches only +-1
    (given, wanted), (later_given, later_wanted) = (
        torch.view_as_real(torch.from_numpy(part / scale)).float() for part in (training, validation)
    )
    training_mse, validation_mse = [], []
    with seeded_torch(seed):
        network = PaperCnn(training.shape[2])
        optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, fused=True)
        for _ in range(epochs):
            network.train()
            total = 0.0
            for sample in torch.randperm(len(given)).tolist():  # the paper's batches are of one
                loss = mse_loss(network(given[sample, None]), wanted[sample, None])
                optimiser.zero_grad()
                loss.backward()
                optimiser.step()
                total += loss.item()
            network.eval()
            with torch.no_grad():
                validation_mse.append(mse_loss(network(later_given), later_wanted).item())
            training_mse.append(total / len(given))
    repeat_mse, wiener_mse = (
        float(np.mean(np.abs(guess - validation[1]) ** 2)) / (2 * scale**2)
        for guess in (validation[0], _one_tap_wiener(training, validation[0]))
    )
    return network, LearningCurve(training_mse, validation_mse, repeat_mse, wiener_mse, scale)


def _one_tap_wiener(training: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """m + r (gains - m), as [samples, users], with the mean m and the regression slope r of `training`.

    This is the best linear guess from what the CNN is given, and the bound on an AR(1) channel.
    """
    mean = training.mean(axis=(0, 1))
    given, wanted = training - mean
    return mean + np.vdot(given, wanted) / (np.vdot(given, given).real + 1e-30) * (gains - mean)
