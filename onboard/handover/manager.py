"""The handover as a payload sees it: messages and slots to answer, two commands, and a status."""

from collections.abc import Callable
from typing import TypeVar

from onboard.core.errors import InputError
from onboard.handover.alternation import kernels
from onboard.handover.command_log import CommandLog
from onboard.handover.context import HandoverContext
from onboard.handover.isl import Dialler, DirectLink, Listener
from onboard.handover.layout import power_check
from onboard.handover.slot_state import Host
from onboard.handover.stages import UNDER_WAY
from onboard.handover.standalone import POLL_S, StandalonePair, standalone_pairing
from onboard.links.service import IDLE_WAIT_S
from onboard.planner import SlotPlanner
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.handover import (
    SCHEMES,
    AbortHandover,
    BenchSlot,
    HandoverStatus,
    InEffect,
    LinkState,
    OpenIsl,
    Pairing,
    PredictorInUse,
    Role,
    Scheme,
    StartHandover,
    Turn,
    UseModel,
    Wake,
)
from onboard.protocol.planning import BeamTable, Message, SlotPlan, SlotRequest
from onboard.protocol.records import REQUEST

Asked = TypeVar("Asked", BenchSlot, Wake)

_LINK_DOWN_SLOTS = 5


def warm_up() -> None:
    kernels()
    power_check()
    Forecaster()


