"""Steps from one quadratic program to the next, inside a trust region."""

from collections.abc import Generator, Iterator

from onboard.solver.osqp_sca.kernels.steps import LATENCY, MIN_RATES, WAIVED
from onboard.solver.osqp_sca.plans import BeamPlans, Point, Step
from onboard.solver.packing import CONVERGED, ITERATION_LIMIT
from onboard.solver.sca.compiled import LOCK
from onboard.solver.sca.search import MAX_STEPS

TOLERANCE = 3e-4  # converged once a step promises less than this share of the sending time
RADIUS = 2.0  # the longest step in a log power or log bandwidth
LEAST_RADIUS = 1e-3
TRADING_STEPS = 4


def _is_reached(goal: int, step: Step) -> bool:
    if step.point.short:
        return goal != LATENCY and step.gain < TOLERANCE
    return goal == MIN_RATES or step.gain < TOLERANCE


class OsqpSearch:
    """One beam's progress, from the best of its starts."""

    def __init__(self, plans: BeamPlans, *starts: Point) -> None:
        self.plans = plans
        self.best = min(starts, key=lambda point: point.rank(LATENCY))
        self.iterations, self.stop = 0, CONVERGED

    def steps(self) -> Iterator[bool]:
        """Yields after each program. Other beams and threads may use the workspace in between."""
        search = self._search()
        while True:
            with LOCK:
                self.plans.load()
                if not next(search, False):
                    return
            yield True

    def _search(self) -> Iterator[bool]:
        yield from self._stages(self.best)
        if self.plans.satellites == 1:
            return
        # Fixed directions fix how a group's power falls on the two satellites, so choose them again.
        goal = WAIVED if self.best.short else LATENCY
        point, log_price_ratio = self.plans.balanced(self.best)
        for _ in range(TRADING_STEPS):
            yield True
            step = self.plans.step(point, goal, None, RADIUS / 2, log_price_ratio)
            self.iterations += 1
            if step is None:
                break
            point, log_price_ratio = self.plans.balanced(step.point)
            if step.gain < 10 * TOLERANCE:
                break
        yield from self._stages(point)

    def _stages(self, start: Point) -> Iterator[bool]:
        """Reach the minimum rates, and then cut the latency. If they cannot be reached, drop them."""
        if start.short and not (reached := (yield from self._descend(start, MIN_RATES))).short:
            start = reached
        self.stop = CONVERGED
        yield from self._descend(start, WAIVED if start.short else LATENCY)

    def _descend(self, point: Point, goal: int) -> Generator[bool, None, Point]:
        """Return the last plan. The trust radius shrinks when steps fail."""
        best, radius, duals, misses = point, RADIUS, None, 0
        for _ in range(MAX_STEPS):
            step = self.plans.step(point, goal, duals, radius)
            self.iterations += 1
            point, duals = (step.point, step.duals) if step else (best, None)
            if point.rank(LATENCY) < self.best.rank(LATENCY):
                self.best = point
            yield True
            if step is None:
                radius /= 4
            elif _is_reached(goal, step):
                return point
            elif point.rank(goal) < best.rank(goal):
                best, misses = point, 0
            # A full step may overshoot and still lead to the optimum, so one miss is forgiven.
            elif (misses := misses + 1) > 1:
                radius = min(radius, step.length) / 2
            if radius < LEAST_RADIUS:
                break
        self.stop = ITERATION_LIMIT
        return point
