"""The signals of one pairing: when the beams are offered, what each signal carries, and what it changes."""

from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.handover.commanded_beams import CommandedBeams
from onboard.handover.compound import shared_parts, table_checksum
from onboard.handover.slot_state import SlotState
from onboard.handover.stages import UNDER_WAY, Stages
from onboard.protocol.control import Configure
from onboard.protocol.handover import (
    Abort,
    Accept,
    BenchSlot,
    MeasurementReport,
    Offer,
    Recipient,
    Release,
    Scheme,
    Signal,
)


class Signalling:
    def __init__(self, state: SlotState, stages: Stages, commanded: CommandedBeams) -> None:
        self.requests = b""  # as the terminals last reported them, or as the partner passed them on
        self._state, self._stages, self._commanded = state, stages, commanded
        self._host, self._pairing = state.host, state.pairing
        self._partner: Recipient = "entering" if stages.role == "departing" else "departing"
        self._scheduled = True
        self._shared: tuple = ()
        self._offered_off: list[int] | None = None

    def start(self, scheme: Scheme, first_slot: int, end_slot: int) -> None:
        ahead = self._pairing.ahead and not self._pairing.pilots_from_both
        self._stages.start(scheme, min(first_slot, end_slot), end_slot, ahead)

    def begin_slot(self, request: BenchSlot, in_view: bool) -> None:
        stages, pairing, slot = self._stages, self._pairing, request.slot
        self._scheduled |= request.partner == "absent"  # so that a partner that comes back gets an offer
        if self.offer_is_due(slot, request.partner):
            assert pairing.sets_at_slot is not None
            self._scheduled, stages.slot = False, slot
            first_slot = max(slot + pairing.lead_slots, pairing.sets_at_slot - pairing.joint_slots)
            self.start(pairing.scheme, first_slot, pairing.sets_at_slot)
        if kind := stages.begin_slot(slot, request.partner, in_view):
            self._state.send(self._partner, self._signal(kind))

    def offer_is_due(self, slot: int, partner: MeasurementReport) -> bool:
        pairing = self._pairing
        return (
            self._scheduled
            and (pairing.role, self._stages.stage, partner) == ("departing", "alone", "idle")
            and pairing.offer_slot is not None
            and pairing.sets_at_slot is not None
            and pairing.offer_slot <= slot < pairing.sets_at_slot
            and not self._host.in_effect.safe_mode
        )

    def follow_configuration(self) -> bool:
        """Whether anything changed that the two satellites must have alike. Most commands change none."""
        held, before = self._host.in_effect, self._state.table
        if not held.beams or (shared := shared_parts(held)) == self._shared:
            return False
        self._shared = shared
        self._set_table()
        if held.safe_mode:
            self._stages.abort("safe mode")
        if self._pairing.role == "departing" and self._state.table != before:
            self._stages.on("beam table changed")
        return True

    def take(self, signal: Signal) -> None:
        stages = self._stages
        if not stages.is_news(signal):
            return
        stages.unanswered = 0
        answer = stages.receive(signal)
        if isinstance(signal, Offer) and isinstance(answer, Accept) and stages.stage in UNDER_WAY:
            try:
                self._adopt(signal.configuration)
            except InputError as error:
                stages.abort(str(error))
                answer = stages.abort_signal()
        latest = signal.stamp[0] >= stages.slot or not self.requests
        if latest and isinstance(signal, Offer | Release) and self._pairing.role == "entering":
            self.requests = signal.requests
        if answer:
            self._state.send(self._partner, answer)

    def _signal(self, kind: type[Signal]) -> Signal:
        stages, terms = self._stages, self._stages.terms
        assert terms
        if kind is Abort:
            return stages.abort_signal()
        if kind is Release:
            return Release(stamp=stages.stamp(), handover=terms.handover, requests=self.requests)
        return Offer(
            stamp=stages.stamp(), configuration=self._host.in_effect, requests=self.requests, **vars(terms)
        )

    def _adopt(self, offered: Configure) -> None:
        """Take the partner's beams. Its own settings, its cache and whatever it was commanded stand."""
        host, held = self._host, self._host.in_effect
        if held.safe_mode:
            raise InputError("it is in safe mode")
        if not offered.beams:
            return
        own = self._commanded.applied_to(offered, held)
        if host.planner is None:
            host.configure(replace(offered, beams_off=own.beams_off, safe_mode=None))
        elif (own.beams, own.beams_off) != (held.beams, held.beams_off):
            host.configure(own)
        repeated, self._offered_off = self._offered_off == (offered.beams_off or []), offered.beams_off or []
        self._set_table()
        if not repeated and (own.beams != offered.beams or not self._leaves_off_all_offered()):
            self._stages.events.append("it keeps the beams that it was commanded, and so will lead alone")

    def _leaves_off_all_offered(self) -> bool:
        return self._offered_off is not None and set(self._offered_off) <= set(
            self._host.in_effect.beams_off or ()
        )

    def _set_table(self) -> None:
        """A leader may have more beams off than its partner, whose half then has nothing for them."""
        held = self._host.in_effect
        if self._leaves_off_all_offered():
            held = replace(held, beams_off=self._offered_off)
        self._state.table = table_checksum(held)
