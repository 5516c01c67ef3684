"""A plan: the answer to a problem, and the `flare-plan/1` file."""

import json
import math
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np

from onboard.core.files import write_atomically
from onboard.solver.packing import SCOPES, STOPS, Solution
from onboard.solver.plan_file import FORMAT, MAX_MULTIPLIER, Layout, read_plan
from onboard.solver.problem_file import to_pairs


@dataclass(frozen=True, eq=False)
class GroupPlan:
    rate_bps: float  # of the group's weakest user
    precoder: np.ndarray  # complex [antennas]; its squared norm is the power in watts


@dataclass(frozen=True, eq=False)
class SubbandPlan:
    bandwidth_hz: float
    groups: tuple[GroupPlan, ...]


@dataclass(frozen=True)
class Certificate:
    """No plan with this precoder that meets every minimum rate has a radio latency below `bound_s`."""

    bound_s: float
    gap: float  # radio_latency_s / bound_s - 1
    scope: str  # among plans with "all_bandwidths", or only with the "plan_bandwidths"


@dataclass(frozen=True, eq=False)
class BeamPlan:
    status: str  # "ok" when every group has a positive rate that meets its minimum rate, else "outage"
    latency_s: float | None  # with the backhaul; None when a rate is zero
    radio_latency_s: float | None
    iterations: int
    stop: str  # "converged", "deadline" or "iteration_limit"
    certificate: Certificate | None
    subbands: tuple[SubbandPlan, ...]


class Plan:
    """What `solve` returns. Beams, subbands and groups stand in the problem's order."""

    def __init__(self, layouts: list[Layout], solution: Solution, precoder: str, method: str) -> None:
        self.precoder, self.method = precoder, method
        self._layouts, self._solution = layouts, solution

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Plan":
        """Read a `flare-plan/1` file. It is as good a warm start as the plan that was saved."""
        return cls(*read_plan(path))

    @cached_property
    def beams(self) -> tuple[BeamPlan, ...]:
        rows = zip(self._solution.groups, self._solution.precoders, strict=True)

        def subband_plan(size: int, antennas: int) -> SubbandPlan:
            own = list(islice(rows, size))
            groups = tuple(GroupPlan(float(row["rate_bps"]), precoder[:antennas]) for row, precoder in own)
            return SubbandPlan(float(own[0][0]["bandwidth_hz"]), groups)

        return tuple(
            _beam_plan(result, tuple(subband_plan(len(groups), antennas) for groups in subbands))
            for (antennas, subbands), result in zip(self._layouts, self._solution.beams, strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        """The content of a `flare-plan/1` file."""
        multipliers = iter(np.nan_to_num(self._solution.multipliers).clip(0, MAX_MULTIPLIER).tolist())
        log_price_ratios = np.nan_to_num(self._solution.beams["log_price_ratio"]).tolist()
        beams = _plain(self.beams)
        for beam, (_, subbands), log_price_ratio in zip(beams, self._layouts, log_price_ratios, strict=True):
            by_group = [list(islice(multipliers, users)) for groups in subbands for users in groups]
            beam["warm_start"] = {"tilt": log_price_ratio, "multipliers": by_group}
        return {"format": FORMAT, "precoder": self.precoder, "method": self.method, "beams": beams}

    def save(self, path: str | PathLike[str]) -> None:
        """Write a `flare-plan/1` file, in full precision."""
        write_atomically(path, json.dumps(self.to_dict(), allow_nan=False).encode() + b"\n")


def _beam_plan(result: np.void, subbands: tuple[SubbandPlan, ...]) -> BeamPlan:
    latency, radio, bound = (float(result[key]) for key in ("latency_s", "radio_latency_s", "bound_s"))
    scope = SCOPES[result["scope"]]
    return BeamPlan(
        status="outage" if result["outage"] else "ok",
        latency_s=latency if math.isfinite(latency) else None,
        radio_latency_s=radio if math.isfinite(radio) else None,
        iterations=int(result["iterations"]),
        stop=STOPS[result["stop"]],
        certificate=Certificate(bound, radio / bound - 1, scope) if scope else None,
        subbands=subbands,
    )


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return to_pairs(value) if isinstance(value, np.ndarray) else value
