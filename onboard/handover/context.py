"""One satellite's side of one pairing. It touches no socket or clock: each input is answered by a `Turn`."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.handover.commanded_beams import CommandedBeams
from onboard.handover.drafter import Drafter
from onboard.handover.follower import Follower
from onboard.handover.leader import Leader
from onboard.handover.router import FrameRouter
from onboard.handover.signalling import Signalling
from onboard.handover.slot_state import PEER_LINK, Host, SlotState
from onboard.handover.stages import UNDER_WAY, Stages
from onboard.planner import SlotPlanner
from onboard.prediction.forecaster import LEARNING_SLOTS, TUNING_SLOTS, Forecaster
from onboard.protocol.handover import (
    ROLES,
    BenchSlot,
    MeasurementReport,
    Pairing,
    Scheme,
    Turn,
    Wake,
)
from onboard.protocol.planning import SlotRequest
from onboard.protocol.records import REPORT, without_requests

_JOINT_MARGIN = 0.9  # minimum rates are aimed at in this share of the time, since a joint plan's CSI has aged


class HandoverContext:
    def __init__(
        self, host: Host, pairing: Pairing, forecaster: Forecaster, commanded: CommandedBeams
    ) -> None:
        self.state = SlotState(host, pairing)
        self.stages = Stages(pairing.role, "alone" if pairing.role == "departing" else "standby")
        self.signalling = Signalling(self.state, self.stages, commanded)
        self.frames_received = 0
        self.owed: BenchSlot | None = None  # the slot in whose idle part the next one's frames are to be sent
        self._host, self._pairing, self._forecaster = host, pairing, forecaster
        self._leader, self._follower = Leader(self.state), Follower(self.state, forecaster)
        self._drafter = Drafter(self.state, self._leader)
        self._router = FrameRouter(
            self.state, self.stages, self.signalling, self._leader, self._drafter, self._follower
        )
        self._revision = -1
        self._served = False  # this slot, alone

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

    def carry_on_from(self, earlier: "HandoverContext") -> None:
        """The same satellite's last pairing."""
        self.stages.slot, self._served = earlier.stages.slot, earlier.may_plan_next()
        self.signalling.requests = earlier.signalling.requests

    def take_slot(self, request: BenchSlot) -> Turn:
        if request.requests:
            self.signalling.requests = request.requests
        else:  # the terminals have yet to report to this satellite
            request = replace(request, requests=self.signalling.requests)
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
        shares = (
            stages.stage == "joint"
            and (self.scheme == "joint" or self._ahead or self._splits)
            and stages.shares(slot + 1)
        )
        if (
            (slot, self._revision) != (stages.slot + 1, self._host.revision)
            or (self.busy or self._follower.waiting or self._router.early or not self._in_view(slot))
            or not (stages.stage == "alone" or shares)
            or self.signalling.offer_is_due(slot, partner)
            or not stages.is_steady(slot, partner)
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
        elif departing and self._splits:
            action = self._serve_own_terminals if partner == "sending half" else None
        elif departing:
            action = None if self._pairing.pilots_from_both else self._follow
        else:
            action = self._lead if self._has_heard(slot) else None
        turn.stage, state, signalling = stages.stage, self.state, self.signalling

        def serve(request: BenchSlot) -> None:
            state.turn, stages.slot, signalling.requests = turn, slot, request.requests
            action(request)  # type: ignore[misc]

        return action and serve

    def wake(self, wake: Wake) -> Turn:
        self._refresh()
        if wake.body:
            self.frames_received += 1
            try:  # noqa: SIM105 (`suppress` is slower, and the transmitter may be waiting)
                self._router.take(PEER_LINK.decode(wake.body), wake)
            except InputError:  # an unsound frame is a lost one
                pass
        elif wake.slot == self.stages.slot and (request := self.owed):
            self.owed, self.state.turn.preparing = None, True
            self._send_ahead(request, wake.elapsed_s)
        elif wake.slot == self.stages.slot:
            self._leader.time_out(wake)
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
        """For a plan that is to be corrected and sent within its slot."""
        leads = self._pairing.role == "entering" and self.stages.shares(foreseen.slot)
        if leads and self.scheme == "joint" and not self._drafts(foreseen.slot):
            with suppress(InputError):  # it is found again in the slot, which is then planned alone
                self._leader.prepare(foreseen, latest)

    @property
    def _splits(self) -> bool:
        return self.scheme == "make-before-break"

    @property
    def _ahead(self) -> bool:
        return bool(self.stages.terms and self.stages.terms.ahead and self.state.settings.pipeline)

    def _drafts(self, slot: int) -> bool:
        """Once a draft has gone out, the partner may transmit no other plan's half, whatever is commanded."""
        return self._drafter.slot == slot or self._ahead

    def _has_heard(self, slot: int) -> bool:
        return self.scheme == "centralized" or self._splits or self._leader.has_heard(slot)

    def _refresh(self) -> None:
        self.state.turn = Turn()
        if self._revision != self._host.revision:
            self._revision = self._host.revision
            if self.signalling.follow_configuration():
                self._drafter.forget()

    def _in_view(self, slot: int) -> bool:
        rises, sets = self._pairing.partner_from_slot, self._pairing.sets_at_slot
        if self._pairing.role == "entering":
            return rises is not None and slot >= rises
        return sets is None or slot < sets

    def _begin(self, request: BenchSlot) -> None:
        self._refresh()
        self.owed, self._served = None, False
        self._leader.end_slot()
        self.stages.unanswered += self._follower.waiting and self.scheme != "centralized"
        self._follower.end_slot()
        self.signalling.begin_slot(request, self._in_view(request.slot))

    def _enter(self, request: BenchSlot) -> None:
        stage, in_view = self.stages.stage, self._in_view(request.slot)
        if stage in ("ready", "joint"):
            self._watch(request)
        if in_view and stage == "joint":
            self.stages.unanswered += not self._has_heard(request.slot)
            self._lead(request)
        elif in_view and stage == "alone":
            self._serve_alone(request)
        elif stage == "ready" and not self._splits:  # the first joint slot is prepared from this request
            self._allow_for_ageing(request)
            if self._ahead and self.stages.shares(request.slot + 1):
                self._owe(request)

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
        elif stages.shares(slot) and self._splits:
            if request.partner == "sending half":  # or it serves them all
                self._serve_own_terminals(request)
        elif stages.shares(slot):
            self._follower.follow(request, self.scheme)
            if self._router.early:
                self._router.take_early(request)
        sends = stages.shares(slot + 1) or (self._ahead and stages.shares(slot + 2))
        if sends and not (self._pairing.pilots_from_both or self._splits):
            if self.state.settings.pipeline:
                self._owe(request)
            else:
                self._follower.send_ahead(request, stages)

    def _serve_alone(self, request: BenchSlot) -> None:
        turn, self._served = self.state.turn, True
        turn.leading, turn.plan = True, self._host.planner.plan(request)  # type: ignore[union-attr]

    def _lead(self, request: BenchSlot) -> None:
        self.state.turn.leading = True
        if self._splits:
            self._serve_own_terminals(request)
            return
        self._allow_for_ageing(request)
        if not self._drafts(request.slot):
            self._leader.lead(request, self.scheme)
            return
        self._drafter.lead(request)
        if self.stages.shares(request.slot + 1):
            self._owe(request)

    def _serve_own_terminals(self, request: BenchSlot) -> None:
        """Make before break: each serves those that are attached to it, beside the other."""
        state, sight, array = self.state, request.sight, self.state.settings.array
        if sight and array and len(sight.reports) % REPORT.itemsize == 0:
            request.requests = without_requests(
                request.requests, np.frombuffer(sight.reports, REPORT)["elsewhere"]
            )
            # A terminal with no dish cannot tell the two apart, so each then keeps to a half of the band.
            sight.band_half = ROLES.index(self._pairing.role) if array.terminal_g_over_t_db < 0 else None
        state.turn.plan, state.turn.plan_id = self._host.planner.plan(request), 1 + request.slot  # type: ignore[union-attr]
        self._served = True

    def _follow(self, request: BenchSlot) -> None:
        self._follower.follow(request, self.scheme)
        self._owe(request)

    def _owe(self, request: BenchSlot) -> None:
        """Ask to be woken as soon as the answer has gone."""
        self.owed, self.state.turn.wake_s = request, request.elapsed_s

    def _send_ahead(self, request: BenchSlot, elapsed_s: float) -> None:
        if self._pairing.role == "departing":
            self._forecaster.study()
            self._follower.send_ahead(request, self.stages)
        elif self.stages.shares(request.slot + 1):
            with suppress(InputError):  # the partner's share is unsound, so that slot is planned alone
                self._drafter.begin(self.scheme, elapsed_s)

    def _allow_for_ageing(self, request: BenchSlot) -> None:
        if slot_s := self._pairing.slot_s:
            request.efficiency *= _JOINT_MARGIN
            if not self._ahead:
                central = self.scheme == "centralized"
                wait_s = 2 * max(request.feeder_delays_s) if central else request.isl_delay_s
                request.csi_ageing = self._forecaster.ageing(wait_s / slot_s)

    def _learns(self, slot: int) -> bool:
        """A handover can be commanded whenever the partner is in view, and needs a history of CSI."""
        rises = self._pairing.partner_from_slot
        return self.stages.stage in UNDER_WAY or (rises is not None and slot >= rises - LEARNING_SLOTS)

    def _tunes(self, slot: int) -> bool:
        pairing, stage = self._pairing, self.stages.stage
        soon = pairing.offer_slot is not None and slot >= pairing.offer_slot - TUNING_SLOTS
        return pairing.fine_tune and (soon or stage in UNDER_WAY) and stage != "joint"

    def _watch(self, request: BenchSlot) -> None:
        if not (self.state.settings.pipeline or request.sight):  # or every slot is watched
            self._forecaster.watch(request, self._host.in_effect)

    def _finish(self) -> Turn:
        turn, stages = self.state.turn, self.stages
        turn.stage = stages.stage
        if self.owed:
            turn.wake_s = self.owed.elapsed_s
        if stages.events:
            turn.events, stages.events = stages.events, []
        return turn
