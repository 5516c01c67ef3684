"""A solver that the user wrote: `precode(beam)` is called for each beam, and its answers are checked."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from onboard.core.errors import FlareError, InputError, describe_failure
from onboard.radio.plans import BUDGET_ROUNDING
from onboard.solver.packing import Packed, Solution
from onboard.solver.problem import Beam, unpack
from onboard.solver.scoring import budgets_used, score

Precode = Callable[[Beam], Any]

CUSTOM = "custom"  # a plan's method

_KINDS = {int: ("iu", "whole numbers"), float: ("iuf", "real numbers"), complex: ("iufc", "numbers")}


class CustomSolver:
    """`name` is the user's file, for errors. `spent_s` adds up the time inside `precode`."""

    def __init__(self, precode: Precode, name: str) -> None:
        self.name, self.spent_s = name, 0.0
        self._precode = precode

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
        solution.precoders[:] = 0
        bandwidths_hz, subband, first = solution.groups["bandwidth_hz"], packed.groups["subband"], 0
        for index, beam in enumerate(unpack(packed)):
            began_s = perf_counter()
            answer = self._precode(beam)
            self.spent_s += perf_counter() - began_s
            groups = sum(map(len, beam.subbands))
            try:
                subbands_hz, precoders = _arrays(answer, beam, groups)
            except InputError as error:
                raise FlareError(f"{self.name}: precode, for beam {index}: {error}") from None
            rows, first = slice(first, first + groups), first + groups
            bandwidths_hz[rows], solution.precoders[rows, : beam.antennas] = (
                subbands_hz[subband[rows]],
                precoders,
            )
        self._check_budgets(packed, solution)
        solution.beams[:] = 0
        solution.beams["bound_s"], solution.multipliers[:] = np.nan, 0.0
        scored = score(packed, solution)
        solution.beams[:], solution.groups[:] = scored.beams, scored.groups

    def _check_budgets(self, packed: Packed, solution: Solution) -> None:
        if (solution.groups["bandwidth_hz"] < 0).any():
            raise FlareError(f"{self.name}: precode returned a negative bandwidth")
        used_hz, used_w = budgets_used(packed, solution)
        for what, unit, used, budget in (
            ("bandwidth", "Hz", used_hz[:, None], packed.beams["bandwidth_hz"][:, None]),
            ("power", "W", used_w, packed.beams["power_w"]),
        ):
            if (over := used > budget * BUDGET_ROUNDING).any():
                beam, satellite = np.argwhere(over)[0]
                shared = what == "power" and packed.beams["satellites"][beam] > 1
                raise FlareError(
                    f"{self.name}: precode, for beam {beam}: it breaks the {what} budget"
                    f"{f' power_w[{satellite}] of two satellites' * bool(shared)}: "
                    f"{used[beam, satellite]:.8g} {unit} of {budget[beam, satellite]:.8g} {unit}"
                )


def _arrays(answer: object, beam: Beam, groups: int) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"it must return (bandwidths_hz, precoders), not {type(answer).__name__}")
    return (
        checked_array("bandwidths_hz", answer[0], float, subbands=len(beam.subbands)),
        checked_array("precoders", answer[1], complex, groups=groups, antennas=beam.antennas),
    )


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
