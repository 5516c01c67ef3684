"""The corrector as Python calls it: one compiled call before the pilots, and one after."""

from functools import cache, partial
from typing import Any

import numpy as np

from onboard.core.limits import MAX_BEAM_USERS
from onboard.correction.kernels import tables
from onboard.correction.kernels.layout import lay_out
from onboard.correction.kernels.slot import correct_slot
from onboard.jit import bind_entry, new_record
from onboard.jit.lanes import SINGLES
from onboard.protocol.planning import Settings, SlotPlan, SlotRequest
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, INDEX, REAL
from onboard.radio.rules import LINK_SETTINGS, refusal
from onboard.solver.packing import Packed, Solution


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
        self._shape, self._satellites = (users, antennas, beams), satellites
        self._lay_out = bind_entry(
            lay_out, (*self.tables, *problem, *solution, group_plans, terminal_rows), 0
        )
        arrays = (*self.tables, shared_scratch(), uncached_bits, self.partner_gains)
        self._entry = bind_entry(correct_slot, arrays, *[bytearray()] * 5, *[b""] * 4, 1.0, 0.0, 0.0)
        self.load(0, 0)

    def retune(self, settings: Settings) -> None:
        for name in LINK_SETTINGS:
            self.tables.header[name] = getattr(settings, name)
        self.tables.header["zero_forcing"] = settings.precoder != "optimal"

    def load(self, slot: int, beams: int, partner_channels: bytes = b"") -> None:
        """Take up the plan that the first `beams` of the problem have now, and make its message ready."""
        users, antennas, all_beams = self._shape
        groups = self._groups = self._lay_out(beams)
        row_bytes = antennas * COMPLEX.itemsize
        sizes = users * INDEX.itemsize, groups * GROUP_PLAN.itemsize, all_beams * BEAM_PLAN.itemsize
        # The kernel writes into the message's own buffers.
        buffers: list[Any] = [*map(bytearray, (*sizes, groups * row_bytes))]
        self.plan = SlotPlan(
            slot=slot,
            user_group=buffers[0],
            groups=buffers[1],
            beams=buffers[2],
            precoders=buffers[3],
            prepared=True,
        )
        self.partner_precoders: Any = bytearray(groups * row_bytes * (self._satellites - 1))
        self._buffers = buffers[1], buffers[3], self.partner_precoders
        self._correct = partial(self._entry, *buffers, self.partner_precoders, partner_channels)

    def warm_up(self, request: SlotRequest) -> None:
        """Go through the correction, to no effect: solving has pushed it out of the processor's caches."""
        self._correct(request.channels, request.requests, request.beam_gains, 1.0, 0.0, 0.0)

    def correct(self, request: SlotRequest, efficiency: float, csi_error: float) -> SlotPlan:
        """Fill `plan` and `partner_precoders` for this request's CSI and files. Once for each `load`."""
        groups = self._correct(
            request.channels,
            request.requests,
            request.beam_gains,
            efficiency,
            request.feeder_delay_s,
            csi_error,
        )
        if groups != self._groups:
            if groups < 0:
                raise refusal(groups, efficiency, *self._shape)
            del self._correct  # its buffers no longer have room for every group
            for each in self._buffers:
                del each[len(each) // self._groups * groups :]
        return self.plan
