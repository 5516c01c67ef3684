"""Reading a `flare-plan/1` file back into the arrays that a solver returns."""

import math
from os import PathLike
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from onboard.core.choices import Method, Precoder
from onboard.core.files import read_text
from onboard.core.formats import decode_json
from onboard.core.limits import MAX_ANTENNAS
from onboard.solver.packing import BEAM_RESULT, GROUP_RESULT, SCOPES, STOPS, Solution

FORMAT = "flare-plan/1"
MAX_MULTIPLIER = 1e100  # far above any real one, and too small to overflow in a warm start

Layout = tuple[int, list[list[int]]]  # a beam's antennas, and the users of each group by subband

_Amount = Annotated[float, Meta(ge=0)]


class _Group(Struct):
    rate_bps: _Amount
    precoder: Annotated[list[tuple[float, float]], Meta(min_length=1, max_length=MAX_ANTENNAS)]


class _Subband(Struct):
    bandwidth_hz: _Amount
    groups: Annotated[list[_Group], Meta(min_length=1)]


class _Certificate(Struct):
    bound_s: Annotated[float, Meta(gt=0)]
    scope: Literal["plan_bandwidths", "all_bandwidths"]


class _WarmStart(Struct):
    tilt: float  # the file's name for the log price ratio
    multipliers: list[list[Annotated[float, Meta(ge=0, le=MAX_MULTIPLIER)]]]  # by group and user


class _Beam(Struct):
    status: Literal["ok", "outage"]
    latency_s: _Amount | None
    radio_latency_s: _Amount | None
    iterations: Annotated[int, Meta(ge=0, lt=2**31)]
    stop: Literal["converged", "deadline", "iteration_limit"]
    certificate: _Certificate | None
    subbands: Annotated[list[_Subband], Meta(min_length=1)]
    warm_start: _WarmStart

    def __post_init__(self) -> None:
        groups = [group for subband in self.subbands for group in subband.groups]
        if len({len(group.precoder) for group in groups}) > 1:
            raise ValueError("a beam's precoders differ in length")
        if len(self.warm_start.multipliers) != len(groups):
            raise ValueError("warm_start must have multipliers for each group")
        if self.certificate and not math.isfinite(
            _or_endless(self.radio_latency_s) / self.certificate.bound_s
        ):
            raise ValueError("a certificate needs a radio latency that its bound is near")


class _Plan(Struct):
    precoder: Precoder
    method: Method | Literal["custom"]
    beams: Annotated[list[_Beam], Meta(min_length=1)]


def read_plan(path: str | PathLike[str]) -> tuple[list[Layout], Solution, Precoder, str]:
    plan = decode_json(read_text(path), _Plan, FORMAT, path)
    layouts = list(map(_layout, plan.beams))
    groups = [(each, group) for beam in plan.beams for each in beam.subbands for group in each.groups]
    precoders = np.zeros((len(groups), max(antennas for antennas, _ in layouts)), np.complex128)
    for row, (_, group) in zip(precoders, groups, strict=True):
        row[: len(group.precoder)] = [complex(*pair) for pair in group.precoder]
    solution = Solution(
        np.array(list(map(_result, plan.beams)), BEAM_RESULT),
        np.array([(subband.bandwidth_hz, group.rate_bps) for subband, group in groups], GROUP_RESULT),
        precoders,
        np.array([each for beam in plan.beams for users in beam.warm_start.multipliers for each in users]),
    )
    return layouts, solution, plan.precoder, plan.method


def _layout(beam: _Beam) -> Layout:
    users = map(len, beam.warm_start.multipliers)
    sizes = [[next(users) for _ in subband.groups] for subband in beam.subbands]
    return len(beam.subbands[0].groups[0].precoder), sizes


def _result(beam: _Beam) -> tuple:
    proof = beam.certificate
    return (
        _or_endless(beam.latency_s),
        _or_endless(beam.radio_latency_s),
        proof.bound_s if proof else math.nan,
        beam.warm_start.tilt,
        beam.status == "outage",
        beam.iterations,
        STOPS.index(beam.stop),
        SCOPES.index(proof.scope if proof else None),
    )


def _or_endless(latency_s: float | None) -> float:
    return math.inf if latency_s is None else latency_s
