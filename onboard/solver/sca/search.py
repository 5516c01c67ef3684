"""The turns that beams take in both methods, and the paper's outer loop, which keeps each best plan."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from time import perf_counter
from typing import Protocol

import numpy as np

from onboard.solver.packing import CONVERGED, DEADLINE, ITERATION_LIMIT, Packed, Solution, blank_solution
from onboard.solver.sca.compiled import beam_kernels
from onboard.solver.sca.directions import directions_for, first_point
from onboard.solver.sca.scaled import Goal, Point, ScaledBeam
from onboard.solver.scoring import score

MAX_STEPS = 100  # towards one goal

# Yields the plan after each convex step from a start towards a goal, and ends once it has converged.
Descent = Callable[[Point, Goal], Iterator[Point]]


class StalledError(Exception):
    """A descent can take no further step, and has not converged."""


class Search:
    """One beam's progress. A method supplies `steps`."""

    def __init__(self, beam: ScaledBeam, precoder: str, warm_start: Solution | None) -> None:
        self.beam, self.precoder = beam, precoder
        self.iterations, self.stop = 0, CONVERGED
        self.directions = directions_for(beam, precoder)
        self.best = first_point(beam, self.directions)
        if warm_start is not None and (earlier := beam.read(warm_start)) is not None:
            self.offer(self.adapt(earlier))

    def adapt(self, earlier: Point) -> Point:
        """An earlier plan's powers and bandwidths, along this slot's directions."""
        amplitudes = np.linalg.norm(earlier.precoders, axis=1, keepdims=True)
        return self.beam.point(self.directions * amplitudes, earlier.bandwidths)

    def offer(self, point: Point) -> None:
        if self.beam.goal.rank(point.rates) < self.beam.goal.rank(self.best.rates):
            self.best = point

    def steps(self) -> Iterator[Point]:
        raise NotImplementedError

    def stages(self, descend: Descent, start: Point) -> Iterator[Point]:
        """Reach the minimum rates, and then cut the latency. If they cannot be reached, drop them."""
        goal = self.beam.goal
        if not goal.is_met(start.rates):
            # With the minimum rates as needs, a latency of 1 meets them. Other groups keep a token rate.
            needs = np.where(
                goal.min_rate > 0, goal.min_rate, 1e-3 * np.minimum(start.rates, goal.min_rate.max())
            )
            for point in self._bounded(descend(start, Goal(needs, 0 * needs, 0 * needs))):
                yield point
                if goal.is_met(point.rates):
                    start = point
                    break
            else:
                goal = goal.without_min_rates()
        self.stop = CONVERGED
        yield from self._bounded(descend(start, goal))

    def _bounded(self, descent: Iterator[Point]) -> Iterator[Point]:
        before = self.iterations
        try:
            for point in islice(descent, MAX_STEPS):
                self.iterations += 1
                self.offer(point)
                yield point
        except StalledError:
            self.stop = ITERATION_LIMIT
        if self.iterations - before == MAX_STEPS:
            self.stop = ITERATION_LIMIT


class Stepping(Protocol):
    stop: int

    def steps(self) -> Iterator[object]: ...


def end_of(deadline_s: float | None) -> float:
    return perf_counter() + (np.inf if deadline_s is None else deadline_s)


def take_turns(searches: Iterable[Stepping], end_s: float) -> None:
    """Step the beams until each has converged or the time is up."""
    waiting = deque((search, search.steps()) for search in searches)
    while waiting and perf_counter() < end_s:
        if next(waiting[0][1], None) is None:
            waiting.popleft()
        elif end_s < np.inf:  # with no deadline, one beam at a time saves memory
            waiting.rotate(-1)
    for search, _ in waiting:
        search.stop = DEADLINE


def run_searches(packed: Packed, begin: Callable[[ScaledBeam], Search], deadline_s: float | None) -> Solution:
    """Give every beam a plan, then step them until each has converged or the time is up."""
    beam_kernels()  # loading them is not counted
    end_s = end_of(deadline_s)
    beams = (ScaledBeam(packed, index) for index in range(len(packed.beams)))
    searches = {index: begin(beam) for index, beam in enumerate(beams) if len(beam.rows)}
    take_turns(searches.values(), end_s)

    solution = blank_solution(packed)
    solution.beams["bound_s"] = np.nan
    for index, search in searches.items():
        search.beam.write(search.best, solution)
        solution.beams["iterations"][index], solution.beams["stop"][index] = search.iterations, search.stop
    return score(packed, solution)
