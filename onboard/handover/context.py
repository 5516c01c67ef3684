"""One satellite's side of one pairing. It touches no socket or clock: each input is answered by a `Turn`."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.handover.compound import shared_parts, table_checksum
from onboard.handover.follower import Follower
from onboard.handover.leader import Leader
from onboard.handover.slot_state import PEER_LINK, Host, SlotState
from onboard.handover.stages import UNDER_WAY, Stages
from onboard.planner import SlotPlanner
from onboard.prediction.forecaster import LEARNING_SLOTS, TUNING_SLOTS, Forecaster
from onboard.protocol.control import Configure
from onboard.protocol.handover import (
    Abort,
    Accept,
    BenchSlot,
    Csi,
    Half,
    MeasurementReport,
    Offer,
    Pairing,
    Powers,
    Recipient,
    Release,
    Scheme,
    Signal,
    Turn,
    Wake,
)
from onboard.protocol.planning import Message, SlotRequest

_JOINT_MARGIN = 0.9  # minimum rates are aimed at in this share of the time, since a joint plan's CSI has aged


class HandoverContext:
    def __init__(self, host: Host, pairing: Pairing, forecaster: Forecaster) -> None:
        self.state = SlotState(host, pairing)
        self.stages = Stages(pairing.role, "alone" if pairing.role == "departing" else "standby")
        self.frames_received = self.frames_ignored = 0
        self.requests = b""  # as the terminals last reported them, or as the partner passed them on
        self.inherited = b""
        self._host, self._pairing, self._forecaster = host, pairing, forecaster
        self._partner: Recipient = "entering" if pairing.role == "departing" else "departing"
        self._leader, self._follower = Leader(self.state), Follower(self.state, forecaster)
        self._revision = -1
        self._shared: tuple = ()
        self._scheduled = True
        self._served = False  # this slot, alone
        self._early: deque[Half | Powers] = deque(maxlen=4)  # for a slot whose request has yet to come
        self.owed: BenchSlot | None = None  # the slot in whose idle part the next one's CSI is to be sent

    @property
    def scheme(self) -> Scheme:
        return self.stages.terms.scheme if self.stages.terms else self._pairing.scheme

    @property
    def joint_planner(self) -> SlotPlanner | None:
        return self._leader.compound.planner if self._leader.compound else None

    @property
    def busy(self) -> bool:
        """Whether this slot has work left that comes before the next one's preparation."""
        return self.owed is not None or self._leader.busy

    def take_slot(self, request: BenchSlot) -> Turn:
        if request.requests:
            self.requests = request.requests
        else:  # the terminals have yet to report to this satellite
            request = replace(request, requests=self.requests)
        self._begin(request)
        if self._pairing.role == "entering":
            self._enter(request)
        else:
            self._depart(request)
        return self._finish()

    def tick(self, request: BenchSlot) -> Turn:
        """Let a slot's time pass in which there is nothing to plan."""
        self._begin(request)
        return self._finish()

    def routine(self, turn: Turn, partner: MeasurementReport) -> Callable[[BenchSlot], None] | None:
        """What fills the next slot's `turn` as `take_slot` would, if this is heard of the partner.

        None unless that slot only carries on from this one.
        """
        stages, slot, departing = self.stages, turn.slot, self._pairing.role == "departing"
        if (
            (slot, self._revision) != (stages.slot + 1, self._host.revision)
            or (self.busy or self._follower.waiting or self._early or not self._in_view(slot))
            or (stages.stage != "alone" and (stages.stage, self.scheme) != ("joint", "joint"))
            or self._offer_is_due(slot, partner)
            or not stages.is_steady(slot, partner, True)
            or (
                departing
                and (self._learns(slot) or self._forecaster.flies_foreign)
                and self._forecaster.has_news
            )
            or (departing and self._learns(slot) and self._tunes(slot) != self._forecaster.tuning_wanted)
        ):
            return None
        if stages.stage == "alone":
            action = self._serve_alone if not departing or partner in ("absent", "idle") else None
        elif departing:
            action = self._follow if stages.shares(slot + 1) and not self._pairing.pilots_from_both else None
        else:
            action = self._lead if self._leader.has_heard(slot) else None
        turn.stage, state = stages.stage, self.state

        def serve(request: BenchSlot) -> None:
            state.turn, stages.slot, self.requests = turn, slot, request.requests
            action(request)  # type: ignore[misc]

        return action and serve

    def wake(self, wake: Wake) -> Turn:
        self._refresh()
        if wake.body:
            self.frames_received += 1
            try:
                self.frames_ignored += not self._take(PEER_LINK.decode(wake.body), wake)
            except InputError:
                self.frames_ignored += 1
        elif wake.slot == self.stages.slot and self.owed:
            self._forecaster.study()
            self._follower.send_ahead(self.owed, self.scheme)
            self.owed, self.state.turn.preparing = None, True
        elif wake.slot == self.stages.slot:
            self._leader.time_out(wake.partner)
        return self._finish()

    def build_joint_planner(self) -> None:
        """Between slots: build what the joint period will need."""
        if (
            self._pairing.role == "entering"
            and self.stages.stage in ("ready", "joint")
            and self.scheme in ("joint", "distributed")
        ):
            try:
                self._leader.planner_for(self.scheme)
            except InputError as error:
                self.stages.abort(str(error))

    def may_plan_next(self) -> bool:
        """Whether it expects to make a plan of its own in the next slot."""
        stages = self.stages
        if self._pairing.role == "departing":
            return self._served and self._in_view(stages.slot + 1)
        return stages.stage in ("joint", "alone") or bool(
            stages.stage == "ready" and stages.terms and stages.slot + 1 >= stages.terms.first_slot
        )

    def prepare_joint(self, foreseen: SlotRequest, latest: SlotRequest) -> None:
        if self._pairing.role == "entering" and self.scheme == "joint" and self.stages.shares(foreseen.slot):
            with suppress(InputError):  # it is found again in the slot, which is then planned alone
                self._leader.prepare(foreseen, latest)

    def _refresh(self) -> None:
        self.state.turn = Turn()
        if self._revision == self._host.revision or not (held := self._host.in_effect).beams:
            return
        self._revision, before = self._host.revision, self.state.table
        if (shared := shared_parts(held)) == self._shared:
            return  # most commands change none of it, and so cost the slot nothing
        self._shared, self.state.table = shared, table_checksum(held)
        if held.safe_mode:
            self.stages.abort("safe mode")
        if self._pairing.role == "departing" and self.state.table != before:
            self.stages.on("beam table changed")

    def _in_view(self, slot: int) -> bool:
        rises, sets = self._pairing.partner_from_slot, self._pairing.sets_at_slot
        if self._pairing.role == "entering":
            return rises is not None and slot >= rises
        return sets is None or slot < sets

    def _begin(self, request: BenchSlot) -> None:
        stages, pairing, slot = self.stages, self._pairing, request.slot
        self._refresh()
        self.owed, self._served = None, False
        self._leader.end_slot()
        stages.unanswered += self._follower.waiting and self.scheme != "centralized"
        self._follower.end_slot()
        self._scheduled |= request.partner == "absent"  # so that a partner that comes back gets an offer
        if self._offer_is_due(slot, request.partner):
            assert pairing.sets_at_slot is not None
            self._scheduled, stages.slot = False, slot
            first_slot = max(slot + pairing.lead_slots, pairing.sets_at_slot - pairing.joint_slots)
            stages.start(pairing.scheme, min(first_slot, pairing.sets_at_slot), pairing.sets_at_slot)
        if kind := stages.begin_slot(slot, request.partner, self._in_view(slot)):
            self.state.send(self._partner, self._signal(kind))

    def _signal(self, kind: type[Signal]) -> Signal:
        stages, terms = self.stages, self.stages.terms
        assert terms
        if kind is Abort:
            return stages.abort_signal()
        if kind is Release:
            return Release(stamp=stages.stamp(), handover=terms.handover, requests=self.requests)
        return Offer(
            stamp=stages.stamp(), configuration=self._host.in_effect, requests=self.requests, **vars(terms)
        )

    def _enter(self, request: BenchSlot) -> None:
        stage, in_view = self.stages.stage, self._in_view(request.slot)
        if stage in ("ready", "joint"):
            self._watch(request)
        if in_view and stage == "joint":
            self.stages.unanswered += self.scheme != "centralized" and not self._leader.has_heard(
                request.slot
            )
            self._lead(request, self.scheme)
        elif in_view and stage == "alone":
            self._serve_alone(request)
        elif stage == "ready":  # the first joint slot is prepared from this request
            self._allow_for_ageing(request, self.scheme)

    def _depart(self, request: BenchSlot) -> None:
        stages, slot = self.stages, request.slot
        if not self._in_view(slot):
            return
        if self._learns(slot):
            self._watch(request)
            self._forecaster.tuning_wanted = self._tunes(slot)
            stages.events += self._forecaster.news()
        elif self._forecaster.flies_foreign:
            stages.events += self._forecaster.news()
        if request.partner in ("absent", "idle"):
            self._serve_alone(request)
        elif stages.shares(slot):
            self._follower.follow(request, self.scheme)
            early, self._early = self._early, deque(maxlen=self._early.maxlen)
            for message in early:
                self._take(message, Wake(slot=slot, elapsed_s=request.elapsed_s, partner=request.partner))
        if stages.shares(slot + 1) and not self._pairing.pilots_from_both:
            if self.state.settings.pipeline:
                self.owed = request
            else:
                self._follower.send_ahead(request, self.scheme)

    def _serve_alone(self, request: BenchSlot) -> None:
        turn, self._served = self.state.turn, True
        turn.leading, turn.plan = True, self._host.planner.plan(request)  # type: ignore[union-attr]

    def _lead(self, request: BenchSlot, scheme: Scheme = "joint") -> None:
        self.state.turn.leading = True
        self._allow_for_ageing(request, scheme)
        self._leader.lead(request, scheme)

    def _follow(self, request: BenchSlot) -> None:
        self._follower.follow(request, "joint")
        self.owed, self.state.turn.wake_s = request, request.elapsed_s

    def _allow_for_ageing(self, request: BenchSlot, scheme: Scheme) -> None:
        if slot_s := self._pairing.slot_s:
            wait_s = 2 * max(request.feeder_delays_s) if scheme == "centralized" else request.isl_delay_s
            request.csi_ageing = self._forecaster.ageing(wait_s / slot_s)
            request.efficiency *= _JOINT_MARGIN

    def _offer_is_due(self, slot: int, partner: MeasurementReport) -> bool:
        pairing = self._pairing
        return (
            self._scheduled
            and (pairing.role, self.stages.stage, partner) == ("departing", "alone", "idle")
            and pairing.offer_slot is not None
            and pairing.sets_at_slot is not None
            and pairing.offer_slot <= slot < pairing.sets_at_slot
            and not self._host.in_effect.safe_mode
        )

    def _learns(self, slot: int) -> bool:
        """A handover can be commanded whenever the partner is in view, and needs a history of CSI."""
        rises = self._pairing.partner_from_slot
        return self.stages.stage in UNDER_WAY or (rises is not None and slot >= rises - LEARNING_SLOTS)

    def _tunes(self, slot: int) -> bool:
        pairing, stage = self._pairing, self.stages.stage
        soon = pairing.offer_slot is not None and slot >= pairing.offer_slot - TUNING_SLOTS
        return pairing.fine_tune and (soon or stage in UNDER_WAY) and stage != "joint"

    def _watch(self, request: BenchSlot) -> None:
        if not self.state.settings.pipeline:  # which watches every slot
            self._forecaster.watch(request, self._host.in_effect)

    def _take(self, message: Message, wake: Wake) -> bool:
        """Whether the frame was of any use."""
        stages, entering = self.stages, self._pairing.role == "entering"
        used = False
        if type(message) is Half and (entering or message.plan.slot <= stages.slot):
            used = (
                self._leader.take_half(message, stages.slot)
                if entering
                else self._follower.take_half(message, wake.partner)
            )
        elif isinstance(message, Signal):
            return self._take_signal(message)
        elif isinstance(message, Csi) and entering:
            used = self._leader.keep(message, max(stages.slot, wake.slot))
            self.state.turn.preparing = message.slot > wake.slot and self.state.settings.pipeline
        elif isinstance(message, Powers) and entering:
            used = self._leader.take_powers(message, wake.elapsed_s)
        elif isinstance(message, Powers) and message.slot <= stages.slot:
            used = self._follower.take_powers(message)
        elif isinstance(message, Half | Powers):
            self._early.append(message)
            used = True
        if used:
            stages.unanswered = 0
        return used

    def _take_signal(self, signal: Signal) -> bool:
        stages = self.stages
        if not stages.is_news(signal):
            return False
        stages.unanswered = 0
        answer = stages.receive(signal)
        if isinstance(signal, Offer) and isinstance(answer, Accept) and stages.stage in UNDER_WAY:
            try:
                self._adopt(signal.configuration)
            except InputError as error:
                stages.abort(str(error))
                answer = stages.abort_signal()
        if isinstance(signal, Offer | Release) and self._pairing.role == "entering":
            self.inherited = signal.requests
            if signal.stamp[0] >= stages.slot or not self.requests:
                self.requests = signal.requests
        if answer:
            self.state.send(self._partner, answer)
        return True

    def _adopt(self, offered: Configure) -> None:
        """Take the partner's beams. This satellite's own settings and cache stand, if it has any."""
        held = self._host.in_effect
        if held.safe_mode:
            raise InputError("it is in safe mode")
        if self._host.planner is None:
            if offered.beams:
                self._host.configure(replace(offered, safe_mode=None))
        elif offered.beams and (offered.beams, offered.beams_off) != (held.beams, held.beams_off):
            self._host.configure(Configure(beams=offered.beams, beams_off=offered.beams_off))

    def _finish(self) -> Turn:
        turn, stages = self.state.turn, self.stages
        turn.stage = stages.stage
        if self.owed:
            turn.wake_s = self.owed.elapsed_s
        if stages.events:
            turn.events, stages.events = stages.events, []
        return turn
