"""The `osqp` method: bandwidth and power by quadratic programs, to convergence or for a step or two."""

import numpy as np

from onboard.core.choices import PRECODERS, index_of
from onboard.solver.osqp_sca.descent import OsqpSearch
from onboard.solver.osqp_sca.plans import BeamPlans, load_kernels
from onboard.solver.osqp_sca.preparer import prepare_packed
from onboard.solver.packing import CONVERGED, Packed, Solution, blank_solution
from onboard.solver.sca.compiled import LOCK
from onboard.solver.sca.kernels.memory import MEMORY
from onboard.solver.sca.search import end_of, take_turns

__all__ = ["MEMORY", "prepare_packed", "solve_packed"]


def solve_packed(
    packed: Packed, precoder: str, deadline_s: float | None = None, warm_start: Solution | None = None
) -> Solution:
    code = index_of("precoder", precoder, PRECODERS)
    load_kernels()  # loading them is not counted against the deadline
    end_s, solution, earlier = end_of(deadline_s), blank_solution(packed), None
    if warm_start is not None:
        if warm_start.precoders.shape != solution.precoders.shape:  # kernels check no bounds
            raise ValueError("the warm start is of another shape than the problem")
        earlier = np.array(warm_start.precoders, order="C"), np.array(warm_start.groups["bandwidth_hz"])

    searches = []
    with LOCK:
        for index in range(len(packed.beams)):
            if not (plans := BeamPlans(packed, index, code)).groups:
                plans.write(None, solution, 0, CONVERGED)
                continue
            first = plans.first()
            searches.append(OsqpSearch(plans, first, *(plans.adopted(first, *earlier) if earlier else ())))
    take_turns(searches, end_s)
    with LOCK:
        for search in searches:
            search.plans.load()
            search.plans.write(search.best, solution, search.iterations, search.stop)
    return solution
