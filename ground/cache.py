"""Cache placement: which share of each file the satellite holds before the pass."""

import numpy as np

from models.demand import Library
from models.randomness import stream
from models.scenario import Scenario
from onboard.protocol.planning import CacheTable


def place_cache(scenario: Scenario, library: Library, draw: int = 0) -> CacheTable:
    cache, bits = scenario.cache, library.file_bits
    capacity_bits = cache.fraction * bits.sum() if cache.capacity_bits is None else cache.capacity_bits
    if cache.placement == "uniform":
        fractions = np.full(len(bits), min(1.0, capacity_bits / bits.sum()))
    elif cache.placement == "popular":
        fractions = _whole_files(bits, np.argsort(-library.popularity, kind="stable"), capacity_bits)
    else:
        fractions = _whole_files(
            bits, stream(scenario.run.seed, "cache", draw).permutation(len(bits)), capacity_bits
        )
    return CacheTable(file_bits=bits.tolist(), cached_fraction=fractions.tolist())


def _whole_files(bits: np.ndarray, order: np.ndarray, free_bits: float) -> np.ndarray:
    """Take each file in this order if it still fits."""
    fractions = np.zeros(len(bits))
    for file in order:
        if bits[file] <= free_bits:
            fractions[file] = 1
            free_bits -= bits[file]
    return fractions
