"""Means and ratios with 95% intervals. Each sample is of one independent layout of the terminals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    mean: float
    low: float  # NaN with fewer than two samples
    high: float
    samples: int

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.low * factor, self.high * factor, self.samples)

    def __str__(self) -> str:
        if math.isnan(self.low) or math.isclose(self.low, self.high):
            return figure(self.mean)
        # More digits where three would hide the interval, or which side of 1 a ratio lies.
        digits = 4 if figure(self.low) == figure(self.high) or 0.995 < self.mean < 1.005 else 3
        mean, low, high = (figure(each, digits) for each in self[:3])
        return f"{mean} ({low} to {high})"


def figure(number: float, digits: int = 3) -> str:
    """In that many significant digits, or whole from 100 up."""
    return f"{number:,.0f}" if abs(number) >= 99.95 else f"{number:#.{digits}g}" if number else "0"


def mean_of(samples: ArrayLike) -> Estimate:
    """Student's interval, cut at zero for a quantity that is never negative."""
    values = np.asarray(samples, float)
    if not len(values):
        return Estimate(math.nan, math.nan, math.nan, 0)
    mean, margin = float(values.mean()), _margin(values)
    low = max(mean - margin, 0.0) if values.min() >= 0 else mean - margin
    return Estimate(mean, low, mean + margin, len(values))


def ratio_of(above: ArrayLike, below: ArrayLike) -> Estimate:
    """The ratio of two positive means of paired samples, by the delta method on its logarithm."""
    first, second = np.asarray(above, float), np.asarray(below, float)
    if not (first.mean() > 0 and second.mean() > 0):
        return Estimate(math.nan, math.nan, math.nan, len(first))
    ratio = float(first.mean() / second.mean())
    factor = math.exp(_margin(first / first.mean() - second / second.mean()))
    return Estimate(ratio, ratio / factor, ratio * factor, len(first))


def _margin(values: np.ndarray) -> float:
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count)) if count > 1 else math.nan
