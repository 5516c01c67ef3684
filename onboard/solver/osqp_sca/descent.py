"""Steps from one quadratic program to the next, inside a trust region."""

from collections.abc import Iterator

import numpy as np

from onboard.solver.osqp_sca.surrogate import moved, solve_surrogate
from onboard.solver.sca.directions import directions_for
from onboard.solver.sca.kernels.records import MAX_LOG_PRICE_RATIO, TINY
from onboard.solver.sca.scaled import Goal, Point
from onboard.solver.sca.search import Search, StalledError

TOLERANCE = 3e-4  # converged once a step promises less than this share of the sending time
RADIUS = 2.0  # the longest step in a log power or log bandwidth
LEAST_RADIUS = 1e-3
TRADING_STEPS = 4
PRICE_BISECTIONS = 14


class OsqpSearch(Search):
    starved_snr = 1e-5  # 1.4 kbit/s in 100 MHz; above it, `zf` means exact nulls

    def steps(self) -> Iterator[Point]:
        yield from self.stages(self._descend, self.best)
        if len(self.beam.satellite) == 1:
            return
        # Fixed directions fix how a group's power falls on the two satellites, so choose them again.
        goal = (
            self.beam.goal if self.beam.goal.is_met(self.best.rates) else self.beam.goal.without_min_rates()
        )
        point, log_price_ratio = self._balanced(self.best)
        for _ in range(TRADING_STEPS):
            yield point
            answer = solve_surrogate(self.beam, goal, point, None, RADIUS / 2, log_price_ratio)
            self.iterations += 1
            if answer is None:
                break
            point, log_price_ratio = self._balanced(moved(self.beam, point, answer.step))
            if abs(answer.step[-1]) < 10 * TOLERANCE:
                break
        yield from self.stages(self._descend, point)

    def _descend(self, point: Point, goal: Goal) -> Iterator[Point]:
        """Yield the plan after each quadratic program, shrinking the trust radius when steps fail."""
        best, radius, duals, misses = point, RADIUS, None, 0
        while radius >= LEAST_RADIUS:
            answer = solve_surrogate(self.beam, goal, point, duals, radius)
            if answer is None:
                point, radius, duals = best, radius / 4, None
                yield point
                continue
            point, duals = moved(self.beam, point, answer.step), answer.duals
            yield point
            if abs(answer.step[-1]) < TOLERANCE and goal.is_met(point.rates):
                return
            # A full step may overshoot and still lead to the optimum, so one miss is forgiven.
            if goal.rank(point.rates) < goal.rank(best.rates):
                best, misses = point, 0
            elif (misses := misses + 1) > 1:
                radius = min(radius, np.abs(answer.step[:-1]).max()) / 2
        raise StalledError

    def _balanced(self, point: Point) -> tuple[Point, float]:
        """Bisect the log price ratio until the same signal powers load both satellites evenly.

        Return the plan along those directions, and the ratio.
        """
        beam, low, high = self.beam, -MAX_LOG_PRICE_RATIO, MAX_LOG_PRICE_RATIO
        wanted = beam.weakest(beam.couplings(point.precoders)[0])
        for _ in range(PRICE_BISECTIONS):
            log_price_ratio = (low + high) / 2
            directions = directions_for(beam, self.precoder, self.starved_snr, log_price_ratio)
            gains = beam.weakest(beam.couplings(directions)[0])
            precoders = directions * np.sqrt(wanted / (gains + TINY))[:, None]
            first, second = beam.power_use(precoders).sum(axis=1)
            low, high = (log_price_ratio, high) if first > second else (low, log_price_ratio)
        return beam.point(precoders, point.bandwidths), log_price_ratio
