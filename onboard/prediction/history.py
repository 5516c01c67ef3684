"""The CSI that a satellite has observed, in a ring of slots."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from onboard.core.errors import InputError
from onboard.jit import compile_entry
from onboard.prediction.card import PATTERN_SLOTS
from onboard.prediction.kernels import history as kernels

SAMPLE_ENTRIES = 256  # in one sample, which bounds the work of a step whatever the number of terminals

_PATTERN_BITS = 2**PATTERN_SLOTS - 1
_NEVER = -(2**62)
_RING_ENTRIES = 2**21


@cache
def _entries() -> tuple[Callable[..., Any], ...]:
    ring, amplitudes = np.zeros((1, 1, 2, 1), np.complex64), np.zeros((1, 1), np.float32)
    latest, terminals = np.zeros((1, 2, 1), complex), np.zeros(1, kernels.TERMINAL)
    slots, channels = np.zeros(1, np.int64), np.zeros((1, 1), complex)
    received = np.frombuffer(bytes(16), complex).reshape(1, 1)
    return (
        compile_entry(kernels.record, 0, received, ring, amplitudes, latest, terminals),
        compile_entry(kernels.gather, 0, slots, 0, ring, amplitudes, slots, ring[0, 0]),
        compile_entry(kernels.restore, 0, amplitudes, 0.0, latest, terminals, channels, np.zeros(1)),
        compile_entry(kernels.sum_lags, ring[0, 0], np.zeros((1, 3))),
    )


class History:
    """Keeps at least `slots` slots: by default 512, or down to 128 for very many terminals."""

    def __init__(self, terminals: int, antennas: int, slots: int | None = None) -> None:
        if terminals < 0 or antennas < 1:
            raise InputError(f"cannot predict for {terminals} terminals and {antennas} antennas")
        slots = slots or min(512, max(128, _RING_ENTRIES // max(terminals * antennas, 1)))
        self.capacity = 1 << (slots - 1).bit_length()
        self.shape = (terminals, antennas)
        self.newest = -1
        self.pattern = 0  # bit k is set if slot `newest - k` was observed
        self._record, self._gather, self._restore, self._sum_lags = _entries()
        # `full` touches every page now, rather than in a slot.
        self._ring = np.full((self.capacity, terminals, 2, antennas), 0, np.complex64)
        self._amplitudes = np.full((self.capacity, terminals), 0, np.float32)
        self._slots = np.full(self.capacity, _NEVER, np.int64)
        self._latest = np.zeros((terminals, 2, antennas), complex)
        self._terminals = np.zeros(terminals, kernels.TERMINAL)

    def observe(self, slot: int, channels: np.ndarray) -> None:
        """Record `channels` [terminals, antennas]. A slot that is not later than the last is ignored."""
        gap = int(slot) - self.newest
        if gap <= 0:
            return
        if channels.shape != self.shape:
            raise InputError(f"the CSI has the shape {channels.shape}, not {self.shape}")
        channels = np.ascontiguousarray(channels, complex)
        self._record(slot, channels, self._ring, self._amplitudes, self._latest, self._terminals)
        self._slots[slot % self.capacity] = slot
        self.newest += gap
        self.pattern = (self.pattern << gap | 1) & _PATTERN_BITS if gap < PATTERN_SLOTS else 1

    def observed(self, first: int = 0) -> np.ndarray:
        """The slots held, from `first` on, in order."""
        return np.sort(self._slots[self._slots >= max(first, self.newest - self.capacity + 1)])

    def holds(self, slots: np.ndarray) -> np.ndarray:
        return self._slots[slots % self.capacity] == slots

    def window(self, offsets: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` [entries, offsets] with z = (h - m) / (a m / |m|) for the slots `newest + offsets`.

        An entry is one antenna of one terminal, and h is its channel. Its running mean m and its terminal's
        running RMS amplitude a are those of the newest slot. z is NaN where the terminal was not heard.
        """
        self._gather(self.newest, offsets, 0, self._ring, self._amplitudes, self._slots, out)

    def sample(self, slot: int, offsets: np.ndarray) -> np.ndarray:
        """As `window`, about any slot that is held. Where there are many terminals, they take turns."""
        terminals, antennas = self.shape
        users = min(terminals, max(1, SAMPLE_ENTRIES // antennas))
        out = np.empty((users * antennas, len(offsets)), np.complex64)
        first_user = slot // 64 * users if users < terminals else 0
        self._gather(slot, offsets, first_user, self._ring, self._amplitudes, self._slots, out)
        return out

    def lag_sums(self, slot: int, offsets: np.ndarray) -> tuple[np.ndarray, float]:
        """Sums over a sample's entries, with z_k at offset k and z_0 at `slot`.

        The array [3, offsets] holds the count, sum |z_k - z_0|^2 and sum Im(conj(z_0) z_k). The number is
        sum |z_0|^2.
        """
        sums = np.empty((len(offsets), 3))
        power = self._sum_lags(self.sample(slot, offsets), sums)
        return sums.T, power

    def restore(
        self, slot: int, predicted: np.ndarray, variance: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Undo `window`'s scaling of z = `predicted` [entries, 2], whose error has this `variance`.

        Returns the channels h = m + z a m / |m| [terminals, antennas], their error variances
        `variance` a^2 [terminals], and the mean of those over a^2.
        """
        channels, variances = np.empty(self.shape, complex), np.empty(self.shape[0])
        relative = self._restore(
            slot, predicted, variance, self._latest, self._terminals, channels, variances
        )
        return channels, variances, relative
