"""Plans of the same beams, compared. Each argument is an array of `BEAM_RESULT`."""

from collections.abc import Sequence

import numpy as np

from onboard.bench.results import Quality
from onboard.solver.packing import UNPROVEN
from onboard.solver.plan import Plan
from onboard.solver.problem import Problem
from onboard.solver.scoring import score


def outcomes(problem: Problem, plan: Plan) -> np.ndarray:
    """A plan's beams, scored again from its precoders: the bench trusts no solver's own figures."""
    return score(problem._packed, plan._solution).beams


def best_of(candidates: Sequence[np.ndarray]) -> np.ndarray:
    """Each beam's best result: the minimum rates come first. A shorter candidate covers the first beams."""
    best = max(candidates, key=len).copy()
    for other in candidates:
        held = best[: len(other)]
        faster = (other["outage"] == held["outage"]) & (other["radio_latency_s"] < held["radio_latency_s"])
        wins = faster | (other["outage"] < held["outage"])
        held[wins] = other[wins]
    return best


def latency_ratios(found: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`found` over `reference`: infinite where only `found` is in outage, and 0 the other way."""
    ours, theirs = found["radio_latency_s"], reference["radio_latency_s"]
    ratios = np.divide(ours, theirs, out=np.ones(len(ours)), where=ours != theirs)
    ratios[found["outage"] > reference["outage"]] = np.inf
    ratios[found["outage"] < reference["outage"]] = 0.0
    return ratios


def quality_of(found: np.ndarray, best: np.ndarray, certified: np.ndarray | None = None) -> Quality:
    """`certified` holds the bounds, where those apply to the plans that were found."""
    best = best[: len(found)]
    ratios = latency_ratios(found, best)
    ratios = ratios[np.isfinite(ratios)]
    over_bound = np.zeros(0) if certified is None else _over_bound(found, certified[: len(found)])
    return Quality(
        beams=len(found),
        median=float(np.median(ratios)) if len(ratios) else None,
        worst=float(ratios.max()) if len(ratios) else None,
        outages=int(found["outage"].sum()),
        needless_outages=int((found["outage"] > best["outage"]).sum()),
        median_over_bound=float(np.median(over_bound)) if len(over_bound) else None,
        worst_over_bound=float(over_bound.max()) if len(over_bound) else None,
    )


def _over_bound(found: np.ndarray, certified: np.ndarray) -> np.ndarray:
    comparable = (certified["scope"] != UNPROVEN) & np.isfinite(found["radio_latency_s"])
    return found["radio_latency_s"][comparable] / certified["bound_s"][comparable]
