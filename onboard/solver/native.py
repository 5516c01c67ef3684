"""The native solver, as Python calls it."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from onboard.jit import compile_entry, new_record
from onboard.solver.kernels.driver import UNLIMITED, solve_beams
from onboard.solver.kernels.workspace import WORKSPACE
from onboard.solver.packing import BEAM, GROUP, Packed, blank_solution


@cache
def solver() -> Callable[..., None]:
    """`solve_beams` with its workspace bound, loaded or compiled on first use.

    The kernels hold the interpreter's lock while they run, so threads can share the one workspace.
    """
    workspace = new_record(WORKSPACE)
    example = Packed(np.zeros(0, BEAM), np.zeros(0, GROUP), np.zeros((0, 1), np.complex128))
    arguments = (*example, *blank_solution(example), 0, 0, math.inf, True, False, UNLIMITED)
    bound = partial(compile_entry(solve_beams, workspace, *arguments), workspace)
    bound(*arguments)
    return bound
