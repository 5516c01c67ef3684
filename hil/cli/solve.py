"""`flare solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hil.cli.options import HangSeconds, SolverFile
from onboard.core.choices import Method, Precoder
from onboard.core.errors import InputError
from onboard.plugins.files import HANG_S, chosen_plugin

if TYPE_CHECKING:
    from onboard.solver.plan import Plan
    from onboard.solver.problem import Problem

TABLE_BEAMS = 40


def solve(
    problem: Annotated[Path, Argument(metavar="PROBLEM.json", help="A flare-problem/1 file.")],
    precoder: Annotated[Precoder, Option(help="The precoder.")] = "optimal",
    method: Annotated[Method, Option(help="The solver; paper needs the bench extra.")] = "native",
    deadline_us: Annotated[
        float | None, Option(metavar="N", help="Return the best plan so far after this many microseconds.")
    ] = None,
    warm_start: Annotated[
        Path | None, Option(metavar="PLAN.json", help="Start from the plan of a similar problem.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="PLAN.json", help="Write the plan here, and print a table instead.")
    ] = None,
    solver: SolverFile = None,
    hang_s: HangSeconds = HANG_S,
) -> None:
    """Solve a problem file, and print its plan as JSON."""
    if deadline_us is not None and not deadline_us >= 0:
        raise InputError(f"--deadline-us must be at least 0, not {deadline_us:g}")
    if out and out.is_file() and problem.exists() and out.samefile(problem):
        raise InputError(f"--out would overwrite the problem {problem}: give the plan another name")
    plugin = chosen_plugin(solver, None, hang_s)
    if plugin and (precoder, method, deadline_us, warm_start) != ("optimal", "native", None, None):
        raise InputError(
            "--precoder, --method, --deadline-us and --warm-start are for our solvers, not --solver"
        )
    from onboard import Problem

    loaded = Problem.load(problem)
    if plugin:
        from onboard.plugins.loading import load_solver
        from onboard.solver.api import solve_with

        plan = solve_with(loaded, load_solver(plugin))
    else:
        plan = _solve_with_ours(loaded, precoder, method, deadline_us, warm_start)
    if out is None:
        print(json.dumps(plan.to_dict(), allow_nan=False))
    else:
        plan.save(out)
        print(_table(plan))
        outages = sum(beam.status != "ok" for beam in plan.beams)
        print(f"\n{len(plan.beams) - outages} ok, {outages} in outage. The plan is in {out}")


def _solve_with_ours(
    problem: "Problem", precoder: str, method: str, deadline_us: float | None, warm_start: Path | None
) -> "Plan":
    import onboard
    from onboard.runtime.startup import warm_payload

    earlier = onboard.Plan.load(warm_start) if warm_start else None
    if method == "native":
        warm_payload()  # says so if it has to compile
    elif deadline_us is not None:  # so that loading the method is not charged to the deadline
        onboard.solve(onboard.Problem(problem.beams[:1], problem.efficiency), precoder, method)
    return onboard.solve(
        problem, precoder, method, None if deadline_us is None else deadline_us * 1e-6, earlier
    )


def _table(plan: "Plan") -> str:
    from onboard.core.tables import table

    rows = [
        [
            str(index),
            beam.status,
            beam.stop,
            "-" if beam.latency_s is None else f"{beam.latency_s:.5g}",
            f"{min(group.rate_bps for subband in beam.subbands for group in subband.groups) / 1e6:.4g}",
            str(beam.iterations),
            f"{max(beam.certificate.gap, 0):.3%}" if beam.certificate else "-",
        ]
        for index, beam in enumerate(plan.beams[:TABLE_BEAMS])
    ]
    text = table(("beam", "status", "stop", "latency s", "least Mbit/s", "iterations", "gap"), rows, 3)
    return text + (f"\nand {len(plan.beams) - len(rows):,} more" if len(plan.beams) > len(rows) else "")
