"""Zero forcing as one exponential-cone program a beam.

With no interference a rate is `b ln(1 + q / b)` for a received power `q`, which is jointly concave. Multicast
groups keep fixed directions. Their leftover interference and any CSI error are left out of the program, and
count only when the plan is scored.
"""

from collections.abc import Callable, Iterator

import cvxpy as cp
import numpy as np

from onboard.solver.paper.cone_solver import ConeSolver, as_real
from onboard.solver.sca.directions import bases_for
from onboard.solver.sca.scaled import Goal, Point, ScaledBeam
from onboard.solver.sca.search import Search

MIN_RATE_MARGIN = 1e-5  # covers the cone solver's own tolerance

Budgets = tuple[list[cp.Constraint], Callable[[], np.ndarray]]


class ConeSearch(Search):
    def __init__(self, beam: ScaledBeam, precoder: str, cone_solver: ConeSolver) -> None:
        super().__init__(beam, precoder, None)
        self.cone_solver = cone_solver

    def steps(self) -> Iterator[Point]:
        start, goal = self.best, self.beam.goal
        self.iterations, before_s = 1, self.cone_solver.solver_s
        for attempt in (goal, goal.without_min_rates())[: 1 + goal.min_rate.any()]:
            self.cone_solver.solver_s = before_s  # only one program is timed, even for a beam in outage
            if (point := self._solve(start, attempt)) is not None:
                self.offer(point)
                yield point
                return

    def _solve(self, start: Point, goal: Goal) -> Point | None:
        """Solve the cone program, with powers, rates and the latency measured in their values at `start`."""
        beam = self.beam
        received = beam.weakest(beam.couplings(start.precoders)[0])
        scale = 1 + received / start.bandwidths[beam.subband]
        power, rate = cp.Variable(len(scale), nonneg=True), cp.Variable(len(scale))
        bandwidths, latency = cp.Variable(beam.subbands), cp.Variable()
        bandwidth, latency_s = bandwidths[beam.subband], goal.latency_s(start.rates)
        total = cp.multiply(1 / scale, bandwidth + cp.multiply(received, power))
        capacity = cp.multiply(np.log(scale), bandwidth) - cp.rel_entr(bandwidth, total)
        sending = cp.multiply(goal.need_s / start.rates / latency_s, cp.inv_pos(rate))
        steerable = len(beam.satellite) == 2 and (beam.sizes == 1).all()
        budgets, precoders = (self._steered if steerable else self._fixed)(start, power)
        constraints = [
            cp.multiply(start.rates, rate) <= capacity,
            sending + goal.delay_s / latency_s <= latency,
            cp.sum(bandwidths) <= 1,
            *budgets,
        ]
        if goal.min_rate.any():
            constraints.append(rate >= goal.min_rate * (1 + MIN_RATE_MARGIN) / start.rates)
        if not self.cone_solver.solve(cp.Problem(cp.Minimize(latency), constraints)):
            return None
        return beam.point(precoders(), np.maximum(np.asarray(bandwidths.value), 1e-12))

    def _fixed(self, start: Point, power: cp.Variable) -> Budgets:
        """The power constraints along the start's directions, and a function that reads the precoders."""
        constraint = self.beam.power_use(start.precoders) @ power <= 1
        return [constraint], lambda: start.precoders * np.sqrt(np.asarray(power.value))[:, None]

    def _steered(self, start: Point, power: cp.Variable) -> Budgets:
        """The same where two budgets also choose each direction in its null space.

        For the received power q, the variable is `v = sqrt(q) w`, which costs `|v|^2 / q` and so is convex.
        """
        beam = self.beam
        constraints, costs, vectors = [], [], []
        for group, basis in enumerate(bases_for(beam, self.precoder, beam.channels)):
            columns = basis[:, basis.any(axis=0)] * np.linalg.norm(start.precoders[group])
            coefficients, channel = cp.Variable(2 * columns.shape[1]), beam.channels[group].conj()
            received = (
                as_real(channel[None] @ columns / abs(channel @ start.precoders[group]))[0] @ coefficients
            )
            constraints.append(received == power[group])
            parts = (as_real(columns[antennas > 0]) @ coefficients for antennas in beam.satellite)
            costs.append(cp.hstack([cp.quad_over_lin(part, power[group]) for part in parts]))
            vectors.append(as_real(columns) @ coefficients)

        def precoders() -> np.ndarray:
            real, imaginary = np.hsplit(np.array([vector.value for vector in vectors]), 2)
            return (real + 1j * imaginary) / np.sqrt(np.asarray(power.value) + 1e-30)[:, None]

        return [*constraints, cp.sum(cp.vstack(costs), axis=0) <= 1], precoders
