"""Each slot is prepared in the idle part of the one before it, and only corrected after its pilots.

A preparation follows from the messages alone, whenever it is made. The clock decides two things: whether it
was ready in time, and the efficiency to aim for. Each turn reports those, so that a replay can impose them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter

from msgspec.structs import replace

from onboard.core.errors import FlareError, InputError
from onboard.core.limits import SLOT_S
from onboard.handover.context import HandoverContext
from onboard.handover.manager import Handover
from onboard.handover.slot_state import Host
from onboard.protocol.handover import BenchSlot, ByClock, Pairing, Turn
from onboard.protocol.planning import SlotPlan, SlotRequest
from onboard.runtime.margins import Margins

_RETRY_SLOTS = 50  # while preparations overrun a paced slot, one in this many is tried
_OVERRUNS_BELIEVED = 3


@dataclass(slots=True)
class LatestSlot:
    """The latest slot, and how far the next one's preparation has come."""

    request: SlotRequest | None = None
    received_s: float = 0.0
    after_pilots: float = 0.0  # the request's efficiency, before any margin
    prepare_s: float | None = None  # what its own preparation took, used or not; None with the pipeline off
    answers: list[tuple[SlotPlan | Turn, float]] = field(default_factory=list)  # with their compute times
    counted: int = 0  # of those
    busy_s: float = 0.0  # since the pilots, when all the work so far was done
    spent_s: float = 0.0  # on the next slot
    foreseen: SlotRequest | None = None
    made_under: tuple[int, int] = (-1, -1)  # the configuration's revision, and the predictor's model
    ready: bool = False
    failure: FlareError | None = None  # of the user's code, to be told in the next slot's answer


@dataclass(slots=True)
class Routine:
    """A next slot in which the handover has nothing to decide, with its answer made ready."""

    expected: tuple
    slot: LatestSlot
    by_clock: ByClock
    turn: Turn
    serve: Callable[[BenchSlot], None]


