"""The paper's Algorithm 2. Numbers in brackets are its equations.

The slack variables are measured in their values at the last iterate, so each is near 1 at any SNR.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag

from onboard.solver.packing import Solution
from onboard.solver.paper.cone_solver import ConeSolver, as_real
from onboard.solver.sca.directions import bases_for
from onboard.solver.sca.scaled import Goal, Point, ScaledBeam
from onboard.solver.sca.search import Search, StalledError

TOLERANCE = 1e-4  # the paper's epsilon, as a share of the latency
MIN_RATE_MARGIN = 1e-5  # covers the cone solver's own tolerance
NEGLIGIBLE = 1e-12  # of a user's channel: what rounding leaves of a null

_GROUP_PARAMETERS = (
    "need",
    "delay",
    "min_rate",
    "efficiency",
    "noise_share",
    "signal_share",
    "per_bandwidth",
)
_USER_PARAMETERS = ("real", "imaginary", "excess", "per_noise", "per_amplitude")


class Subproblem:
    """(19), modelled once a beam; each iterate only sets its parameters."""

    def __init__(self, beam: ScaledBeam, precoder: str, goal: Goal) -> None:
        self.beam, self.goal = beam, goal
        groups, (users, antennas) = len(beam.sizes), beam.channels.shape
        # The precoders are `basis_matrix @ coefficients`. Under ZF, a basis spans the group's null space.
        bases = [np.eye(antennas)] * groups
        if precoder != "optimal":
            bases = [basis[:, basis.any(axis=0)] for basis in bases_for(beam, precoder, beam.channels)]
        self.basis_matrix = block_diag(*bases).astype(complex).reshape(groups, antennas, -1)
        self.response = np.einsum("ua,kam->ukm", beam.channels.conj(), self.basis_matrix)
        self.response[abs(self.response) < NEGLIGIBLE * abs(beam.channels).max(axis=1)[:, None, None]] = 0

        self.coefficients, self.bandwidths = (
            cp.Variable(2 * self.basis_matrix.shape[2]),
            cp.Variable(beam.subbands),
        )
        self.at = {name: cp.Parameter(groups, nonneg=True) for name in _GROUP_PARAMETERS}
        self.at |= {name: cp.Parameter(users) for name in _USER_PARAMETERS}
        sinr, efficiency, rate, relative_bandwidth = (cp.Variable(groups) for _ in range(4))
        latency = cp.Variable()

        at, bandwidth = self.at, self.bandwidths[beam.subband]
        capacity = at["efficiency"] + cp.log(at["noise_share"] + cp.multiply(at["signal_share"], sinr))
        product = cp.vstack([relative_bandwidth, efficiency])
        constraints = [
            cp.multiply(at["need"], cp.inv_pos(rate)) + at["delay"] <= latency,  # (19a)
            cp.multiply(at["efficiency"], efficiency) <= capacity,  # (13)
            relative_bandwidth == cp.multiply(at["per_bandwidth"], bandwidth),
            _squares_below(product, 4 * (relative_bandwidth + efficiency) - 4 - 2 * rate),  # (16)
            *self._sinr_constraints(sinr),
            cp.sum(self.bandwidths) <= 1,
            *(cp.norm(self._radiated(slice(None), antennas)) <= 1 for antennas in beam.satellite),
        ]
        if goal.min_rate.any():  # (19b)
            constraints.append(cp.multiply(at["min_rate"], cp.inv_pos(relative_bandwidth)) <= efficiency)
        self.program = cp.Problem(cp.Minimize(latency), constraints)

    def _radiated(self, groups: np.ndarray | slice, weights: np.ndarray) -> cp.Expression:
        """A vector whose squared norm is these groups' power, weighted by antenna."""
        rows = (self.basis_matrix[groups] * np.sqrt(weights)[:, None]).reshape(-1, self.basis_matrix.shape[2])
        real = as_real(rows)
        return real[real.any(axis=1)] @ self.coefficients if rows.any() else cp.Constant(np.zeros(1))

    def _sinr_constraints(self, sinr: cp.Variable) -> Iterator[cp.Constraint]:
        """(18) with its real part, divided by each user's last interference and noise."""
        beam, at = self.beam, self.at
        signal = as_real(self.response[beam.own]) @ self.coefficients
        users = len(beam.owner)
        noise = self.bandwidths
        if beam.error.any():
            noise = cp.Variable(beam.subbands)
            for subband in range(beam.subbands):
                csi_noise = cp.sum_squares(self._radiated(beam.subband == subband, beam.error))
                yield self.bandwidths[subband] + csi_noise <= noise[subband]
        room = cp.multiply(at["real"], signal[:users]) + cp.multiply(at["imaginary"], signal[users:])
        room -= cp.multiply(at["excess"], sinr[beam.owner])
        room -= cp.multiply(at["per_noise"], noise[beam.user_subband])
        for user in range(users):
            interferers = self.response[user, beam.interferer[user]]
            if interferers.any():
                received = at["per_amplitude"][user] * (as_real(interferers) @ self.coefficients)
                yield cp.SOC(room[user] + 1, cp.hstack([2 * received, room[user : user + 1] - 1]))
            else:
                yield room[user] >= 0

    def linearise_at(self, point: Point) -> None:
        """Set the parameters of (16) and (18), and every variable's scale, from the true SINRs at `point`."""
        beam, goal = self.beam, self.goal
        sinr, latency_s = beam.weakest(point.sinr), goal.latency_s(point.rates)
        signal = (beam.channels.conj() * point.precoders[beam.owner]).sum(axis=1)
        noise = beam.couplings(point.precoders)[1].sum(axis=1) + point.bandwidths[beam.user_subband]
        slope = 2 * signal / (sinr[beam.owner] * noise)
        values = {
            "need": goal.need_s / point.rates / latency_s,
            "delay": goal.delay_s / latency_s,
            "min_rate": goal.min_rate * (1 + MIN_RATE_MARGIN) / point.rates,
            "efficiency": np.log1p(sinr),
            "noise_share": 1 / (1 + sinr),
            "signal_share": sinr / (1 + sinr),
            "per_bandwidth": 1 / point.bandwidths[beam.subband],
            "real": slope.real,
            "imaginary": slope.imag,
            "excess": point.sinr / sinr[beam.owner],
            "per_noise": 1 / noise,
            "per_amplitude": 1 / np.sqrt(noise),
        }
        for name, value in values.items():
            self.at[name].value = value

    def answer(self) -> Point:
        real, imaginary = np.split(np.asarray(self.coefficients.value), 2)
        bandwidths = np.maximum(np.asarray(self.bandwidths.value), 1e-12)
        return self.beam.point(self.basis_matrix @ (real + 1j * imaginary), bandwidths)


