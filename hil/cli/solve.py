"""`flare solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from onboard.core.choices import Method, Precoder
from onboard.core.errors import InputError

if TYPE_CHECKING:
    from onboard.solver.plan import Plan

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
) -> None:
    """Solve a problem file, and print its plan as JSON."""
    if deadline_us is not None and not deadline_us >= 0:
        raise InputError(f"--deadline-us must be at least 0, not {deadline_us:g}")
    if out and out.is_file() and problem.exists() and out.samefile(problem):
        raise InputError(f"--out would overwrite the problem {problem}: give the plan another name")
    import onboard
    from onboard.runtime.startup import warm_payload

    loaded = onboard.Problem.load(problem)
    earlier = onboard.Plan.load(warm_start) if warm_start else None
    if method == "native":
        warm_payload()  # says so if it has to compile
    elif deadline_us is not None:  # so that loading the method is not charged to the deadline
        onboard.solve(onboard.Problem(loaded.beams[:1], loaded.efficiency), precoder, method)
    deadline_s = None if deadline_us is None else deadline_us * 1e-6
    plan = onboard.solve(loaded, precoder, method, deadline_s, earlier)
    if out is None:
        print(json.dumps(plan.to_dict(), allow_nan=False))
    else:
        plan.save(out)
        print(_table(plan))
        outages = sum(beam.status != "ok" for beam in plan.beams)
        print(f"\n{len(plan.beams) - outages} ok, {outages} in outage. The plan is in {out}")


def _table(plan: "Plan") -> str:
    from onboard.bench.text import table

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
