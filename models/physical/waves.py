"""Random processes as sums of sinusoids, so that any moment costs the same and needs none before it."""

import numpy as np

WAVES = 16


class Waves:
    """One process for each row of `frequencies_hz` [processes, waves], with phases drawn from `random`."""

    def __init__(self, random: np.random.Generator, frequencies_hz: np.ndarray) -> None:
        self._frequencies_hz = frequencies_hz
        self._turns = random.random(frequencies_hz.shape)

    def real(self, time_s: np.ndarray) -> np.ndarray:
        """sqrt(2 / W) sum of cos(2 pi f t + phi) [times, processes]: near Gaussian, with variance 1."""
        return np.cos(self._phases_rad(time_s)).sum(axis=-1, dtype=float) * np.sqrt(2 / self._turns.shape[1])

    def complex(self, time_s: np.ndarray) -> np.ndarray:
        """sqrt(1 / W) sum of exp(j (2 pi f t + phi)) [times, processes]: near CN(0, 1)."""
        phases_rad = self._phases_rad(time_s)
        real, imaginary = (part(phases_rad).sum(axis=-1, dtype=float) for part in (np.cos, np.sin))
        return (real + 1j * imaginary) / np.sqrt(self._turns.shape[1])

    def _phases_rad(self, time_s: np.ndarray) -> np.ndarray:
        turns = np.multiply.outer(time_s, self._frequencies_hz) + self._turns
        return (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)  # for a fast cosine


def strata(random: np.random.Generator, processes: int) -> np.ndarray:
    """Uniform draws [processes, WAVES], one in each equal part of 0 to 1, so that each spans its spectrum."""
    return (np.arange(WAVES) + random.random((processes, WAVES))) / WAVES
