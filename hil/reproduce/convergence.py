"""How the paper's iterative algorithms converge on the handover's problems."""

from itertools import islice
from typing import Any

import numpy as np

from hil.comparison.alternation import alternate, gap_to_optimum
from hil.reproduce.handover import joint_problems
from hil.reproduce.scene import Scene, averaged
from models.scenario import Scenario
from onboard.solver.sca.scaled import ScaledBeam

STEPS = 15
TOLERANCES = (0.1, 0.01, 0.001)


def measure_exchanges(scene: Scene, variant: Scenario) -> dict[str, Any]:
    """Algorithms 3 and 4, on every beam of every draw. A turn is one message over the ISL."""
    draws = []
    for problem in joint_problems(scene, variant, "distributed"):
        run = alternate(problem, STEPS, tolerance=0.0)
        exact_s = run.solution.beams["radio_latency_s"] / (1 + gap_to_optimum(problem, run.solution))
        draws.append(
            _settling(run.latencies_s)
            | {
                "least_rate_curve": run.least_rates_bps.mean(axis=1),
                "optimum_share_curve": np.median(exact_s / run.latencies_s, axis=1),
            }
        )
    return averaged(draws)


def measure_iterations(scene: Scene, variant: Scenario) -> dict[str, Any]:
    """Algorithm 2 on baseline 2's problem. A general solver is slow, so it is one draw's busiest beam."""
    from onboard.solver.paper.algorithm import PaperSearch
    from onboard.solver.paper.cone_solver import ConeSolver

    problem = next(joint_problems(scene, variant, "pilots"))
    beam = ScaledBeam(problem, len(problem.beams) - 1)
    search = PaperSearch(beam, "optimal", None, ConeSolver("clarabel", 1))
    bests = [search.best for _ in islice(search.steps(), STEPS)]
    bests += [search.best] * (STEPS - len(bests))
    latencies_s = np.array([beam.goal.latency_s(best.rates) for best in bests])
    return _settling(latencies_s[:, None]) | {"final_share_curve": latencies_s[-1] / latencies_s}


def _settling(latencies_s: np.ndarray) -> dict[str, Any]:
    """The steps until the latencies [steps, beams] stay near their last: the slowest beam's, and all."""
    objective_s = latencies_s.max(axis=1, keepdims=True)
    steps = {f"steps_to_{each}": _steps_to(objective_s, each) for each in TOLERANCES}
    return steps | {"steps_of_every_beam": _steps_to(latencies_s, TOLERANCES[1])}


def _steps_to(latencies_s: np.ndarray, tolerance: float) -> int:
    away = (np.abs(latencies_s / latencies_s[-1] - 1) > tolerance).any(axis=1)
    return int(np.flatnonzero(away).max(initial=-1)) + 2
