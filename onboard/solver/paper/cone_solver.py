"""A general cone solver behind CVXPY, with a count of its own time."""

import warnings

import cvxpy as cp
import numpy as np


class ConeSolver:
    """Solves each program `repeats` times, and counts the quickest."""

    def __init__(self, solver: str, repeats: int = 1) -> None:
        self.solver, self.repeats, self.solver_s = solver.upper(), repeats, 0.0

    def solve(self, program: cp.Problem) -> bool:
        """Whether the program's variables now hold an answer. A solver's crash adds no time."""
        times_s = []
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # an inexact answer is scored like any other
                for _ in range(self.repeats):
                    # A reused Clarabel would keep the first step's equilibration.
                    program.solve(solver=self.solver, warm_start=False)
                    times_s.append(program.solver_stats.solve_time or 0.0)
        except cp.SolverError:
            return False
        self.solver_s += min(times_s)
        return program.status in cp.settings.SOLUTION_PRESENT and all(
            np.isfinite(np.asarray(variable.value, float)).all() for variable in program.variables()
        )


def as_real(matrix: np.ndarray) -> np.ndarray:
    """The real matrix that acts on `[re, im]` as `matrix` does on a complex vector."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
