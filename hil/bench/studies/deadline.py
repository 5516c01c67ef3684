"""The quality of the native solver's plans against its deadline."""

import io
from pathlib import Path

import numpy as np

from hil.bench.studies.result import Row, Study
from onboard import Problem, solve
from onboard.bench.quality import latency_ratios, outcomes
from onboard.bench.stopwatch import Stopwatch
from onboard.core.files import write_atomically
from onboard.core.realtime import real_time
from onboard.solver.scoring import budget_use

DEADLINES = 14
SAMPLES = 64  # solves at each deadline, at least


def deadline_study(problems: list[Problem], label: str) -> Study:
    problems = problems * -(-SAMPLES // len(problems))
    solve(problems[0])
    with real_time():
        watch = Stopwatch()
        final = np.concatenate([outcomes(problem, watch.time(solve, problem)) for problem in problems])
        longest_us = 1.5e6 * float(np.percentile(watch.times_s, 95))
        deadlines_us = np.unique(np.geomspace(longest_us / 50, longest_us, DEADLINES - 1).round().clip(2))
        rows = [_row(problems, deadline_us, final) for deadline_us in (1.0, *deadlines_us.tolist())]
    description = f"Radio latency over that with no deadline: native, optimal, cold, on {label}"
    return Study(study="deadline", description=description, rows=rows)


def _row(problems: list[Problem], deadline_us: float, final: np.ndarray) -> Row:
    watch = Stopwatch()
    plans = [watch.time(solve, problem, "optimal", "native", deadline_us * 1e-6) for problem in problems]
    ratios = latency_ratios(np.concatenate(list(map(outcomes, problems, plans))), final)
    used = [budget_use(each._packed, plan._solution) for each, plan in zip(problems, plans, strict=True)]
    # The median and tail rank a plan that misses a minimum rate last, so they may be infinite.
    median, tail = (float(each) for each in np.percentile(ratios, [50, 95], method="higher"))
    return {
        "deadline_us": deadline_us,
        "median_time_us": 1e6 * float(np.median(watch.times_s)),
        "median_ratio": median if np.isfinite(median) else None,
        "p95_ratio": tail if np.isfinite(tail) else None,
        "share_within_1_percent": float(np.mean(ratios <= 1.01)),
        "share_missing_a_floor": float(np.isinf(ratios).mean()),
        "most_budget_used": float(np.concatenate(used).max()),
    }


def draw_deadline_study(study: Study, path: Path) -> None:
    """Save the curve, in the format that the file's ending names."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    column = {name: np.array([row[name] for row in study.rows], float) for name in study.rows[0]}
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    latency, share, taken = figure.subplots(1, 3, sharex=True)
    deadlines_us = column["deadline_us"]
    latency.plot(deadlines_us, column["median_ratio"], "o-", label="median beam")
    latency.plot(deadlines_us, column["p95_ratio"], "s-", label="95th percentile")
    latency.set(ylabel="Latency over the final plan's")
    share.plot(deadlines_us, column["share_within_1_percent"], "o-", label="within 1% of final")
    share.plot(deadlines_us, column["share_missing_a_floor"], "s-", label="below a minimum rate")
    share.set(ylabel="Beams", ylim=(-0.03, 1.03))
    share.yaxis.set_major_formatter(PercentFormatter(1))
    taken.plot(deadlines_us, column["median_time_us"], "o-", label="median call")
    taken.plot(deadlines_us, deadlines_us, ":", color="grey", label="the deadline")
    taken.set(ylabel="Time taken (µs)")
    for axes in (latency, share, taken):
        axes.set(xscale="log", xlabel="Deadline (µs)")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    figure.suptitle(f"{study.description}\n{study.machine}", fontsize=10, parse_math=False)
    picture = io.BytesIO()
    kind = path.suffix[1:].lower()
    named = {"Subject" if kind == "pdf" else "Description": study.format}
    figure.savefig(picture, format=kind, dpi=130, metadata=named)
    write_atomically(path, picture.getvalue())
