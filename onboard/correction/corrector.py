"""The corrector as Python calls it: one compiled call before the pilots, and one after."""

from functools import cache

import numpy as np

from onboard.correction.kernels import tables
from onboard.correction.kernels.layout import lay_out
from onboard.correction.kernels.slot import correct_slot
from onboard.errors import InputError
from onboard.jit import bind_entry, new_record
from onboard.jit.lanes import SINGLES
from onboard.limits import MAX_BEAM_USERS
from onboard.links.planning import Settings, SlotPlan, SlotRequest
from onboard.links.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, INDEX, REAL, REQUEST, raw
from onboard.links.rules import FAULTS, LINK_SETTINGS, check_numbers, misfit
from onboard.solver.packing import Packed, Solution

_GROUP_BYTES = GROUP_PLAN.itemsize


@cache
def shared_scratch() -> np.ndarray:
    """The kernels hold the interpreter's lock, so all correctors can share one."""
    return new_record(tables.SCRATCH)


class Corrector:
    """Holds one prepared plan at a time.

    `problem`, `solution`, `group_plans` and `terminal_rows` are the arrays in which that plan is made. With
    two satellites, the first one's CSI is known beforehand, and the request brings the second one's.
    """

    def __init__(
        self,
        problem: Packed,
        solution: Solution,
        group_plans: np.ndarray,
        terminal_rows: np.ndarray,
        uncached_bits: np.ndarray,
        satellites: int,
    ) -> None:
        users, beams, antennas = (
            len(terminal_rows),
            len(problem.beams),
            problem.channels.shape[1] // satellites,
        )
        blocks = users // SINGLES + 1
        self.tables = tables.Tables(
            new_record(tables.HEADER),
            new_record(tables.BEAM, beams),
            new_record(tables.SUBBAND, users),
            new_record(tables.GROUP, users),
            new_record(tables.USER, users),
            new_record(tables.BLOCK, blocks),
            # A block has as many rows as its largest subband, which no subband of the block before is under.
            new_record(tables.ROW, blocks + min(users, MAX_BEAM_USERS)),
        )
        self.tables.header["antennas"], self.tables.header["satellites"] = antennas, satellites
        self.partner_gains = np.zeros(beams, REAL)  # as they count towards leakage
        self._shape = users, antennas, beams
        self._sizes = users * antennas * COMPLEX.itemsize, users * REQUEST.itemsize, beams * REAL.itemsize

        outputs = np.zeros(users, INDEX), np.zeros(users, GROUP_PLAN), np.zeros(beams, BEAM_PLAN)
        precoders = np.zeros((satellites, users, antennas), COMPLEX)
        self._user_group, self._groups, self._beams = map(raw, outputs)
        self._precoders, self._precoder_bytes = list(map(raw, precoders)), antennas * COMPLEX.itemsize
        self._partner_channels = b""
        self._lay_out = bind_entry(
            lay_out, (*self.tables, *problem, *solution, group_plans, terminal_rows), 0
        )
        bound = (*self.tables, shared_scratch(), uncached_bits, self.partner_gains, *outputs, precoders)
        self._correct = bind_entry(correct_slot, bound, b"", b"", b"", b"", 1.0, 0.0, 0.0)

    def retune(self, settings: Settings) -> None:
        for name in LINK_SETTINGS:
            self.tables.header[name] = getattr(settings, name)
        self.tables.header["zero_forcing"] = settings.precoder != "optimal"

    def load(self, beams: int, partner_channels: bytes = b"") -> None:
        """Take up the plan that the first `beams` of the problem have now."""
        assert len(partner_channels) == self._sizes[0] * (len(self._precoders) - 1)
        self._partner_channels = partner_channels
        self._lay_out(beams)

    def correct(self, request: SlotRequest, efficiency: float, csi_error: float) -> SlotPlan:
        """The plan for this request's CSI and files, with the last satellite's precoders."""
        channels, requests, gains = request.channels, request.requests, request.beam_gains
        if (len(channels), len(requests), len(gains)) != self._sizes:
            raise misfit(*self._shape)
        check_numbers(efficiency, request.feeder_delay_s, csi_error)
        first = self._partner_channels or channels
        groups = self._correct(
            first, channels, requests, gains, efficiency, request.feeder_delay_s, csi_error
        )
        if groups < 0:
            raise InputError(FAULTS[groups])
        return SlotPlan(
            slot=request.slot,
            user_group=self._user_group.tobytes(),
            groups=self._groups[: groups * _GROUP_BYTES].tobytes(),
            precoders=self._precoders[-1][: groups * self._precoder_bytes].tobytes(),
            beams=self._beams.tobytes(),
            prepared=True,
        )

    def partner_precoders(self, plan: SlotPlan) -> bytes:
        """The first satellite's, for the plan that `correct` has just given."""
        return self._precoders[0][: len(plan.precoders)].tobytes()
