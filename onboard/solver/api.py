"""`solve`: one door to every method."""

import math
from importlib import import_module

from onboard.core.choices import METHODS, PRECODERS, index_of
from onboard.core.errors import InputError
from onboard.core.ground_only import require_module
from onboard.jit import now_s
from onboard.solver.custom import CUSTOM, CustomSolver, Precode
from onboard.solver.kernels.driver import UNLIMITED
from onboard.solver.native import solver
from onboard.solver.packing import Solution, blank_solution
from onboard.solver.plan import Plan
from onboard.solver.problem import Problem

_MODULES = {"osqp": "onboard.solver.osqp_sca", "paper": "onboard.solver.paper"}


def solve(
    problem: Problem,
    precoder: str = "optimal",
    method: str | Precode = "native",
    deadline_s: float | None = None,
    warm_start: Plan | None = None,
) -> Plan:
    """Choose the precoders and bandwidths that minimise each beam's latency.

    precoder: "optimal", "zf" or "zf-distributed".
    method: "native", "osqp" or "paper"; or your own `precode(beam)`, which returns
        `(bandwidths_hz, precoders)` and knows nothing of the other three arguments.
    deadline_s: time for the whole problem, after which the best plan so far is returned. Every beam gets
        a plan, however short it is. Loading the kernels, once a process, is not counted.
    warm_start: the plan of a similar problem. A beam whose groups have changed starts cold.
    """
    code = index_of("precoder", precoder, PRECODERS)
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, not {type(problem).__name__}: use Problem.load(path)")
    if deadline_s is not None and not deadline_s >= 0:
        raise InputError(f"the deadline must be at least 0 s, not {deadline_s}")
    if warm_start is not None and not isinstance(warm_start, Plan):
        raise InputError(f"warm_start takes a Plan, not {type(warm_start).__name__}: use Plan.load(path)")
    packed = problem._packed
    if method == "native":
        solve_beams = solver()
        deadline = math.inf if deadline_s is None else now_s() + deadline_s
        solution = blank_solution(packed)
        if warm_start is not None:
            _carry_over(warm_start, problem, solution)
        solve_beams(*packed, *solution, len(packed.beams), code, deadline, True, True, UNLIMITED)
    elif callable(method):
        return solve_with(problem, CustomSolver.of_function(method), precoder)
    else:
        index_of("method", method, METHODS)
        require_module(_MODULES[method], f"the method {method!r}")
        earlier = warm_start._solution if warm_start and _same_shape(warm_start, problem) else None
        solution = import_module(_MODULES[method]).solve_packed(packed, precoder, deadline_s, earlier)
    return Plan(problem._layouts, solution, precoder, method)


def solve_with(problem: Problem, solver: CustomSolver, precoder: str = "optimal") -> Plan:
    solution = blank_solution(problem._packed)
    solver.solve_into(problem._packed, solution)
    return Plan(problem._layouts, solution, precoder, CUSTOM)


def _same_shape(plan: Plan, problem: Problem) -> bool:
    return plan._layouts == problem._layouts


def _carry_over(plan: Plan, problem: Problem, solution: Solution) -> None:
    earlier = plan._solution
    if _same_shape(plan, problem):
        solution.multipliers[:] = earlier.multipliers
        solution.beams["log_price_ratio"] = earlier.beams["log_price_ratio"]
        return
    source = target = 0
    for before, now in zip(plan._layouts, problem._layouts, strict=False):
        users = sum(map(sum, now[1]))
        if before == now:
            solution.multipliers[target : target + users] = earlier.multipliers[source : source + users]
        source += sum(map(sum, before[1]))
        target += users
