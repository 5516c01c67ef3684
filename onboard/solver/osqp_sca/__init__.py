"""The `osqp` method: bandwidth and power by quadratic programs, to convergence or for a step or two."""

from onboard.core.choices import PRECODERS, index_of
from onboard.solver.osqp_sca.descent import OsqpSearch
from onboard.solver.osqp_sca.preparer import prepare_packed
from onboard.solver.osqp_sca.qp import program_kernels
from onboard.solver.packing import Packed, Solution
from onboard.solver.sca.kernels.memory import MEMORY
from onboard.solver.sca.search import run_searches

__all__ = ["MEMORY", "prepare_packed", "solve_packed"]


def solve_packed(
    packed: Packed, precoder: str, deadline_s: float | None = None, warm_start: Solution | None = None
) -> Solution:
    index_of("precoder", precoder, PRECODERS)
    program_kernels()  # loading them is not counted against the deadline
    return run_searches(packed, lambda beam: OsqpSearch(beam, precoder, warm_start), deadline_s)