class Pipeline:
    def __init__(self, host: Host, handover: Handover) -> None:
        self.paced = False  # slots come by the wall clock
        self.keeps_late = False  # a preparation stands however long it took
        self._host, self._handover, self._forecaster = host, handover, handover.predictor
        self._orders = handover.orders
        self.restart(Pairing(role="departing"))

    def restart(self, pairing: Pairing) -> None:
        """For a new flight, whose frame the pairing describes."""
        self.slot = self._earlier = LatestSlot()
        self.routine: Routine | None = None
        self._slot_s, self._window_s = pairing.slot_s or SLOT_S, pairing.window_s
        self._margins = Margins(pairing.slot_s, pairing.assumed_s) if pairing.slot_s else None
        self._timed, self._fine_tunes = pairing.assumed_s is None, pairing.fine_tune
        self._held, self._revision, self._ahead = self._host.in_effect, -1, False
        self._frames = self._overruns = 0

    def take_routine(self, request: BenchSlot, received_s: float) -> Turn | None:
        """The answer that `begin_benched` and the handover would give, if the slot is as it was expected."""
        routine, imposed = self.routine, request.by_clock
        if (
            routine is None
            or routine.expected != (request.slot, request.revision, request.partner, request.efficiency)
            or self._orders.waiting
            or request.elapsed_s
            or not request.requests
            or (imposed is not None and imposed.prepared is not routine.by_clock.prepared)
        ):
            return None
        slot, turn = routine.slot, routine.turn
        # The earlier slot is kept, so that this one does not wait while its memory is freed.
        self.routine, self._earlier, self.slot = None, self.slot, slot
        slot.request, slot.received_s = request, received_s
        by_clock = turn.by_clock = imposed or routine.by_clock
        request.efficiency = by_clock.efficiency
        self._forecaster.watch(request, self._held)
        routine.serve(request)
        return turn

    def begin(self, request: SlotRequest, received_s: float, in_time: bool = True) -> bool:
        """Keep or drop the slot's preparation. Returns whether it stands."""
        last = self.slot
        if last.failure:
            self.slot = LatestSlot()
            raise last.failure
        prepared = in_time and self._stands() and last.request is not None
        prepared = prepared and last.request.slot + 1 == request.slot  # type: ignore[union-attr]
        if not prepared:
            self._discard()
        if self._revision != self._host.revision:
            self._follow_configuration()
        if self._ahead or request.sight:
            self._forecaster.watch(request, self._held)
        self.routine, self._earlier = None, last
        self.slot = LatestSlot(request, received_s, request.efficiency, last.spent_s if self._ahead else None)
        return prepared

    def begin_benched(self, request: BenchSlot, received_s: float) -> ByClock:
        """As `begin`, and take the payload's margin off the request's efficiency."""
        imposed = request.by_clock
        if imposed and imposed.prepared:
            self._prepare_as_flown()
        prepared = self.begin(request, received_s, not imposed or imposed.prepared is not False)
        request.efficiency = imposed.efficiency if imposed else self._aim(request.efficiency, prepared)
        return ByClock(request.efficiency, prepared)

    @property
    def due(self) -> bool:
        """Whether something has happened since `prepare` last ran, and the slot's own work is done."""
        context, unseen = self._context(), self.slot.counted < len(self.slot.answers)
        return (
            unseen
            if context is None
            else (unseen or context.frames_received != self._frames) and not context.busy
        )

    def prepare(self) -> None:
        """Between slots: do whatever can be done for the next one and has not been done yet."""
        if not self.due:
            return
        began_s, context, slot = perf_counter(), self._context(), self.slot
        self._earlier, self._frames = slot, context.frames_received if context else 0
        self._count_answers()
        self._forecaster.study()
        if context:
            context.build_joint_planner()
        hopeless = self.paced and self._overruns >= _OVERRUNS_BELIEVED
        wanted = slot.request and not (hopeless and slot.request.slot % _RETRY_SLOTS)
        try:
            slot.ready = bool(wanted and not slot.failure and self._plan_ahead(context))
        except FlareError as error:
            slot.ready, slot.failure = False, error
        routine = self._foresee_routine(context)
        ended_s = perf_counter()
        slot.spent_s += ended_s - began_s
        slot.busy_s = max(slot.busy_s + ended_s - began_s, (ended_s - slot.received_s) * self.paced)
        if slot.ready:
            slot.ready = slot.busy_s <= self._window_s or self.keeps_late or not (self._timed or self.paced)
            self._overruns = 0 if slot.ready else self._overruns + 1
        self.routine = routine if routine and routine.by_clock.prepared == slot.ready else None
        if self.routine:
            self.routine.slot.prepare_s = self.routine.turn.prepare_s = slot.spent_s

    def foresee(self) -> SlotRequest | None:
        """The next slot's request, for a joint plan that has to be agreed before the slot."""
        self._forecaster.study()
        return self._foreseen() if self._ahead else None

    def _foreseen(self) -> SlotRequest | None:
        planner, request = self._host.planner, self.slot.request
        same_terminals = replace(self._host.in_effect, settings=None) == replace(self._held, settings=None)
        if not (planner and request and same_terminals):
            return None
        requests = planner.foresee_requests(request, self._sent(request), self._slot_s)
        if request.sight and requests is not None:  # its planner forecasts the fades itself
            return replace(request, slot=request.slot + 1, requests=requests)
        forecast = self._forecaster.forecast(request.slot + 1)
        if forecast is None or requests is None:
            return None
        return replace(
            request, slot=request.slot + 1, channels=forecast.channels.tobytes(), requests=requests
        )

    def _context(self) -> HandoverContext | None:
        return self._handover.context_for(self.slot.request)

    def _version(self) -> tuple[int, int]:
        return self._host.revision, self._forecaster.activations

    def _stands(self) -> bool:
        slot = self.slot
        return slot.ready and slot.counted == len(slot.answers) and slot.made_under == self._version()

    def _aim(self, after_pilots: float, prepared: bool) -> float:
        if self._margins and 0.0 < after_pilots <= 1.0:  # the planner refuses any other
            return self._margins.efficiency(after_pilots, prepared)
        return after_pilots

    def _follow_configuration(self) -> None:
        held = self._held = self._host.in_effect
        assert held.settings
        self._revision, self._ahead = self._host.revision, held.settings.pipeline
        self._forecaster.mends_misfit = self._ahead and self._fine_tunes
        if self._margins:
            self._margins.start_cold()

    def _discard(self) -> None:
        for planner in (self._host.planner, self._handover.joint_planner):
            if planner:
                planner.discard()

    def _prepare_as_flown(self) -> None:
        """In the run it was ready, and made after any command that came before this slot."""
        if self.slot.made_under != self._version():
            self.slot.foreseen = None
        self._count_answers()
        self._forecaster.study()
        self.slot.ready = self.slot.request is not None and self._plan_ahead(self._context())

    def _turns(self, first: int = 0) -> list[tuple[Turn, float]]:
        answers = self.slot.answers[first:]
        return [(each if isinstance(each, Turn) else Turn(plan=each), time_s) for each, time_s in answers]

    def _count_answers(self) -> None:
        slot = self.slot
        for turn, compute_s in self._turns(slot.counted):
            slot.busy_s = max(slot.busy_s, turn.elapsed_s) + compute_s
            if turn.preparing:
                slot.spent_s += compute_s
            elif turn.plan and turn.leading and not turn.plan_id and self._margins:
                self._margins.add(compute_s, turn.plan.prepared)
        slot.counted = len(slot.answers)

    def _plan_ahead(self, context: HandoverContext | None) -> bool:
        """False if the next slot cannot be prepared, or if a change has made its preparation void."""
        planner, slot, now = self._host.planner, self.slot, self._host.in_effect
        assert slot.request
        assert now.settings
        if not (planner and self._ahead and now.settings.pipeline):
            return False
        if slot.foreseen is None:
            self._discard()
            if context and not context.may_plan_next():
                return False
            slot.foreseen, slot.made_under = self._foreseen(), self._version()
            if slot.foreseen is None:
                return False
            with suppress(InputError):  # the last request was unsound, and was refused
                planner.prepare(slot.foreseen, slot.request)
        elif slot.made_under != self._version():
            return False
        if context:
            context.prepare_joint(slot.foreseen, slot.request)
        return True

    def _sent(self, request: SlotRequest) -> list[tuple[SlotPlan, float]]:
        """The slot's plans, each with the seconds at its planned rates that it is likely to be worth."""
        usable = self.slot.after_pilots - (self._margins.assumed_share if self._margins else 0.0)
        aimed, sent, lost = max(request.efficiency, 1e-9), [], 0.0
        for turn, _ in self._turns():
            if turn.plan and not turn.planned_s:
                lost = turn.hold_s / self._window_s
                sent.append(
                    (turn.plan, self._slot_s * max(usable - lost, 0.0) / max(aimed - lost, aimed / 20))
                )
            if turn.bridge:
                sent.append((turn.bridge, self._slot_s * lost / aimed))
        return sent

    def _foresee_routine(self, context: HandoverContext | None) -> Routine | None:
        slot, request = self.slot, self.slot.request
        unchanged = self._ahead and self._revision == self._host.revision
        if not (
            unchanged and context and context is self._handover.benched and isinstance(request, BenchSlot)
        ):
            return None
        turn = Turn(slot=request.slot + 1)
        serve = context.routine(turn, request.partner)
        if serve is None or (slot.foreseen is not None and not slot.ready):
            return None
        expected = turn.slot, self._revision, request.partner, slot.after_pilots
        by_clock = ByClock(self._aim(slot.after_pilots, slot.ready), slot.ready)
        return Routine(expected, LatestSlot(after_pilots=slot.after_pilots), by_clock, turn, serve)
