"""The linear predictor: a Wiener filter for whichever slots were observed, from the history's statistics.

With r(k) = E[z(t) z*(t - k)], the taps for an age solve C w = c, where C holds r between the observed
slots and c between them and the wanted one. The error variance is r(0) - c^H w.
"""

from typing import NamedTuple

import numpy as np

from onboard.prediction.card import PATTERN_SLOTS
from onboard.prediction.history import History
from onboard.prediction.kernels.history import MEAN_MEMORY

TAPS = 8
MAX_AGE = 32  # beyond it the prediction is the mean

_LAGS = PATTERN_SLOTS + MAX_AGE
# Two bands of lags too long for fading, between which only the drift of gain and direction differs.
_FAR_LAGS = np.array([range(96, 120, 2), range(288, 312, 2)])
_OFFSETS = -np.concatenate([np.arange(_LAGS), _FAR_LAGS.ravel()])
_MEMORY_SLOTS = 128
_TRUST_SLOTS = 1024
_REFRESH_EVERY = 16
_LEAST_LOADING = 1e-4
_MAX_FILTERS = 64
_EVERY_SLOT = 2**PATTERN_SLOTS - 1
_UNRELATED_VARIANCE = 2.0


class Filter(NamedTuple):
    offsets: np.ndarray  # [TAPS], from the newest slot
    taps: np.ndarray  # [ages 0..MAX_AGE, TAPS, 1]
    variances: list[float]  # by age


class LinearPredictor:
    def __init__(self) -> None:
        self.ready = False
        # Over one slot: the mean squared change, and the part of it that cannot be predicted.
        self.change = self.innovation = 0.0
        self._counts = np.zeros(len(_OFFSETS))
        # Differences are summed in place of products: they are small, and so precise, where r is flat.
        self._differences = np.zeros(len(_OFFSETS))
        self._turns = np.zeros(len(_OFFSETS))  # Im r
        self._scatter = 0.0
        self._slot = self._unbroken_slot = -_TRUST_SLOTS
        self._fresh = 0
        self._covariance = np.zeros(_LAGS, complex)
        self._loading = self._drift = 0.0
        self._filters: dict[int, Filter] = {}

    def learn(self, history: History, slot: int) -> None:
        """Take in one observed slot. They must come in rising order."""
        if history.holds(slot + _OFFSETS[:_LAGS]).all():
            self._unbroken_slot = slot
        elif self.ready and slot - self._unbroken_slot < _TRUST_SLOTS:
            return  # lags that are measured on different slots agree less well
        (counts, differences, turns), power = history.lag_sums(slot, _OFFSETS)
        if not counts[0]:
            return
        kept = np.exp((self._slot - slot) / _MEMORY_SLOTS)
        self._counts = kept * self._counts + counts
        self._differences = kept * self._differences + differences
        self._turns = kept * self._turns - turns
        self._scatter = kept * self._scatter + power
        self._slot = slot
        self._fresh = self._fresh + 1 if kept > 0.01 else 1
        if self._fresh % _REFRESH_EVERY == 0:
            self._refresh()

    def filter(self, pattern: int) -> Filter:
        """For the observations of a `History.pattern`."""
        if pattern not in self._filters:
            if len(self._filters) >= _MAX_FILTERS:
                self._filters.clear()
            self._filters[pattern] = self._solve(pattern)
        return self._filters[pattern]

    def variance(self, pattern: int, age: int) -> float:
        """Of the error, relative to the channel's power: r(0) - c^H w up to `MAX_AGE`.

        Beyond that it is r(0) plus the mean's drift, which grows with the square of the age.
        """
        variances = self.filter(pattern).variances
        if age <= MAX_AGE:
            return variances[age]
        drifted = self._drift * ((age + MEAN_MEMORY) ** 2 - (MAX_AGE + MEAN_MEMORY) ** 2)
        return max(variances[-1], min(self._covariance[0].real + drifted, _UNRELATED_VARIANCE))

    def interpolator(self, observed: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """W [observed, wanted], such that z(observed) W estimates z(wanted). Both are offsets of slots.

        W = C^-1 c, but a wanted slot that was observed keeps its value.
        """
        same = observed[:, None] == wanted
        return np.where(same.any(axis=0), same, self._weights(observed, wanted)[0]).astype(np.complex64)

    def _refresh(self) -> None:
        """r(k) = r(0) - E|z(t) - z(t - k)|^2 / 2 + j Im r(k), interpolated over lags that were not seen."""
        known = self._counts > 0.1 * self._counts[0]
        counts = np.where(known, self._counts, np.inf)
        differences = self._differences / counts
        # The running mean follows the channel a little, which hides some of the scatter.
        lags = np.flatnonzero(known[:_LAGS])
        scatter = max(self._scatter / self._counts[0], differences[lags[len(lags) // 2 :]].mean() / 2)
        measured = (scatter - differences / 2 + 1j * self._turns / counts)[lags]
        self._covariance = np.interp(np.arange(_LAGS), lags, measured, right=0)
        # A true covariance has no negative eigenvalue, so the lowest shows how far to trust this one.
        near = np.arange(2 * TAPS)
        lowest = np.linalg.eigvalsh(self._between(near, near))[0]
        self._loading = max(-2 * lowest, _LEAST_LOADING * scatter, 1e-12)
        if known[_LAGS:].all():
            growth = np.diff(differences[_LAGS:].reshape(_FAR_LAGS.shape).mean(axis=1))
            self._drift = max(0.0, (growth / np.diff((_FAR_LAGS**2).mean(axis=1))).item())
        self._filters.clear()
        self.ready = True
        self.change = 2 * float((self._covariance[0] - self._covariance[1]).real)
        self.innovation = self.variance(_EVERY_SLOT, 1)

    def _between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """[first, second]: E[z*(i) z(j)] for each slot i of `first` and j of `second`."""
        lags = second - first[:, None]
        values = self._covariance[np.abs(lags)]
        return np.where(lags < 0, values.conj(), values)

    def _weights(self, observed: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """w = (C + loading I)^-1 c and c, both [observed, wanted], and the loading."""
        eigenvalues, basis = np.linalg.eigh(self._between(observed, observed))
        loading = max(self._loading, -2 * eigenvalues[0])
        cross = self._between(observed, wanted)
        return (basis / (eigenvalues + loading)) @ (basis.conj().T @ cross), cross, loading

    def _solve(self, pattern: int) -> Filter:
        offsets = -np.array([lag for lag in range(PATTERN_SLOTS) if pattern >> lag & 1][:TAPS])
        weights, cross, loading = self._weights(offsets, np.arange(MAX_AGE + 1))
        variances = self._covariance[0].real - (cross.conj() * weights).real.sum(axis=0)
        # Half of the loading mends the covariance; the other half is a margin, and not an error.
        variances -= loading / 2 * (np.abs(weights) ** 2).sum(axis=0)
        variances = np.maximum.accumulate(np.maximum(variances, loading))
        taps = np.zeros((MAX_AGE + 1, TAPS, 1), np.complex64)
        taps[1:, : len(offsets), 0] = weights.T[1:]
        taps[0, 0], variances[0] = 1, 0
        return Filter(np.resize(offsets, TAPS), taps, variances.tolist())