def _squares_below(columns: cp.Expression, limits: cp.Expression) -> cp.Constraint:
    """Each column's sum of squares is at most its limit, as one rotated cone."""
    return cp.SOC(limits + 1, cp.vstack([2 * columns, cp.reshape(limits - 1, (1, -1), order="C")]), axis=0)


class PaperSearch(Search):
    def __init__(
        self, beam: ScaledBeam, precoder: str, warm_start: Solution | None, cone_solver: ConeSolver
    ) -> None:
        super().__init__(beam, precoder, warm_start)
        self.cone_solver = cone_solver

    def adapt(self, earlier: Point) -> Point:
        # Old precoders are a valid start unless they must null this slot's channels.
        return earlier if self.precoder == "optimal" else super().adapt(earlier)

    def steps(self) -> Iterator[Point]:
        return self.stages(self._descend, self.best)

    def _descend(self, point: Point, goal: Goal) -> Iterator[Point]:
        subproblem = Subproblem(self.beam, self.precoder, goal)
        while True:
            before_s = goal.latency_s(point.rates)
            subproblem.linearise_at(point)
            if not self.cone_solver.solve(subproblem.program):
                raise StalledError
            point = subproblem.answer()
            yield point
            if abs(before_s - goal.latency_s(point.rates)) <= TOLERANCE * before_s:
                return
