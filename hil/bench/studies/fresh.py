"""The native solver on problems that it has never seen: against ZF, the paper's method and its own bound."""

from functools import partial

import numpy as np

from hil.bench.studies.result import Row, Study
from hil.studies.runner import gather
from onboard import Problem, solve
from onboard.bench.quality import latency_ratios, outcomes
from onboard.solver.paper import require_cone_solver
from onboard.solver.scoring import budget_use
from onboard.synthetic.draws import KINDS, draw_problem

PAPER_DRAWS = 20
SLACK = 1e-6  # on budgets and reported rates
TIE = 1e-3  # two latencies this close are equal, since each solver stops at a tolerance


def draws_study(draws: int, seed: int) -> Study:
    require_cone_solver()
    description = (
        f"Native with optimal on {draws:,} fresh beams of each kind, from seed {seed}; "
        f"the first {min(draws, PAPER_DRAWS)} also against the paper's method"
    )
    rows = gather({kind: partial(_row, kind, draws, seed) for kind in KINDS}, "kind")
    return Study(study="draws", description=description, rows=list(rows.values()))


def _row(kind: str, draws: int, seed: int) -> Row:
    problem = draw_problem(kind, draws, seed)
    plan = solve(problem)
    ours, reported = outcomes(problem, plan), plan._solution.beams
    sound = np.isfinite(ours["radio_latency_s"]) & (budget_use(problem._packed, plan._solution) <= 1 + SLACK)
    sound &= np.isclose(ours["radio_latency_s"], reported["radio_latency_s"], rtol=SLACK, atol=0)
    against_zf = latency_ratios(ours, outcomes(problem, solve(problem, "zf")))
    first = Problem(problem.beams[:PAPER_DRAWS], problem.efficiency)
    against_paper = latency_ratios(ours[:PAPER_DRAWS], outcomes(first, solve(first, method="paper")))
    gaps = (ours["radio_latency_s"] / reported["bound_s"] - 1)[ours["outage"] == 0]
    return {
        "kind": kind,
        "failed": int((~sound).sum()),
        "lost_to_zf": int((against_zf > 1 + TIE).sum()),
        "outages": int(ours["outage"].sum()),
        "share_gap_under_1_percent": float(np.mean(gaps < 0.01)) if len(gaps) else None,
        "share_within_1_percent_of_paper": float(np.mean(against_paper <= 1.01)),
        "worst_over_paper": float(against_paper.max()),
        "mean_iterations": float(ours["iterations"].mean()),
    }
