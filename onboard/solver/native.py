"""The native solver, as Python calls it."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from onboard.jit import compile_entry, new_record
from onboard.solver.kernels.driver import solve_beams
from onboard.solver.kernels.workspace import WORKSPACE
from onboard.solver.packing import BEAM, GROUP, Packed, blank_solution

_CACHE_LINE = 64


def _new_workspace() -> np.ndarray:
    """One record that starts a cache line, so that no vector straddles two."""
    memory = np.zeros(WORKSPACE.itemsize + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + WORKSPACE.itemsize].view(WORKSPACE).view(type(new_record(BEAM)))


@cache
def entry() -> Callable[..., None]:
    """`solve_beams` with its workspace bound, loaded or compiled on first use.

    The kernels hold the interpreter's lock while they run, so threads can share the one workspace.
    """
    workspace = _new_workspace()
    example = Packed(np.zeros(0, BEAM), np.zeros(0, GROUP), np.zeros((0, 1), np.complex128))
    arguments = (*example, *blank_solution(example), 0, 0, math.inf, True, False)
    bound = partial(compile_entry(solve_beams, workspace, *arguments), workspace)
    bound(*arguments)
    return bound


@cache
def solver() -> Callable[..., None]:
    """`entry`, with `regularise` off unless it is given. A default in Numba would compile it all twice."""
    solve = entry()

    def with_default(
        beams: np.ndarray,
        groups: np.ndarray,
        channels: np.ndarray,
        beam_results: np.ndarray,
        group_results: np.ndarray,
        precoders: np.ndarray,
        multipliers: np.ndarray,
        count: int,
        precoder: int,
        deadline: float,
        thorough: bool,
        regularise: bool = False,
    ) -> None:
        solve(
            beams, groups, channels, beam_results, group_results, precoders, multipliers,
            count, precoder, deadline, thorough, regularise,
        )  # fmt: skip

    return with_default
