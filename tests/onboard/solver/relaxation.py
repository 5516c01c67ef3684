"""The semidefinite relaxation at given bandwidths, as an oracle for tests."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from onboard import Beam, FlareError
from onboard.solver.packing import pack
from onboard.solver.paper.cone_solver import ConeSolver, as_real
from onboard.solver.sca.directions import bases_for
from onboard.solver.sca.scaled import ScaledBeam

MAX_STRETCH = 30.0  # in log latency, beyond which the minimum rates count as out of reach


def _form(rows: np.ndarray) -> np.ndarray:
    """The flat matrix whose product with `x x^T` is `|rows @ x|^2`, for `x = [re, im]`."""
    real = as_real(np.atleast_2d(rows))
    return (real.T @ real).ravel()


def relaxed_latency(beam: Beam, efficiency: float, bandwidths_hz: Sequence[float]) -> float:
    """The least radio latency of any precoders that meet the minimum rates; infinite where none do."""
    scaled = ScaledBeam(pack([beam], efficiency), 0)
    if len(scaled.rows) < len(beam.groups) or min(bandwidths_hz) <= 0:
        return np.inf
    return _least_latency_s(scaled, [bandwidth_hz / beam.bandwidth_hz for bandwidth_hz in bandwidths_hz])


def _least_latency_s(beam: ScaledBeam, bandwidths: Sequence[float]) -> float:
    """Find the latency whose target SINRs leave room for exactly the real noise.

    A covariance stands for each `w w^H`, in the basis that whitens the group's interference.
    """
    goal, bandwidth = beam.goal, np.asarray(bandwidths)[beam.subband]
    antennas = beam.channels.shape[1]
    bases = bases_for(beam, "optimal", beam.channels)
    covariances = [cp.Variable((2 * antennas, 2 * antennas), PSD=True) for _ in bases]
    flat = cp.hstack([cp.vec(covariance, order="C") for covariance in covariances])
    received = np.array([[_form(channel.conj() @ basis) for basis in bases] for channel in beam.channels])
    csi_noise = np.array([_form(np.sqrt(beam.error)[:, None] * basis) for basis in bases])
    power = np.array([[_form(own[:, None] * basis) for basis in bases] for own in beam.satellite])
    signal = (received * beam.own[:, :, None]).reshape(len(received), -1)
    interference = (received * beam.interferer[:, :, None] + csi_noise * beam.shared[:, :, None]).reshape(
        len(received), -1
    )
    per_sinr, noise = cp.Parameter(len(received), nonneg=True), cp.Variable()
    room = cp.multiply(per_sinr, signal @ flat) - interference @ flat
    budgets = power.reshape(len(power), -1) @ flat <= 1
    program = cp.Problem(cp.Maximize(noise), [room >= noise * bandwidth[beam.owner], budgets])
    cone_solver = ConeSolver("clarabel")

    def spare_noise(log_sending_s: float) -> float:
        spare_s = np.exp(log_sending_s) + (goal.delay_s.max() - goal.delay_s)
        efficiency = np.maximum(goal.need_s / spare_s, goal.min_rate) / bandwidth
        per_sinr.value = 1 / np.expm1(np.clip(efficiency, 1e-7, 100))[beam.owner]
        if not cone_solver.solve(program):
            raise FlareError("Clarabel could not solve the relaxation")
        return float(np.log(max(float(program.value), 1e-6)))

    # No group finishes sooner than it would alone, with all the power.
    strongest = len(beam.satellite) * beam.weakest((np.abs(beam.channels) ** 2).sum(axis=1))
    alone_s = goal.need_s / (bandwidth * np.log1p(strongest / bandwidth)) + (
        goal.delay_s - goal.delay_s.max()
    )
    low = start = np.log(alone_s.max()) - 0.01
    while spare_noise(low + 1) < 0:
        low += 1
        if low > start + MAX_STRETCH:
            return np.inf
    return float(np.exp(brentq(spare_noise, low, low + 1, xtol=1e-7)) + goal.delay_s.max())
