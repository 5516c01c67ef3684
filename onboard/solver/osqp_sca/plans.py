"""One beam's plans, as the descent moves them in and out of the kernels' workspace."""

from functools import cache
from typing import NamedTuple

import numpy as np

from onboard.solver.osqp_sca.kernels import steps
from onboard.solver.osqp_sca.kernels.steps import LATENCY, MIN_RATES
from onboard.solver.osqp_sca.qp import PRECISE, program_kernels, solve_qp
from onboard.solver.packing import Packed, Solution, blank_solution
from onboard.solver.sca.compiled import EMPTY, LOCK, beam_kernels, bind
from onboard.solver.sca.kernels.memory import MEMORY
from onboard.solver.sca.kernels.records import MAX_LOG_PRICE_RATIO
from onboard.solver.sca.kernels.results import write_plan

STARVED_SNR = 1e-5  # 1.4 kbit/s in 100 MHz; above it, `zf` means exact nulls
PRICE_BISECTIONS = 14


class Point(NamedTuple):
    """A plan inside the budgets, and how good it is."""

    directions: np.ndarray  # complex [groups, antennas], of unit length
    power: np.ndarray  # [groups]
    bandwidths: np.ndarray  # [subbands]
    short: bool  # of a minimum rate
    latency_s: float
    shortfall: float  # the largest ratio of a minimum rate to a rate

    def rank(self, goal: int) -> tuple[bool, float]:
        """Lower is better: meeting every minimum rate comes before latency."""
        return self.short and goal == LATENCY, self.shortfall if goal == MIN_RATES else self.latency_s


class Step(NamedTuple):
    point: Point
    gain: float  # the share of the sending time that its program promised
    length: float
    duals: np.ndarray


class _Kernels:
    def __init__(self) -> None:
        beam, program = beam_kernels(), program_kernels()
        space, blank = (beam.record,), blank_solution(EMPTY)
        self.start = bind(steps.start_plan, space, True)
        self.adopt = bind(steps.adopt_plan, space, blank.precoders, np.zeros(0))
        self.judge = bind(steps.judge_plan, space, 0)
        self.take_step = bind(steps.take_step, (beam.record, program.record))
        self.match_signals = bind(steps.match_signals, space, True)
        self.write = bind(write_plan, space, *EMPTY[:2], *blank[:3], np.zeros((0, MEMORY)), 0, 0, 0)


_kernels = cache(_Kernels)


def load_kernels() -> None:
    """Loaded or compiled on first use."""
    with LOCK:
        _kernels()


class BeamPlans:
    """Hold `LOCK` from `load` until the last of the calls that follow it."""

    def __init__(self, packed: Packed, index: int, precoder: int) -> None:
        self._packed, self._index, self._precoder = packed, index, precoder
        self._beam, self._program, self._kernels = beam_kernels(), program_kernels(), _kernels()
        self._ws = ws = self._beam.fields
        self.groups = self.load()
        self.satellites = int(ws.satellites)
        self._directions = ws.directions[: self.groups, : ws.antennas]
        self._power, self._bandwidths = ws.power[: self.groups], ws.bandwidths[: ws.subbands]

    def load(self) -> int:
        return self._beam.load(*self._packed, self._index)

    def first(self) -> Point:
        self._beam.set_directions(self._precoder, STARVED_SNR, 0.0)
        self._kernels.start(False)
        return self._taken(self._directions.copy())

    def adopted(self, first: Point, precoders: np.ndarray, bandwidths_hz: np.ndarray) -> list[Point]:
        """Starts along this slot's directions from an earlier solution, unless that left a group unserved.

        One has its powers and bandwidths, and the other only its power densities.
        """
        self._directions[:] = first.directions
        if not self._kernels.adopt(precoders, bandwidths_hz):
            return []
        as_it_was = self._taken(first.directions)
        self._kernels.start(True)
        return [as_it_was, self._taken(first.directions)]

    def step(
        self,
        point: Point,
        goal: int,
        duals: np.ndarray | None,
        radius: float,
        log_price_ratio: float | None = None,
    ) -> Step | None:
        """Solve the quadratic program at `point`, starting from `duals` if given. None if OSQP fails.

        Given a `log_price_ratio`, the two satellites may trade power at those prices.
        """
        qp = self._program.fields
        self._put(point, goal)
        self._ws.log_price_ratio[...] = log_price_ratio or 0.0
        if duals is not None:
            qp.duals[: len(duals)] = duals
        self._program.pose(radius, log_price_ratio is not None, duals is not None)
        if not solve_qp(PRECISE):
            return None
        gain, length = self._kernels.take_step()
        duals = qp.duals[: int(qp.constraints) + int(qp.variables)].copy()
        return Step(self._taken(point.directions), gain, length, duals)

    def balanced(self, point: Point) -> tuple[Point, float]:
        """Bisect the log price ratio until the same signal powers load both satellites evenly.

        Return the plan along those directions, and the ratio.
        """
        low, high = -MAX_LOG_PRICE_RATIO, MAX_LOG_PRICE_RATIO
        self._put(point)
        self._kernels.match_signals(True)
        for _ in range(PRICE_BISECTIONS):
            log_price_ratio = (low + high) / 2
            self._beam.set_directions(self._precoder, STARVED_SNR, log_price_ratio)
            first_is_busier = self._kernels.match_signals(False)
            low, high = (log_price_ratio, high) if first_is_busier else (low, log_price_ratio)
        return self._taken(self._directions.copy()), log_price_ratio

    def write(self, point: Point | None, solution: Solution, iterations: int, stop: int) -> None:
        """In watts and hertz, with its true rates. With no point, the beam is silent."""
        if point:
            self._put(point)
            self._ws.best_sending_s[...] = self._ws.log_price_ratio[...] = 0.0  # infinity would mean no plan
        unused_memory = np.empty((len(self._packed.channels), MEMORY))
        self._kernels.write(*self._packed[:2], *solution[:3], unused_memory, self._index, iterations, stop)

    def _put(self, point: Point, goal: int = LATENCY) -> None:
        self._directions[:], self._power[:], self._bandwidths[:] = point[:3]
        self._kernels.judge(goal)

    def _taken(self, directions: np.ndarray) -> Point:
        merits = self._kernels.judge(LATENCY)
        return Point(directions, self._power.copy(), self._bandwidths.copy(), *merits)
