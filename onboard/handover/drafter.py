"""The entering satellite's part in a joint period whose plans are agreed a slot ahead.

It drafts each slot once, during the slot before. After the pilots it transmits its half of that draft, or
else plans alone, so nothing waits for a link.
"""

import numpy as np
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.handover.alternation import Side
from onboard.handover.compound import CompoundPlanner
from onboard.handover.half import AgreedHalf
from onboard.handover.layout import own_channels, reals
from onboard.handover.leader import Leader
from onboard.handover.slot_state import SlotState
from onboard.protocol.handover import BenchSlot, Csi, Half, Powers, Scheme
from onboard.protocol.records import IDLE, INDEX

# Of a group's amplitude that the partner is expected to give. Unbounded, the shares drift to the extremes.
_SHARE_RANGE = (0.25, 0.75)


class Drafter:
    """`leader` holds the partner's CSI, the compound planner and the dealings with the gateway."""

    def __init__(self, state: SlotState, leader: Leader) -> None:
        self.slot = -1  # the latest that a draft has gone out for
        self._state, self._leader = state, leader
        self._foreseen: BenchSlot | None = None  # the next slot, until it is agreed
        self._scheme: Scheme = "joint"
        self._half: AgreedHalf | None = None
        self._side: Side | None = None
        self._partner_shares = np.zeros(0)  # [terminals]: of each one's amplitude, at the last turn

    def forget(self) -> None:
        """The beams have changed under the draft."""
        self._foreseen = self._half = None

    def lead(self, request: BenchSlot) -> None:
        half, planner = self._half, self._state.host.planner
        self._half = self._foreseen = None
        if half and half.slot == request.slot:
            half.transmit(request)
        elif planner:
            self._state.turn.plan = planner.plan(request)

    def begin(self, scheme: Scheme, elapsed_s: float) -> None:
        """Once this slot's answer has gone."""
        foreseen = self._state.host.foresee()
        if isinstance(foreseen, BenchSlot) and foreseen.slot > self.slot:
            self._foreseen, self._scheme = foreseen, scheme
            self.carry_on(foreseen.slot - 1, elapsed_s)

    def carry_on(self, slot: int, elapsed_s: float) -> None:
        """Send the draft, if all that it needs has come and it can still be agreed in time."""
        state, foreseen, scheme = self._state, self._foreseen, self._scheme
        if foreseen is None or not self.slot < foreseen.slot == slot + 1:
            return
        if scheme == "centralized":
            self.slot = foreseen.slot
            self._leader.send_to_gateway(foreseen, foreseen.efficiency, ahead=True)
            return
        # The distributed scheme takes only the partner's power and gains, which hardly change in a slot.
        csi = self._leader.latest_csi if scheme == "distributed" else self._leader.csi_for(foreseen.slot)
        crossings = 2 if scheme == "distributed" else 1
        in_time = elapsed_s + crossings * foreseen.isl_delay_s < state.pairing.window_s
        if csi and csi.table == state.table and csi.slot >= foreseen.slot - 1 and in_time:
            self.slot, compound = foreseen.slot, self._leader.planner_for(scheme)
            (self._open if scheme == "distributed" else self._solve)(compound, foreseen, csi)

    def take_half(self, half: Half) -> bool:
        """From the gateway, or from the partner with its turn of the alternation."""
        foreseen, side = self._foreseen, self._side
        if foreseen is None or not half.plan.slot == self.slot == foreseen.slot:
            return False
        if half.table != self._state.table:
            return False
        if self._scheme == "distributed" and side:
            other = reals(half.amplitudes, len(side.amplitudes))
            half = replace(half, plan=replace(half.plan, precoders=side.precoders.tobytes()))
            self._agree(half, foreseen)
            user_group = np.frombuffer(half.plan.user_group, INDEX)
            shares = np.clip(other / (other + side.amplitudes + 1e-300), *_SHARE_RANGE)
            self._partner_shares = np.where(user_group == IDLE, self._partner_shares, shares[user_group])
        else:
            self._leader.gateway_answered()
            self._agree(half, foreseen)
        return True

    def _agree(self, half: Half, foreseen: BenchSlot) -> None:
        self._half, self._foreseen = AgreedHalf(half, foreseen.channels, self._state), None

    def _solve(self, compound: CompoundPlanner, foreseen: BenchSlot, csi: Csi) -> None:
        if not csi.channels:
            raise InputError("the departing satellite sent no CSI")
        departing, own, plan_id = compound.draft(foreseen, csi)
        half = Half(plan=departing, plan_id=plan_id, table=self._state.table, exchanges=1, ahead=True)
        self._state.send("departing", half)
        self._agree(replace(half, plan=own), foreseen)

    def _open(self, compound: CompoundPlanner, foreseen: BenchSlot, csi: Csi) -> None:
        """Its turn of the alternation, beside the shares that the partner took at its last one."""
        (beams, groups, _), _ = compound.pose(foreseen, replace(csi, channels=b""), 0.0, foreseen=True)
        if not len(groups):
            return
        draft = compound.planner.finish(foreseen.slot)
        user_group = np.frombuffer(draft.user_group, INDEX)
        if len(self._partner_shares) != len(user_group):
            self._partner_shares = np.full(len(user_group), 0.5)
        served = user_group != IDLE
        shares = np.bincount(user_group[served], self._partner_shares[served]) / groups["users"]
        channels = own_channels(foreseen.channels, draft.user_group, compound.settings.antennas)
        self._side = side = Side(beams, groups, channels, beams["power_w"][:, 1])
        widths = side.respond_to_shares(shares)
        powers = Powers(
            slot=foreseen.slot,
            exchange=1,
            amplitudes=side.amplitudes.tobytes(),
            widths=widths.tobytes(),
            user_group=draft.user_group,
            beams=beams.tobytes(),
            groups=groups.tobytes(),
            draft=replace(draft, precoders=b""),
            table=self._state.table,
        )
        self._state.send("departing", powers)
