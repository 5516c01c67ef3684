"""Our whole cold `solve` call beside a general solver's own time, on the same beams and the same core."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from onboard.bench.quality import best_of, quality_of
from onboard.bench.results import PeerRow
from onboard.bench.solvers import Case, precoders_for, time_case
from onboard.bench.stopwatch import Stopwatch
from onboard.core.console import note
from onboard.solver.packing import pack
from onboard.solver.paper import SOLVERS, require_cone_solver, run_sca, run_zf_cone
from onboard.solver.problem import Problem

REPEATS = 3  # ours is timed in a loop, so the peer too gets to run with warm caches


def require_peers() -> None:
    for solver in SOLVERS:
        require_cone_solver(solver)


def peer_rows(problem: Problem, seconds: float) -> Iterator[PeerRow]:
    beams = [pack([beam], problem.efficiency) for beam in problem.beams]
    for precoder in precoders_for([problem]):
        program, run = ("Algorithm 2", run_sca) if precoder == "optimal" else ("cone program", run_zf_cone)
        for solver in SOLVERS:
            note(f"timing {precoder} as {program} on {solver}")
            watch = Stopwatch()
            for beam in (beams[0], *beams):  # the first call loads the solver
                watch.time(run, beam, precoder, solver)
            with_modelling_s = sum(watch.times_s[1:])
            # Ours runs both before and after, so that a change of clock speed falls on both sides.
            ours = time_case([problem], Case("native", precoder, "cold"), seconds / 4)
            runs = [watch.time(partial(run, repeats=REPEATS), beam, precoder, solver) for beam in beams]
            again = time_case([problem], Case("native", precoder, "cold"), seconds / 4)

            native_s = float(np.median(ours.times_s + again.times_s))
            solver_s = sum(each.solver_s for each in runs)
            theirs = np.concatenate([each.solution.beams for each in runs])
            best = best_of([ours.beams, theirs])
            yield PeerRow(
                precoder=precoder,
                program=program,
                solver=solver,
                beams=len(beams),
                solver_s=solver_s,
                with_modelling_s=with_modelling_s,
                native_s=native_s,
                speedup=solver_s / native_s,
                mean_iterations=float(theirs["iterations"].mean()),
                quality=quality_of(theirs, best),
                native_quality=quality_of(ours.beams, best),
            )
