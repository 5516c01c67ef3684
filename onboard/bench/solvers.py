"""The time and quality of `solve`, for each method and precoder, cold and warm."""

from collections.abc import Sequence
from itertools import product
from time import perf_counter
from typing import NamedTuple

import numpy as np

from onboard.bench.quality import best_of, outcomes, quality_of
from onboard.bench.results import SolverRow, summarise
from onboard.bench.stopwatch import Stopwatch
from onboard.core.choices import PRECODERS, Method, Precoder
from onboard.solver.api import solve, solve_with
from onboard.solver.custom import CustomSolver
from onboard.solver.plan import Plan
from onboard.solver.problem import Problem
from onboard.synthetic.draws import previous_slot


class Case(NamedTuple):
    method: str  # one of ours, or the name of the user's file
    precoder: Precoder
    start: str


CERTIFIED = Case("native", "optimal", "cold")


class Measured(NamedTuple):
    times_s: list[float]
    beams: np.ndarray  # BEAM_RESULT, for as many of the problems as there was time for


def precoders_for(problems: Sequence[Problem]) -> tuple[Precoder, ...]:
    """With one satellite, `zf-distributed` is `zf`."""
    two_satellites = any(len(beam.power_w) == 2 for problem in problems for beam in problem.beams)
    return PRECODERS if two_satellites else PRECODERS[:2]


def cases_for(problems: Sequence[Problem], methods: Sequence[Method]) -> list[Case]:
    return [Case(*case) for case in product(methods, precoders_for(problems), ("cold", "warm"))]


def time_case(
    problems: Sequence[Problem],
    case: Case,
    seconds: float,
    least_samples: int = 1,
    custom: CustomSolver | None = None,
) -> Measured:
    """Solve the problems in turn. A warm solve starts from the plan of the slot before.

    A `custom` solver is charged only the time inside its own code.
    """
    starts: list[Plan | None] = []
    found, watch = [], Stopwatch()
    end_s = np.inf
    while len(watch.times_s) < least_samples or perf_counter() < end_s:
        index = len(watch.times_s) % len(problems)
        if first_visit := index == len(starts):
            starts.append(_start_for(problems[index], case, index))
        if custom:
            before_s = custom.spent_s
            plan = watch.time(solve_with, problems[index], custom)
            watch.times_s[-1] = custom.spent_s - before_s
        else:
            plan = watch.time(solve, problems[index], case.precoder, case.method, None, starts[index])
        if first_visit:
            found.append(outcomes(problems[index], plan))
        end_s = min(end_s, perf_counter() + seconds - watch.times_s[0])
    return Measured(watch.times_s, np.concatenate(found))


def _start_for(problem: Problem, case: Case, seed: int) -> Plan | None:
    if case.start == "warm":
        return solve(previous_slot(problem, seed), case.precoder, case.method)
    if case.method == "osqp":  # it sets up once for each size, which a payload would have done long before
        solve(problem, case.precoder, case.method)
    return None


def solver_rows(measured: dict[Case, Measured], budget_s: float) -> list[SolverRow]:
    best = {
        precoder: best_of([each.beams for case, each in measured.items() if case.precoder == precoder])
        for precoder in {case.precoder for case in measured}
    }
    return [
        SolverRow(
            **case._asdict(),
            time=summarise(times_s, budget_s),
            mean_iterations=float(beams["iterations"].mean()),
            most_iterations=int(beams["iterations"].max()),
            quality=quality_of(
                beams, best[case.precoder], measured[CERTIFIED].beams if case.precoder == "optimal" else None
            ),
        )
        for case, (times_s, beams) in measured.items()
    ]
