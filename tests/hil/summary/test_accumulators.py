import math

import numpy as np
import pytest

from hil.summary.distribution import Distribution
from hil.summary.series import MAX_INTERVALS, Series
from hil.summary.units import duration, percent, rate


def test_percentiles_match_the_samples_in_bounded_memory():
    samples = np.random.default_rng(1).lognormal(-9, 0.5, 100_000)
    times = Distribution()
    for sample in samples.tolist():
        times.add(sample)
    for share in (50, 99, 99.9):
        exact = np.sort(samples)[round(share * 1000) - 1]
        assert times.percentile(share) == pytest.approx(exact, rel=6e-4)
    assert (times.max, times.mean) == (samples.max(), pytest.approx(samples.mean()))
    assert len(times.bins()[0]) < 5000


def test_an_empty_distribution_has_no_figures():
    assert set(Distribution().spread().values()) == {None}


def test_a_long_series_keeps_its_means_and_its_peak_in_few_intervals():
    series = Series()
    for slot in range(40 * MAX_INTERVALS):
        series.add(None if slot < 64 else slot)
    assert series.slots_per_interval == 64
    assert math.isnan(series.means()[0])
    assert series.means()[1:] == [64 * interval + 31.5 for interval in range(1, 40 * MAX_INTERVALS // 64)]
    assert series.greatest()[-1] == 40 * MAX_INTERVALS - 1


def test_figures_get_three_digits_and_a_unit():
    shown = [duration(66.7e-6), duration(1234.5), duration(None), rate(1.204e8), rate(0), percent(0.01234)]
    assert shown == ["66.7 us", "1,234 s", "n/a", "120 Mbit/s", "0 bit/s", "1.23%"]
