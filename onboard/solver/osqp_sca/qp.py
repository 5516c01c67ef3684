"""OSQP, set up once for each size of problem, and guarded against its silent failures."""

import signal
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from osqp import SolverStatus, ext_builtin  # `osqp.OSQP` wraps it, at more than a small solve's cost
from scipy import sparse

from onboard.jit import new_record
from onboard.solver.sca.compiled import LOCK, beam_kernels, bind, fields_of
from onboard.solver.sca.kernels.program import pack_program, unpack_answer
from onboard.solver.sca.kernels.records import PROGRAM
from onboard.solver.sca.kernels.surrogate import pose

MAX_VIOLATION = 1e-2  # of a constraint, in an answer that ran out of iterations
_USABLE = (SolverStatus.OSQP_SOLVED, SolverStatus.OSQP_SOLVED_INACCURATE, SolverStatus.OSQP_MAX_ITER_REACHED)


class Effort(NamedTuple):
    tolerance: float
    rho: float
    iterations: int
    check_every: int
    equilibrate: bool


PRECISE = Effort(tolerance=1e-4, rho=0.3, iterations=2000, check_every=10, equilibrate=False)
QUICK = Effort(tolerance=1e-3, rho=2.0, iterations=100, check_every=5, equilibrate=True)


class ProgramKernels:
    """The one program, which `pose` fills from the beam in the workspace."""

    def __init__(self) -> None:
        self.record = new_record(PROGRAM)
        self.fields = fields_of(self.record)
        self.pose = bind(pose, (beam_kernels().record, self.record), 1.0, True, True)
        self.pack = bind(pack_program, (self.record,), True)
        self.unpack = bind(unpack_answer, (self.record,), np.zeros(1), np.zeros(1))


@cache
def _program_kernels() -> ProgramKernels:
    return ProgramKernels()


def program_kernels() -> ProgramKernels:
    """Loaded or compiled on first use."""
    with LOCK:
        return _program_kernels()


def _stored(mask: np.ndarray) -> object:
    """A CSC matrix with a 1 wherever `mask` [columns, rows] is set."""
    rows = np.nonzero(mask)[1].astype(np.int32)
    starts = np.append(0, mask.sum(axis=1).cumsum()).astype(np.int32)
    return ext_builtin.CSC(sparse.csc_matrix((np.ones(len(rows)), rows, starts), mask.shape[::-1]))


class _Solver:
    """Every entry is stored, zero or not: OSQP answers wrongly once the sparsity pattern changes."""

    def __init__(self, constraints: int, variables: int, effort: Effort) -> None:
        settings = ext_builtin.OSQPSettings()
        ext_builtin.osqp_set_default_settings(settings)
        # A fixed step size and no rescaling leave OSQP no memory of the last problem, so results repeat.
        settings.verbose = settings.adaptive_rho = settings.scaling = 0
        settings.eps_abs = settings.eps_rel = effort.tolerance
        settings.rho, settings.max_iter = effort.rho, effort.iterations
        settings.check_termination = effort.check_every

        qp, rows = program_kernels().fields, constraints + variables
        entries = np.eye(variables, rows, constraints, dtype=bool)
        entries[:, :constraints] = True
        self.origin, limits = np.zeros(variables), np.ones(rows)
        curvature = _stored(np.tri(variables, dtype=bool))
        self.osqp = ext_builtin.OSQPSolver(
            curvature, self.origin, _stored(entries), -limits, limits, rows, variables, settings
        )
        self.vectors, self.duals = (qp.q[:variables], qp.l[:rows], qp.u[:rows]), qp.y[:rows]
        triangle, columns = variables * (variables + 1) // 2, variables * (constraints + 1)
        self.matrices = qp.P[:triangle], None, qp.A[:columns], None


_solver = lru_cache(maxsize=256)(_Solver)


def solve_qp(effort: Effort) -> bool:
    """Solve the program from its `duals`, and set those and its `step`. Hold `LOCK` from posing it on.

    Return False if the data are unsound or no answer was found.
    """
    program = _program_kernels()
    # One NaN would spoil the next solve, and crossed limits would silently solve the last problem again.
    if not program.pack(effort.equilibrate):
        return False
    solver = _solver(int(program.fields.constraints), int(program.fields.variables), effort)
    osqp = solver.osqp
    if osqp.update_data_vec(*solver.vectors) or osqp.update_data_mat(*solver.matrices):
        _solver.cache_clear()  # a failed factorisation would fail the next update too
        return False
    osqp.warm_start(solver.origin, solver.duals)
    osqp.solve()
    status = osqp.info.status_val
    if status == SolverStatus.OSQP_SIGINT:  # OSQP takes Ctrl-C for itself
        signal.raise_signal(signal.SIGINT)
    answer = osqp.solution
    return status in _USABLE and program.unpack(answer.x, answer.y) <= MAX_VIOLATION
