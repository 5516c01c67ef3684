"""The paper's Algorithms 3 and 4: two satellites null separately, and take turns at powers and bandwidths.

A group hears the amplitude sqrt(p_1) + sqrt(p_2). Each turn solves its convex problem exactly, which is the
limit of the paper's inner loop of linearisations.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS
from onboard.handover.kernels.nulling import UNREACHABLE, null_beams
from onboard.handover.kernels.response import BAND, ROW, respond_beams
from onboard.jit import compile_entry
from onboard.solver.packing import BEAM, GROUP

TOLERANCE = 1e-3  # the two satellites' bandwidths agree within this share of the band


@cache
def kernels() -> tuple[Callable[..., None], Callable[..., None]]:
    """`null_beams` and `respond_beams` with their scratch space, loaded or compiled on first use."""
    tables, real, matrix = (np.zeros(0, BEAM), np.zeros(0, GROUP)), np.zeros(0), np.zeros((0, 1), complex)
    work = np.zeros(2 * MAX_ANTENNAS**2, complex)
    scratch = np.zeros(MAX_BEAM_USERS, ROW), np.zeros(MAX_BEAM_USERS, BAND)
    null = compile_entry(null_beams, *tables, matrix, matrix, real, work.reshape(2, MAX_ANTENNAS, -1))
    respond = compile_entry(respond_beams, *tables, *[real] * 5, *scratch)

    def null_with_scratch(beams: np.ndarray, groups: np.ndarray, channels: np.ndarray, *out: object) -> None:
        antennas = channels.shape[1]
        null(beams, groups, channels, *out, work[: 2 * antennas**2].reshape(2, antennas, antennas))

    return null_with_scratch, lambda *arrays: respond(*arrays, *scratch)


class Side:
    """One satellite's part of a packed problem. `channels` [users, antennas] and `budgets_w` are its own."""

    def __init__(
        self, beams: np.ndarray, groups: np.ndarray, channels: np.ndarray, budgets_w: np.ndarray
    ) -> None:
        self.beams, self._groups = beams, groups
        self._budgets_w = np.ascontiguousarray(budgets_w)
        self._directions = np.zeros((len(groups), channels.shape[1]), complex)
        self._costs = np.zeros(len(groups))  # alpha
        self.amplitudes = np.zeros(len(groups))  # sqrt(p), in sqrt(W) at the terminal
        kernels()[0](beams, groups, np.array(channels, order="C"), self._directions, self._costs)
        self._directions[self._costs >= UNREACHABLE] = 0  # or it would take more power than it is charged

    @property
    def precoders(self) -> np.ndarray:
        """This satellite's, [groups, antennas], in sqrt(W)."""
        return self._directions * self.amplitudes[:, None]

    def open(self) -> np.ndarray:
        """Take the feasible start, of equal power for each group. Return equal bandwidths, [groups]."""
        counts = self.beams["groups"]
        self.amplitudes = np.sqrt(np.repeat(self._budgets_w / counts, counts) / self._costs) * (1 - 1e-12)
        subbands = self._groups["subband"][self.beams["first_group"] + counts - 1] + 1
        return np.repeat(1 / subbands, counts)

    def respond(self, other: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
        """Take the best amplitudes beside the `other` satellite's, and return the bandwidths that suit them.

        All are [groups]. The search starts from `bandwidths`, which are shares of the band.
        """
        return self._respond(self._costs, np.array(other), np.array(bandwidths))

    def respond_to_shares(self, shares: np.ndarray) -> np.ndarray:
        """As `respond`, where the other satellite is to give these `shares` [groups] of each amplitude.

        Shares outlast a change of schedule, which amplitudes do not, so they carry a round to the next slot.
        """
        bandwidths = self._respond(self._costs * (1 - shares) ** 2, np.zeros(len(shares)), self.open())
        self.amplitudes *= 1 - shares
        return bandwidths

    def _respond(self, costs: np.ndarray, other: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
        arrays = costs, self._budgets_w, other, self.amplitudes, bandwidths
        kernels()[1](self.beams, self._groups, *arrays)
        return bandwidths


def planned_rates_bps(beams: np.ndarray, amplitudes: np.ndarray, bandwidths: np.ndarray) -> np.ndarray:
    """efficiency b log2(1 + amplitude^2 / (noise b)) [groups], for the sum of the two amplitudes."""
    beam = np.repeat(beams, beams["groups"])
    bandwidth_hz = bandwidths * beam["bandwidth_hz"]
    return (
        beam["efficiency"]
        * bandwidth_hz
        * np.log2(1 + amplitudes**2 / (beam["noise_w_per_hz"] * bandwidth_hz))
    )
