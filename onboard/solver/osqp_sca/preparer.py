"""A slot's plan in bounded work: a compiled start, and a step or two on OSQP."""

from functools import cache

import numpy as np

from onboard.core.choices import PRECODERS, index_of
from onboard.jit import now_s
from onboard.solver.osqp_sca.qp import QUICK, program_kernels, solve_qp
from onboard.solver.packing import CONVERGED, DEADLINE, ITERATION_LIMIT, Packed, Solution, blank_solution
from onboard.solver.sca.compiled import EMPTY, LOCK, beam_kernels, bind
from onboard.solver.sca.kernels.memory import MEMORY
from onboard.solver.sca.kernels.preparer import BEGIN, DONE, RADIUS, RESCUE, SHORT, STEP, WAIVE, advance
from onboard.solver.sca.kernels.results import write_plan

STEPS = 2
STEPS_TO_MIN_RATES = 4  # for a beam that still misses one


class _Preparer:
    def __init__(self) -> None:
        beam, program, memory = beam_kernels(), program_kernels(), np.zeros((0, MEMORY))
        self.load, self.pose = beam.load, program.pose
        self.advance = bind(advance, (beam.record, program.record), memory, 0, 0)
        self.write = bind(write_plan, (beam.record,), *EMPTY[:2], *blank_solution(EMPTY)[:3], memory, 0, 0, 0)

    def plan_beam(self, memory: np.ndarray, precoder: int, deadline: float) -> tuple[int, int]:
        """Return the steps taken on the loaded beam, and why they stopped."""
        found, steps, stop = self.advance(memory, precoder, BEGIN), 0, ITERATION_LIMIT
        radius, warm = RADIUS, True
        while found != DONE and steps < (STEPS_TO_MIN_RATES if found == SHORT else STEPS):
            if now_s() >= deadline:
                stop = DEADLINE
                break
            self.pose(radius, True, warm)
            steps += 1
            if warm := solve_qp(QUICK):
                found = self.advance(memory, precoder, STEP)
            else:  # its duals are now worthless
                radius /= 4
        if found == DONE:
            return steps, CONVERGED
        if found == SHORT:
            found = self.advance(memory, precoder, RESCUE)
        while found == SHORT:
            found = self.advance(memory, precoder, WAIVE)
        return steps, stop


_preparer = cache(_Preparer)


def prepare_packed(
    problem: Packed, solution: Solution, precoder: str, memory: np.ndarray, deadline: float
) -> None:
    """Fill `solution` with a plan inside the budgets, and its true rates. It depends on the arguments alone.

    memory: [users, MEMORY]. It comes holding each terminal's row from the last slot, or zeros, and is
        overwritten.
    deadline: on the `now_s` clock. No program is begun after it, but every beam gets its start.
    """
    code = index_of("precoder", precoder, PRECODERS)
    if memory.shape != (len(problem.channels), MEMORY):  # kernels check no bounds
        raise ValueError(f"the memory must be [{len(problem.channels)}, {MEMORY}], not {list(memory.shape)}")
    arrays = (*problem[:2], *solution[:3], memory)
    solution.multipliers[:] = 0
    with LOCK:
        preparer = _preparer()
        for index in range(len(problem.beams)):
            groups = preparer.load(*problem, index)
            steps, stop = preparer.plan_beam(memory, code, deadline) if groups else (0, CONVERGED)
            preparer.write(*arrays, index, steps, stop)
