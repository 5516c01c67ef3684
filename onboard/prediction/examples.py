"""Windows of a history with what followed them, and the least-squares fit of a last layer to them."""

from typing import NamedTuple

import numpy as np

from onboard.prediction.card import window_offsets
from onboard.prediction.history import History

# Shares of each feature's power. The first acts as a floor of noise, and keeps the taps moderate.
_WINDOW_RIDGE, _HIDDEN_RIDGE = 1e-4, 1e-2


class Examples(NamedTuple):
    window: np.ndarray  # [entries, 2 taps]
    ages: np.ndarray  # [n], those whose slot was observed
    targets: np.ndarray  # [n, entries, 2]


def examples_at(history: History, slot: int, taps: int, stride: int, ages: int) -> Examples | None:
    """The window that ends at `slot`, and the values up to `ages` slots later, in that slot's scale.

    Only the entries that were heard throughout are taken. None if there are none.
    """
    past, ahead = window_offsets(taps, stride), np.arange(1, ages + 1)
    ahead = ahead[history.holds(slot + ahead)]
    if not len(ahead) or not history.holds(slot + past).all():
        return None
    values = history.sample(slot, np.concatenate([past, ahead]))
    values = values[~np.isnan(values.real).any(axis=1)]
    if not len(values):
        return None
    window, targets = values[:, :taps].copy(), values[:, taps:].T.copy()
    return Examples(window.view(np.float32), ahead, targets[..., None].view(np.float32))


def mean_squares(errors: np.ndarray) -> np.ndarray:
    """[n]: the mean of |e|^2 over the entries, for complex errors e laid out as [n, entries, 2]."""
    return np.einsum("nec,nec->n", errors, errors) / errors.shape[1]


def ridge_solution(gram: np.ndarray, moments: np.ndarray, taps: int) -> np.ndarray:
    """W = (F^T F + diag(ridge))^-1 F^T Y, of shape [features, 2].

    `gram` is F^T F [features, features] and `moments` is F^T Y [features, 2], for features F and targets Y.
    The first 2 `taps` features are the window, which has a smaller ridge than the hidden layers' have.
    """
    powers = np.diag(gram)
    window_power = powers[: 2 * taps].mean()
    ridge = _WINDOW_RIDGE * window_power + 1e-9 + _HIDDEN_RIDGE * powers * (np.arange(len(gram)) >= 2 * taps)
    return np.linalg.solve(gram + np.diag(ridge), moments)
