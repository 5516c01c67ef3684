"""A solver that the user wrote: `precode(beam)` is called for each beam, and its answers are checked."""

from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np

from onboard.core.errors import FlareError, InputError, describe_failure
from onboard.jit import compile_entry
from onboard.radio.plans import BUDGET_ROUNDING
from onboard.solver.custom.kernels.answers import SOUND, score_answers
from onboard.solver.packing import BEAM, GROUP, Packed, Solution, blank_solution
from onboard.solver.problem import Beam, unpack
from onboard.solver.scoring import MIN_RATE_SLACK, group_rows

Precode = Callable[[Beam], Any]

CUSTOM = "custom"  # a plan's method

_KINDS = {int: ("iu", "whole numbers"), float: ("iuf", "real numbers"), complex: ("iufc", "numbers")}


class CustomSolver:
    """`name` is the user's file, for errors. `spent_s` adds up the time inside `precode`."""

    def __init__(self, precode: Precode, name: str) -> None:
        self.name, self.spent_s = name, 0.0
        self._precode, self._score = precode, scorer()

    @classmethod
    def of_function(cls, function: Precode) -> "CustomSolver":
        """An exception in it stays the cause of ours, so that the user's own program shows its traceback."""
        code = getattr(function, "__code__", None)
        path = code.co_filename if code else repr(function)

        def precode(beam: Beam) -> Any:
            try:
                return function(beam)
            except Exception as error:
                raise FlareError(describe_failure(error, path, path)) from error

        return cls(precode, path)

    def solve_into(self, packed: Packed, solution: Solution) -> None:
        """Rates, latencies and outages are scored from the answers. Raises FlareError for an unsound one."""
        solution.precoders[:], solution.multipliers[:] = 0, 0
        beams, bandwidths_hz, first = unpack(packed), np.empty(len(packed.groups)), 0
        for index, beam in enumerate(beams):
            began_s = perf_counter()
            answer = self._precode(beam)
            self.spent_s += perf_counter() - began_s
            groups = sum(map(len, beam.subbands))
            try:
                subbands_hz, precoders = _arrays(answer, beam, groups)
            except InputError as error:
                raise FlareError(f"{self.name}: precode, for beam {index}: {error}") from None
            bandwidths_hz[first : first + len(subbands_hz)] = subbands_hz
            solution.precoders[first : first + groups, : precoders.shape[1]] = precoders
            first += groups
        index = self._score(*packed, *solution[:3], bandwidths_hz, BUDGET_ROUNDING, MIN_RATE_SLACK)
        if index != SOUND:
            beam, rows = beams[index], group_rows(packed.beams[index])
            fault = _fault(
                beam, bandwidths_hz[rows][: len(beam.subbands)], solution.precoders[rows, : beam.antennas]
            )
            raise FlareError(f"{self.name}: precode, for beam {index}: {fault}")


@cache
def scorer() -> Callable[..., int]:
    """`score_answers`, loaded or compiled on first use."""
    empty = Packed(np.zeros(0, BEAM), np.zeros(0, GROUP), np.zeros((0, 1), np.complex128))
    return compile_entry(score_answers, *empty, *blank_solution(empty)[:3], np.zeros(0), 1.0, 0.0)


def _arrays(answer: object, beam: Beam, groups: int) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"it must return (bandwidths_hz, precoders), not {type(answer).__name__}")
    bandwidths_hz, precoders = answer
    subbands, antennas = len(beam.subbands), beam.antennas
    # The usual answer skips the general checks, and the kernel finds any NaN in it.
    if not _is_array(bandwidths_hz, "f", (subbands,)):
        bandwidths_hz = checked_array("bandwidths_hz", bandwidths_hz, float, subbands=subbands)
    if not _is_array(precoders, "c", (groups, antennas)):
        precoders = checked_array("precoders", precoders, complex, groups=groups, antennas=antennas)
    return bandwidths_hz, precoders


def _is_array(given: Any, kind: str, shape: tuple[int, ...]) -> bool:
    return type(given) is np.ndarray and given.shape == shape and given.dtype.kind == kind


def _fault(beam: Beam, bandwidths_hz: np.ndarray, precoders: np.ndarray) -> str:
    """Why the kernel refused this answer."""
    for name, array in (("bandwidths_hz", bandwidths_hz), ("precoders", precoders)):
        if not np.isfinite(array).all():
            return f"{name} holds NaN or infinity"
    if bandwidths_hz.min() < 0:
        return "it has a negative bandwidth"
    with np.errstate(over="ignore"):
        used_w = (np.abs(precoders) ** 2).sum(axis=0).reshape(len(beam.power_w), -1).sum(axis=1)
        over, used_hz = used_w / beam.power_w, bandwidths_hz.sum()
    if used_hz / beam.bandwidth_hz > over.max():
        return f"it breaks the bandwidth budget: {used_hz:.8g} Hz of {beam.bandwidth_hz:.8g} Hz"
    at = over.argmax()
    which = f" power_w[{at}] of two satellites" if len(over) > 1 else ""
    return f"it breaks the power budget{which}: {used_w[at]:.8g} W of {beam.power_w[at]:.8g} W"


def checked_array(name: str, given: object, kind: type, **axes: int | None) -> np.ndarray:
    """A finite array of `int`, `float` or `complex`, with these axes. One of None may have any length."""
    try:
        array = np.asarray(given)
    except Exception as error:  # ragged lists, or another library's array that will not convert
        raise InputError(f"{name} is not an array: {error}") from None
    if array.shape != (shape := tuple(axes.values())):
        if array.size == 0 and 0 in shape:
            return np.zeros([length or 0 for length in shape], kind)
        if array.ndim != len(shape) or any(n not in (None, array.shape[at]) for at, n in enumerate(shape)):
            wanted = ", ".join(
                axis if length is None else f"{length} {axis}" for axis, length in axes.items()
            )
            raise InputError(f"{name} must have the shape [{wanted}], not {list(array.shape)}")
    codes, numbers = _KINDS[kind]
    if array.dtype.kind not in codes and array.size:
        raise InputError(f"{name} must be an array of {numbers}, not of {array.dtype}")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # several times quicker than `all`
        raise InputError(f"{name} holds NaN or infinity")
    return array.astype(kind, copy=False)
