"""A claim, and how the data judge it under our reading of the paper and under others."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from hil.reproduce.samples import Samples, UnmeasuredError
from hil.studies.estimates import Estimate, figure

NEAR = 0.1  # a figure holds within this share of the paper's

Span = tuple[float, float]


class Reading(NamedTuple):
    """Another choice for something that the paper leaves open."""

    subject: str  # this and `choice` are columns of claims.csv
    choice: str
    phrase: str  # the same in words, to follow "with"
    changes: Mapping[str, Any]


class Claim(NamedTuple):
    text: str
    stated: str
    accepted: Span
    measure: Callable[[Samples], Estimate]
    readings: Sequence[Reading]


class Assessment(NamedTuple):
    reading: Reading | None
    value: Estimate
    verdict: str


class Judgement(NamedTuple):
    claim: Claim
    ours: Assessment | None  # None where its study was left out
    others: list[Assessment]

    @property
    def verdict(self) -> str:
        return self.ours.verdict if self.ours else "not measured"

    @property
    def nearest(self) -> Assessment | None:
        """Where the claim does not hold, the reading that takes it furthest towards holding."""
        if not self.ours or self.ours.verdict == "holds":
            return None
        best = min([self.ours, *self.others], key=lambda each: _shortfall(each, self.claim.accepted))
        return best if best.reading else None

    @property
    def hangs_on(self) -> str:
        if (nearest := self.nearest) and nearest.reading:
            means = [each.value.mean for each in self.others if not math.isnan(each.value.mean)]
            return (
                f"With {nearest.reading.phrase}, we get {nearest.value} and the claim "
                f"{_ENDINGS[nearest.verdict]}. "
                f"The alternative readings give {figure(min(means))} to {figure(max(means))}."
            )
        return (
            "No alternative reading that we tried comes nearer."
            if self.verdict in ("fails", "unclear")
            else ""
        )


_ENDINGS = {"holds": "holds", "unclear": "may hold", "fails": "still fails"}


def near(stated: float) -> Span:
    return stated * (1 - NEAR), stated * (1 + NEAR)


def verdict_of(value: Estimate, accepted: Span) -> str:
    """It holds if the whole interval is accepted, and fails if none of it is."""
    if accepted[0] <= value.low and value.high <= accepted[1]:
        return "holds"
    return "fails" if value.high < accepted[0] or value.low > accepted[1] else "unclear"


def judge(claim: Claim, samples: Samples, with_movielens: bool = False) -> Judgement:
    def find(reading: Reading | None) -> Assessment:
        value = claim.measure(samples.under(reading.changes if reading else {}))
        return Assessment(reading, value, verdict_of(value, claim.accepted))

    readings = [each for each in claim.readings if not (with_movielens and "zipf_exponent" in each.changes)]
    try:
        return Judgement(claim, find(None), list(map(find, readings)))
    except UnmeasuredError:
        return Judgement(claim, None, [])


def _shortfall(finding: Assessment, accepted: Span) -> tuple[float, bool, int]:
    """Of two that are accepted, the surer and then the simpler comes first."""
    mean = finding.value.mean
    distance = math.inf if math.isnan(mean) else max(accepted[0] - mean, mean - accepted[1], 0.0)
    return distance, finding.verdict != "holds", len(finding.reading.changes) if finding.reading else 0
