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

    subject: str
    choice: str
    changes: Mapping[str, Any]


class Claim(NamedTuple):
    text: str
    stated: str
    accepted: Span
    measure: Callable[[Samples], Estimate]
    readings: Sequence[Reading]


class Finding(NamedTuple):
    reading: Reading | None
    value: Estimate
    verdict: str


class Judgement(NamedTuple):
    claim: Claim
    ours: Finding | None  # None where its study was left out
    others: list[Finding]

    @property
    def verdict(self) -> str:
        return self.ours.verdict if self.ours else "not measured"

    @property
    def nearest(self) -> Finding | None:
        """Where the claim does not hold, the reading that takes it furthest towards holding."""
        if not self.ours or self.ours.verdict == "holds":
            return None
        best = min([self.ours, *self.others], key=lambda each: _shortfall(each, self.claim.accepted))
        return best if best.reading else None

    @property
    def hangs_on(self) -> str:
        if (nearest := self.nearest) and nearest.reading:
            subject, choice, _ = nearest.reading
            means = [each.value.mean for each in self.others if not math.isnan(each.value.mean)]
            return (
                f"{subject}: {nearest.value} with {choice}, {_ENDINGS[nearest.verdict]}. "
                f"Readings span {figure(min(means))} to {figure(max(means))}"
            )
        return "No reading tried comes nearer" if self.verdict in ("fails", "unclear") else ""


_ENDINGS = {"holds": "which holds", "unclear": "which may hold", "fails": "which still fails"}


def near(stated: float) -> Span:
    return stated * (1 - NEAR), stated * (1 + NEAR)


def verdict_of(value: Estimate, accepted: Span) -> str:
    """It holds if the whole interval is accepted, and fails if none of it is."""
    if accepted[0] <= value.low and value.high <= accepted[1]:
        return "holds"
    return "fails" if value.high < accepted[0] or value.low > accepted[1] else "unclear"


def judge(claim: Claim, samples: Samples, with_movielens: bool = False) -> Judgement:
    def find(reading: Reading | None) -> Finding:
        value = claim.measure(samples.under(reading.changes if reading else {}))
        return Finding(reading, value, verdict_of(value, claim.accepted))

    readings = [each for each in claim.readings if not (with_movielens and "zipf_exponent" in each.changes)]
    try:
        return Judgement(claim, find(None), list(map(find, readings)))
    except UnmeasuredError:
        return Judgement(claim, None, [])


def _shortfall(finding: Finding, accepted: Span) -> tuple[float, bool, int]:
    """Of two that are accepted, the surer and then the simpler comes first."""
    mean = finding.value.mean
    distance = math.inf if math.isnan(mean) else max(accepted[0] - mean, mean - accepted[1], 0.0)
    return distance, finding.verdict != "holds", len(finding.reading.changes) if finding.reading else 0
