"""The files on offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from models.randomness import stream
from models.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Library:
    """One entry a file, the most popular first."""

    file_bits: np.ndarray
    popularity: np.ndarray  # sums to 1
    titles: Sequence[str]


def zipf_library(scenario: Scenario) -> Library:
    """The file of rank k has a popularity in proportion to k^-zipf_exponent."""
    ranks = np.arange(1.0, scenario.demand.files + 1)
    return _library(scenario, ranks**-scenario.demand.zipf_exponent, [f"File {rank:.0f}" for rank in ranks])


def rated_library(scenario: Scenario, ratings: Mapping[int, int], titles: Mapping[int, str]) -> Library:
    """The most rated films, each as popular as its count of ratings."""
    films = sorted(ratings, key=lambda film: (-ratings[film], film))[: scenario.demand.files]
    weights = np.array([ratings[film] for film in films], dtype=float)
    return _library(scenario, weights, [titles.get(film, f"Film {film}") for film in films])


def _library(scenario: Scenario, weights: np.ndarray, titles: list[str]) -> Library:
    demand = scenario.demand
    bits = stream(scenario.run.seed, "file sizes").uniform(
        demand.min_file_bits, demand.max_file_bits, len(titles)
    )
    return Library(np.round(bits), weights / weights.sum(), titles)
