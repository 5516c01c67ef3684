"""The handover as a payload sees it: messages and slots to answer, two commands, and a status."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

from onboard.core.errors import InputError
from onboard.handover.alternation import kernels
from onboard.handover.command_log import CommandLog
from onboard.handover.commanded_beams import CommandedBeams
from onboard.handover.context import HandoverContext
from onboard.handover.crosslinked import Untold, open_crosslink
from onboard.handover.half import fitter
from onboard.handover.isl import AskingDialler, DirectLink, Listener
from onboard.handover.layout import power_check
from onboard.handover.slot_state import Host
from onboard.handover.stages import UNDER_WAY
from onboard.handover.standalone import POLL_S, StandalonePair, standalone_pairing
from onboard.links.service import IDLE_WAIT_S
from onboard.planner import SlotPlanner
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.handover import (
    COHERENT_SCHEMES,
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

Asked = TypeVar("Asked", BenchSlot, Wake)

_LINK_DOWN_SLOTS = 5


def warm_up() -> None:
    kernels()
    power_check()
    fitter()
    Forecaster()


class Handover:
    def __init__(self, host: Host) -> None:
        self.predictor = Forecaster()
        self.on_event: Callable[[str], None] = lambda _: None
        self.orders = CommandLog()
        self.commanded = CommandedBeams()
        self.crosslink: DirectLink | None = None  # a benched pairing's direct ISL
        self.untold = Untold()
        self._host = host
        self._partners_lost = 0
        self._context: HandoverContext | None = None
        self._standalone: StandalonePair | None = None
        self.benched: HandoverContext | None = None  # the same, where a bench carries its frames
        self._standalone_beams: BeamTable | None = None
        self._last_request: SlotRequest | None = None

    @property
    def joint_planner(self) -> SlotPlanner | None:
        return self._context.joint_planner if self._context else None

    def take_fitting_s(self) -> float:
        """The time that agreed halves have taken after their pilots, since this was last called."""
        if self._context is None:
            return 0.0
        spent_s, self._context.state.fitting_s = self._context.state.fitting_s, 0.0
        return spent_s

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
        settings = self._host.in_effect.settings
        if (physical := bool(settings and settings.array)) and scheme in COHERENT_SCHEMES:
            raise InputError(f"two real arrays cannot add in phase, as {scheme} needs: use make-before-break")
        if scheme == "make-before-break" and not physical:
            raise InputError("make-before-break is for the physical world")
        self._require_idle()
        if self._host.in_effect.safe_mode:
            raise InputError("it is in safe mode")
        if partner_url:
            if scheme == "centralized":
                raise InputError("the centralized scheme needs a gateway, which a standalone pair has not")
            self._pair_alone("departing", AskingDialler(partner_url, self._host.keys))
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
        if physical and self._standalone:  # no terminals say which of the two they are attached to
            scheme = "none"
        first_slot = stages.slot + 1 + pairing.lead_slots
        end_slot = first_slot + (0 if scheme == "none" else pairing.joint_slots if slots is None else slots)
        end_slot = end_slot if pairing.sets_at_slot is None else min(end_slot, pairing.sets_at_slot)
        self._context.signalling.start(scheme, first_slot, end_slot)
        self.commanded.clear()  # what it was commanded goes with the offer
        self.orders.add(StartHandover(scheme=scheme, slots=slots))

    def abort(self, reason: str = "commanded") -> None:
        """The departing satellite takes the beams back, as soon as its partner has let go of them."""
        if self._context is None or self._context.stages.stage not in UNDER_WAY:
            raise InputError("no handover is under way")
        self._context.stages.abort(reason)
        self.orders.add(AbortHandover(reason=reason))

    def status(self) -> HandoverStatus:
        context = self._context or self._new_context(standalone_pairing("departing"))
        link: LinkState = "down" if context.stages.unanswered > _LINK_DOWN_SLOTS else "up"
        linked = context.stages.terms and (self._standalone is None or self._standalone.open)
        return HandoverStatus(
            stage=context.stages.stage,
            role=context.stages.role if self._context else None,
            scheme=context.scheme,
            link=link if linked else "none",
            partners_lost=self._partners_lost + context.stages.partner_lost,
        )

    def reset_counters(self) -> None:
        self._partners_lost = 0
        if self._context:
            self._context.stages.partner_lost = False

    def note_uplinked(self, table: BeamTable) -> None:
        """Under a bench, the table of a satellite that waits to enter was meant for this very handover."""
        if self.benched and self.benched.stages.role == "entering":
            self.commanded.table = table

    def continues(self, pairing: Pairing) -> bool:
        """False too where it has restarted since its last pairing."""
        return pairing.continues and self.benched is not None

    def is_tick(self, wake: Wake) -> bool:
        """Whether it only tells of a slot that this satellite has no part in."""
        return bool(self.benched and not wake.body and wake.slot > self.benched.stages.slot)

    def handle(self, request: Message) -> Message:
        """Answer one of `HANDOVER_REQUESTS`, but for a `Wake` that is meant for a benched context."""
        if isinstance(request, Pairing):
            self._pair_on_bench(request)
        elif isinstance(request, OpenIsl) and request.benched:
            if self.benched is None:
                raise InputError("it is paired with nobody")
            self.close()
            self.crosslink, answer = open_crosslink(request, self._host.keys)
            return answer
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
        assert self.benched
        if not request.direct:
            return self._turn(self.benched.wake, request)
        # A replay repeats it among the orders, which keeps its place between the commands.
        waiting, began_s = list(self.orders.waiting), perf_counter()
        turn = self._answer(self.benched.wake, request)
        turn.compute_s = perf_counter() - began_s
        self.orders.waiting.clear()
        self.orders.waiting += (*waiting, request)
        self.untold.add(turn)
        return turn

    def send_directly(self, turn: Turn, request: BenchSlot | Wake) -> None:
        if link := self.crosslink:
            link.line = request.isl or link.line
            if link.heard_s is not None:  # until then the bench carries its frames
                link.carry(turn)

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
        self.leave_standalone_pair()
        return None

    def leave_standalone_pair(self) -> None:
        """Serve alone again. A partner that still expects frames finds that this one has fallen silent."""
        if self._standalone:
            self._standalone.close()
            self._replace_context(None)
            self._standalone = None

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
        if self.crosslink:
            self.crosslink.close()
            self.crosslink = None

    def _new_context(self, pairing: Pairing) -> HandoverContext:
        return HandoverContext(self._host, pairing, self.predictor, self.commanded)

    def _replace_context(self, context: HandoverContext | None) -> None:
        self._partners_lost += bool(self._context and self._context.stages.partner_lost)
        self._context = context

    def _pair_on_bench(self, pairing: Pairing) -> None:
        self.close()
        self._replace_context(context := self._new_context(pairing))
        self.commanded.clear()
        if self.benched and self.continues(pairing):
            context.carry_on_from(self.benched)
        else:
            self._partners_lost, self.untold = 0, Untold()
            self.orders.waiting.clear()
            self.predictor.unfit()
        self.benched, self._standalone = context, None

    def _require_idle(self) -> None:
        if self._context and self._context.stages.stage in (*UNDER_WAY, "releasing"):
            raise InputError("a handover is under way")

    def _pair_alone(self, role: Role, link: DirectLink) -> None:
        self.close()
        self._replace_context(context := self._new_context(standalone_pairing(role)))
        self._standalone, self.benched = StandalonePair(context, link), None
        if last := self._last_request:
            context.stages.slot, context.signalling.requests = last.slot, last.requests
            self._standalone.expect_slots()

    def _in_effect(self) -> InEffect:
        host, paired = self._host, self.benched is not None
        return InEffect(
            configuration=host.in_effect,
            revision=host.revision,
            paired=paired,
            plugin=host.algorithms.plugin,
            opens_isl=True,
        )

    def _turn(self, take: Callable[[Asked], Turn], request: Asked) -> Turn:
        orders = list(self.orders.waiting) if self.orders.waiting else None
        turn = self._answer(take, request)
        if self.orders.waiting:
            self.orders.waiting.clear()  # what the turn itself changed is no order
            turn.orders = orders or []
        if self.untold:
            self.untold.tell(turn)
        return turn

    def _answer(self, take: Callable[[Asked], Turn], request: Asked) -> Turn:
        turn = take(request)
        turn.slot, turn.elapsed_s = request.slot, request.elapsed_s
        self.send_directly(turn, request)
        for event in turn.events:
            self.on_event(event)
        return turn
