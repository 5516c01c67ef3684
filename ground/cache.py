"""Cache placement: which share of each file a satellite holds, and the order in which it gets them."""

import numpy as np

from models.demand import Library
from models.randomness import stream
from models.scenario import Scenario
from onboard.protocol.planning import CacheTable


def place_cache(scenario: Scenario, library: Library) -> CacheTable:
    cache, bits = scenario.cache, library.file_bits
    capacity_bits = cache.fraction * bits.sum() if cache.capacity_bits is None else cache.capacity_bits
    if cache.placement == "uniform":
        fractions = np.full(len(bits), min(1.0, capacity_bits / bits.sum()))
    elif cache.placement == "popular":
        fractions = _whole_files(bits, np.argsort(-library.popularity, kind="stable"), capacity_bits)
    else:
        order = stream(scenario.run.seed, "cache", 0).permutation(len(bits))  # as stored runs drew it
        fractions = _whole_files(bits, order, capacity_bits)
    return CacheTable(file_bits=bits.tolist(), cached_fraction=fractions.tolist())


def _whole_files(bits: np.ndarray, order: np.ndarray, free_bits: float) -> np.ndarray:
    """Take each file in this order if it still fits."""
    fractions = np.zeros(len(bits))
    for file in order:
        if bits[file] <= free_bits:
            fractions[file] = 1
            free_bits -= bits[file]
    return fractions


class CacheFill:
    """A cache that starts empty, and takes in its placement file by file, the most popular first."""

    def __init__(self, placement: CacheTable, popularity: np.ndarray) -> None:
        self.filled_bits = 0.0
        self._placement = placement
        self._file_bits, self._placed = np.array(placement.file_bits), np.array(placement.cached_fraction)
        order = np.argsort(-popularity, kind="stable")
        placed_bits = self._file_bits * self._placed
        ends_bits = np.cumsum(placed_bits[order])
        self._ends_bits = ends_bits[np.argsort(order)]  # the fill at which each file is in
        self._starts_bits, self._whole_bits = self._ends_bits - placed_bits, float(ends_bits[-1])

    @property
    def lacking_bits(self) -> float:
        return self._whole_bits - self.filled_bits

    def add(self, bits: float) -> None:
        self.filled_bits = self._whole_bits if bits >= self.lacking_bits else self.filled_bits + bits

    def cached_fraction(self) -> np.ndarray:
        partly = ((self.filled_bits - self._starts_bits) / self._file_bits).clip(0, self._placed)
        return np.where(self.filled_bits >= self._ends_bits, self._placed, partly)

    def table(self) -> CacheTable:
        return CacheTable(
            file_bits=self._placement.file_bits, cached_fraction=self.cached_fraction().tolist()
        )
