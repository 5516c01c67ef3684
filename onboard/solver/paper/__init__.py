"""The published method, and the cone program that zero forcing is timed against. They need the `bench` extra.

CVXPY loads on first use, so importing this package costs nothing. A board's bundle leaves it out.
"""

from importlib.util import find_spec
from typing import NamedTuple

from onboard.core.choices import PRECODERS, index_of
from onboard.core.extras import missing_extra_error
from onboard.solver.packing import Packed, Solution
from onboard.solver.sca.search import run_searches

SOLVERS = ("clarabel", "ecos")


class BaselineRun(NamedTuple):
    solution: Solution
    solver_s: float  # the cone solver's own, without CVXPY's modelling; each program's quickest repeat


def require_cone_solver(solver: str = "clarabel") -> None:
    index_of("cone solver", solver, SOLVERS)
    for module in ("cvxpy", solver):
        if find_spec(module) is None:
            raise missing_extra_error("the paper's method or a peer", module, "bench")


def run_sca(
    packed: Packed,
    precoder: str,
    solver: str = "clarabel",
    deadline_s: float | None = None,
    warm_start: Solution | None = None,
    repeats: int = 1,
) -> BaselineRun:
    """The paper's Algorithm 2, or its ZF form."""
    index_of("precoder", precoder, PRECODERS)
    require_cone_solver(solver)
    from onboard.solver.paper.algorithm import PaperSearch
    from onboard.solver.paper.cone_solver import ConeSolver

    cone_solver = ConeSolver(solver, repeats)
    solution = run_searches(
        packed, lambda beam: PaperSearch(beam, precoder, warm_start, cone_solver), deadline_s
    )
    return BaselineRun(solution, cone_solver.solver_s)


def solve_packed(
    packed: Packed, precoder: str, deadline_s: float | None = None, warm_start: Solution | None = None
) -> Solution:
    """The `paper` method: Algorithm 2 on Clarabel."""
    return run_sca(packed, precoder, "clarabel", deadline_s, warm_start).solution


def run_zf_cone(
    packed: Packed, precoder: str = "zf", solver: str = "clarabel", repeats: int = 1
) -> BaselineRun:
    """Zero forcing as one cone program a beam: exact for single users and perfect CSI."""
    index_of("zero-forcing precoder", precoder, PRECODERS[1:])
    require_cone_solver(solver)
    from onboard.solver.paper.cone_solver import ConeSolver
    from onboard.solver.paper.zf_cone import ConeSearch

    cone_solver = ConeSolver(solver, repeats)
    return BaselineRun(
        run_searches(packed, lambda beam: ConeSearch(beam, precoder, cone_solver), None), cone_solver.solver_s
    )
