import numpy as np
import pytest

from ground.cache import CacheFill, place_cache
from models.demand.library import zipf_library
from models.scenario import Scenario, with_settings

LIBRARY = zipf_library(Scenario())


def cached(**settings):
    return np.array(place_cache(with_settings(Scenario(), settings), LIBRARY).cached_fraction)


@pytest.mark.parametrize("placement", ["popular", "uniform", "random"])
@pytest.mark.parametrize("fraction", [0, 0.3, 1])
def test_the_cache_is_filled_but_never_overfilled(placement, fraction):
    held, bits = cached(placement=placement, fraction=fraction), LIBRARY.file_bits
    free_bits = fraction * bits.sum() - held @ bits
    assert -1 < free_bits < bits[held < 1].min(initial=1e9)
    assert set(held) == {fraction} if placement == "uniform" else set(held) <= {0, 1}


def test_the_most_popular_files_hit_most_often():
    hits = {
        placement: cached(placement=placement) @ LIBRARY.popularity
        for placement in ("popular", "uniform", "random")
    }
    assert hits["popular"] > 0.8 > max(hits["uniform"], hits["random"])


def test_a_capacity_in_bits_replaces_the_fraction():
    assert cached(capacity_bits=LIBRARY.file_bits[:3].sum()).nonzero()[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize("placement", ["popular", "uniform", "random"])
def test_an_empty_cache_fills_with_its_placement_the_most_popular_first(placement):
    placed = place_cache(with_settings(Scenario(), {"placement": placement}), LIBRARY)
    fill, whole = CacheFill(placed, LIBRARY.popularity), np.array(placed.cached_fraction)
    assert not fill.cached_fraction().any()
    fill.add(1e10)
    held = fill.cached_fraction()
    last = np.flatnonzero(held)[-1]
    assert held @ LIBRARY.file_bits == pytest.approx(1e10)
    assert (held[:last] == whole[:last]).all()
    fill.add(1e15)
    assert (fill.lacking_bits, fill.table()) == (0, placed)