class Handover:
    def __init__(self, host: Host) -> None:
        self.predictor = Forecaster()
        self.on_event: Callable[[str], None] = lambda _: None
        self.orders = CommandLog()
        self._host = host
        self._context: HandoverContext | None = None
        self._standalone: StandalonePair | None = None
        self.benched: HandoverContext | None = None  # the same, where a bench carries its frames
        self._standalone_beams: BeamTable | None = None
        self._last_request: SlotRequest | None = None

    @property
    def joint_planner(self) -> SlotPlanner | None:
        return self._context.joint_planner if self._context else None

    def context_for(self, request: SlotRequest | None) -> HandoverContext | None:
        """The context that takes this kind of slot. With none, it is the planner's alone."""
        return (
            self._context if self._standalone or request is None or isinstance(request, BenchSlot) else None
        )

    def start(
        self, scheme: Scheme | None = None, partner_url: str | None = None, slots: int | None = None
    ) -> None:
        """Offer the beams. `partner_url` is for a standalone pair, and `slots` the joint period's length."""
        if scheme is not None and scheme not in SCHEMES:
            raise InputError(f"unknown scheme {scheme!r}: choose one of {', '.join(SCHEMES)}")
        if slots is not None and slots < 0:
            raise InputError(f"the joint period cannot be {slots} slots long")
        self._require_idle()
        if self._host.in_effect.safe_mode:
            raise InputError("it is in safe mode")
        if partner_url:
            if scheme == "centralized":
                raise InputError("the centralized scheme needs a gateway, which a standalone pair has not")
            self._pair_alone("departing", Dialler(partner_url, self._host.keys))
        elif self._context is None or self._standalone:
            raise InputError("it has no partner: give the URL of the other satellite's runtime")
        assert self._context
        stages, pairing = self._context.stages, self._context.state.pairing
        if stages.role == "entering":
            raise InputError("this is the entering satellite: send the command to the departing one")
        if stages.stage != "alone":
            raise InputError("it has handed over already")
        if pairing.partner_from_slot is None:
            raise InputError("no partner comes into view in this run")
        if stages.slot + 1 < pairing.partner_from_slot:
            raise InputError(f"the partner is not in view until slot {pairing.partner_from_slot:,}")
        scheme = scheme or pairing.scheme
        first_slot = stages.slot + 1 + pairing.lead_slots
        end_slot = first_slot + (0 if scheme == "none" else pairing.joint_slots if slots is None else slots)
        end_slot = end_slot if pairing.sets_at_slot is None else min(end_slot, pairing.sets_at_slot)
        stages.start(scheme, min(first_slot, end_slot), end_slot)
        self.orders.add(StartHandover(scheme=scheme, slots=slots))

    def abort(self, reason: str = "commanded") -> None:
        """The departing satellite takes the beams back, as soon as its partner has let go of them."""
        if self._context is None or self._context.stages.stage not in UNDER_WAY:
            raise InputError("no handover is under way")
        self._context.stages.abort(reason)
        self.orders.add(AbortHandover(reason=reason))

    def status(self) -> HandoverStatus:
        context = self._context or HandoverContext(
            self._host, standalone_pairing("departing"), self.predictor
        )
        link: LinkState = "down" if context.stages.unanswered > _LINK_DOWN_SLOTS else "up"
        linked = context.stages.terms and (self._standalone is None or self._standalone.open)
        return HandoverStatus(
            stage=context.stages.stage,
            role=context.stages.role if self._context else None,
            scheme=context.scheme,
            link=link if linked else "none",
            frames_sent=context.state.frames_sent,
            frames_received=context.frames_received,
            frames_ignored=context.frames_ignored,
            joint_slots=context.state.joint_slots,
            requests_inherited=len(context.inherited) // REQUEST.itemsize,
        )

    def handle(self, request: Message) -> Message:
        """Answer one of `HANDOVER_REQUESTS`, but for a `Wake` that is meant for a benched context."""
        if isinstance(request, Pairing):
            self.close()
            self._context, self._standalone = HandoverContext(self._host, request, self.predictor), None
            self.benched = self._context
            self.orders.waiting.clear()
            self.predictor.unfit()
        elif isinstance(request, StartHandover):
            self.start(request.scheme, slots=request.slots)
        elif isinstance(request, AbortHandover):
            self.abort(request.reason)
        elif isinstance(request, UseModel):
            self.orders.add(request)
            self.predictor.activate(None)
            self.predictor.use(request.model, request.reason)
            return PredictorInUse(source=self.predictor.status.source, reason=self.predictor.status.reason)
        elif isinstance(request, OpenIsl):
            self._require_idle()
            listener = Listener(request.host, self._host.keys)
            self._pair_alone("entering", listener)
            return OpenIsl(host=request.host, port=listener.port)
        return self._in_effect()

    def turn_away(self, request: BenchSlot) -> InEffect | None:
        """The answer to a slot that was made for another configuration, or for a pairing that it lacks."""
        if self.benched is None or request.revision != self._host.revision:
            return self._in_effect()
        return None

    def take_turn(self, request: BenchSlot) -> Turn:
        assert self.benched
        return self._turn(self.benched.take_slot, request)

    def wake(self, request: Wake) -> Turn:
        return self._turn(self.benched.wake, request)  # type: ignore[union-attr]

    def answer_slot(self, request: SlotRequest) -> SlotPlan | None:
        """For a slot from no bench. None where it is the planner's alone."""
        self._last_request = request
        if self._standalone is None:
            return None
        # Once it has handed its beams over, it is silent until it is given others.
        released = (
            self._standalone.context.stages.stage == "released"
            and self._host.in_effect.beams is self._standalone_beams
        )
        if self._standalone.open or released:
            return self._standalone.answer_slot(request)
        self._context = self._standalone = None
        return None

    def between_slots(self) -> float:
        """A bounded piece of work. Returns the seconds within which it wants to be called again."""
        if self._standalone is None:
            return IDLE_WAIT_S
        if self._standalone.open:
            self._standalone.between_slots()
            self._standalone_beams = self._host.in_effect.beams
        while self._standalone.events:
            self.on_event(self._standalone.events.pop(0))
        return POLL_S if self._standalone.open else IDLE_WAIT_S

    def close(self) -> None:
        if self._standalone:
            self._standalone.close()

    def _require_idle(self) -> None:
        if self._context and self._context.stages.stage in (*UNDER_WAY, "releasing"):
            raise InputError("a handover is under way")

    def _pair_alone(self, role: Role, link: DirectLink) -> None:
        self.close()
        self._context = HandoverContext(self._host, standalone_pairing(role), self.predictor)
        self._standalone, self.benched = StandalonePair(self._context, link), None
        if self._last_request:
            self._context.stages.slot, self._context.requests = (
                self._last_request.slot,
                self._last_request.requests,
            )
            self._standalone.expect_slots()

    def _in_effect(self) -> InEffect:
        host, paired = self._host, self.benched is not None
        return InEffect(
            configuration=host.in_effect, revision=host.revision, paired=paired, plugin=host.algorithms.plugin
        )

    def _turn(self, take: Callable[[Asked], Turn], request: Asked) -> Turn:
        orders = list(self.orders.waiting) if self.orders.waiting else None
        turn = take(request)
        turn.slot, turn.elapsed_s = request.slot, request.elapsed_s
        if self.orders.waiting:
            self.orders.waiting.clear()  # what the turn itself changed is no order
            turn.orders = orders or []
        for event in turn.events:
            self.on_event(event)
        return turn
