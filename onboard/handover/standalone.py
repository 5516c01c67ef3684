"""A handover between two runtimes with no bench: frames cross a direct ISL, and time is each one's own."""

import time

import numpy as np

from onboard.core.errors import FlareError
from onboard.core.limits import SLOT_S
from onboard.handover.context import HandoverContext
from onboard.handover.isl import KEEP_ALIVE_S, DirectLink
from onboard.handover.stages import MOST_REPEATS, UNDER_WAY
from onboard.protocol.handover import BenchSlot, MeasurementReport, Pairing, Role, Turn, Wake
from onboard.protocol.planning import SlotPlan, SlotRequest, request_fields
from onboard.protocol.records import BEAM_PLAN, IDLE, INDEX

POLL_S = 0.005

_QUIET_S = 0.5  # with no request for this long, slots are counted by the clock
_LINGER_SLOTS = 2 * MOST_REPEATS  # to answer a partner whose acknowledgements were lost
_OFFER_SLOTS = 150
_MOST_FRAMES = 64
_SILENT_S, _SILENT_SLOTS = 3 * KEEP_ALIVE_S, 2  # a partner that owes frames is lost after both


def standalone_pairing(role: Role) -> Pairing:
    return Pairing(role=role, lead_slots=50)


class StandalonePair:
    def __init__(self, context: HandoverContext, link: DirectLink) -> None:
        self.context, self.link = context, link
        self.events: list[str] = []
        self.open = True
        self._next_tick_s = 0.0
        self._idle_slots = 0
        self._offered_slots = 0

    def close(self) -> None:
        if self.open:
            self.open = False
            self.link.close()

    def expect_slots(self) -> None:
        self._next_tick_s = time.monotonic() + _QUIET_S

    def answer_slot(self, request: SlotRequest) -> SlotPlan:
        """This satellite's half, its own plan, or a plan with no groups where it is to be silent."""
        began_s = time.monotonic()
        self.expect_slots()
        self._drain()
        self._watch_partner()
        turn = self._carry(self.context.take_slot(self._slot(request)))
        self._count_slot()
        stages, pairing = self.context.stages, self.context.state.pairing
        waits = stages.shares(request.slot) and self.open
        until_s = turn.wake_s or pairing.window_s
        while waits and turn.plan is None:
            body = self._receive(began_s + until_s - time.monotonic())
            elapsed_s = time.monotonic() - began_s
            waits = body is not None and elapsed_s < until_s
            turn = self._carry(
                self.context.wake(Wake(slot=request.slot, elapsed_s=elapsed_s, body=body or b""))
            )
            until_s = turn.wake_s or until_s
        if turn.plan is None and stages.role == "entering":
            turn = self._carry(self.context.wake(Wake(slot=request.slot, elapsed_s=until_s)))
        return turn.plan or self._silence(request.slot)

    def between_slots(self) -> None:
        if self.context.owed:
            self._carry(self.context.wake(Wake(slot=self.context.stages.slot, elapsed_s=0.0)))
        self._drain()
        self._watch_partner()
        if (now_s := time.monotonic()) >= self._next_tick_s:
            self._next_tick_s = now_s + SLOT_S
            empty = SlotRequest(
                slot=self.context.stages.slot + 1, efficiency=1.0, channels=b"", requests=b"", beam_gains=b""
            )
            self._carry(self.context.tick(self._slot(empty)))
            self._count_slot()

    def _slot(self, request: SlotRequest) -> BenchSlot:
        """With no terminals to report, a partner that has accepted is taken at its word."""
        stages, terms = self.context.stages, self.context.stages.terms
        agreed = stages.accepted and stages.stage != "alone"
        partner: MeasurementReport = (
            "leading" if agreed and terms and request.slot >= terms.first_slot else "idle"
        )
        return BenchSlot(**request_fields(request), revision=0, partner=partner)

    def _watch_partner(self) -> None:
        stages, link = self.context.stages, self.link
        if self.open and link.heard_s is not None and stages.stage in (*UNDER_WAY, "releasing"):
            silent = stages.unanswered > _SILENT_SLOTS and time.monotonic() > link.heard_s + _SILENT_S
            if silent or link.broken:
                stages.give_partner_up()

    def _count_slot(self) -> None:
        stages = self.context.stages
        self._offered_slots = self._offered_slots + 1 if stages.stage == "offering" else 0
        if self._offered_slots > _OFFER_SLOTS:
            stages.abort("the partner gives no answer")
        self._idle_slots = 0 if stages.stage in (*UNDER_WAY, "releasing") else self._idle_slots + 1
        if self._idle_slots > _LINGER_SLOTS:
            self.close()

    def _drain(self) -> None:
        stages = self.context.stages
        for _ in range(_MOST_FRAMES):
            if (body := self._receive(0.0)) is None:
                return
            waiting = stages.stage == "standby"
            self._carry(self.context.wake(Wake(slot=stages.slot, elapsed_s=0.0, body=body)))
            if waiting and stages.terms:  # count slots as the partner does
                stages.slot = stages.newest[0]

    def _receive(self, wait_s: float) -> bytes | None:
        try:
            return self.link.receive(wait_s) if self.open else None
        except FlareError as error:
            self.context.stages.abort(str(error))
            return None

    def _carry(self, turn: Turn) -> Turn:
        self.events += turn.events
        self.link.carry(turn)
        return turn

    def _silence(self, slot: int) -> SlotPlan:
        table = self.context.state.host.in_effect.beams
        assert table
        nobody = np.full(len(table.user_beam), IDLE, INDEX).tobytes()
        return SlotPlan(
            slot=slot,
            user_group=nobody,
            groups=b"",
            precoders=b"",
            beams=bytes(len(table.radius_km) * BEAM_PLAN.itemsize),
        )
