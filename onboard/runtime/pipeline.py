"""Each slot is prepared in the idle part of the one before it, and only corrected after its pilots.

A preparation follows from the messages alone, whenever it is made. The clock decides two things: whether it
was ready in time, and the efficiency to aim for. Each turn reports those, so that a replay can impose them.
"""

from contextlib import suppress
from time import perf_counter

from msgspec.structs import replace

from onboard.errors import InputError
from onboard.handover.context import Host
from onboard.handover.machine import Handover
from onboard.handover.messages import BenchSlot, ByClock, Pairing, Turn
from onboard.handover.party import Party
from onboard.limits import SLOT_S
from onboard.links.planning import SlotPlan, SlotRequest
from onboard.runtime.margins import Margins

_RETRY_SLOTS = 50  # while preparations overrun a paced slot, one in this many is tried
_OVERRUNS_BELIEVED = 3


class Pipeline:
    def __init__(self, host: Host, handover: Handover) -> None:
        self.paced = False  # slots come by the wall clock
        self.prepare_s: float | None = None  # for the latest slot, used or not; None with the pipeline off
        self.answers: list[tuple[SlotPlan | Turn, float]] = []  # of the latest slot, with their compute times
        self._host, self._handover, self._forecaster = host, handover, handover.predictor
        self.restart(Pairing(role="departing"))

    def restart(self, pairing: Pairing) -> None:
        """For a new flight, whose frame the pairing describes."""
        self._slot_s, self._window_s = pairing.slot_s or SLOT_S, pairing.window_s
        self._margins = Margins(pairing.slot_s, pairing.assumed_s) if pairing.slot_s else None
        self._timed, self._fine_tunes = pairing.assumed_s is None, pairing.fine_tune
        self._request: SlotRequest | None = None  # the latest
        self._held, self._revision, self._ahead = self._host.in_effect, -1, False
        self._foreseen: SlotRequest | None = None  # the next
        self._made_under = (-1, -1)  # the configuration's revision, and the predictor's model
        self._ready_slot: int | None = None
        self._after_pilots = self._received_s = self._busy_s = self._spent_s = 0.0
        self._counted = self._frames = self._overruns = 0
        self.answers = []

    def begin(self, request: SlotRequest, received_s: float, in_time: bool = True) -> bool:
        """Keep or drop the slot's preparation. Returns whether it stands."""
        revision = self._host.revision
        prepared = (
            in_time
            and self._ready_slot == request.slot
            and self._counted == len(self.answers)
            and self._made_under == (revision, self._forecaster.activations)
        )
        if not prepared:
            self._discard()
        if self._revision != revision:
            self._follow_configuration()
        if self._ahead:
            self._forecaster.watch(request, self._held)
            self.prepare_s = self._spent_s
        self._request, self._received_s, self._after_pilots = request, received_s, request.efficiency
        self._foreseen = self._ready_slot = None
        self._spent_s = self._busy_s = 0.0
        self.answers, self._counted = [], 0
        return prepared

    def begin_benched(self, request: BenchSlot, received_s: float) -> ByClock:
        """As `begin`, and take the payload's margin off the request's efficiency."""
        if imposed := request.by_clock:
            if imposed.prepared:
                self._prepare_as_flown()
            prepared = self.begin(request, received_s, imposed.prepared is not False)
            request.efficiency = imposed.efficiency
        else:
            prepared = self.begin(request, received_s)
            if self._margins and 0.0 < request.efficiency <= 1.0:  # the planner refuses any other
                request.efficiency = self._margins.efficiency(request.efficiency, prepared)
        return ByClock(request.efficiency, prepared)

    @property
    def due(self) -> bool:
        """Whether something has happened since `prepare` last ran, and the slot's own work is done."""
        party = self._party()
        news = self._counted < len(self.answers) or (
            party is not None and party.frames_received != self._frames
        )
        return news and not (party and party.busy)

    def prepare(self) -> None:
        """Between slots: do whatever can be done for the next one and has not been done yet."""
        if not self.due:
            return
        began_s, party = perf_counter(), self._party()
        self._frames = party.frames_received if party else 0
        self._count_answers()
        self._forecaster.study()
        if party:
            party.build_joint_planner()
        request = self._request
        hopeless = self.paced and self._overruns >= _OVERRUNS_BELIEVED
        made = bool(request and not (hopeless and request.slot % _RETRY_SLOTS) and self._plan_ahead(party))
        ended_s = perf_counter()
        self._spent_s += ended_s - began_s
        self._busy_s = max(self._busy_s + ended_s - began_s, (ended_s - self._received_s) * self.paced)
        fits = self._busy_s <= self._window_s or not (self._timed or self.paced)
        if made:
            self._overruns = 0 if fits else self._overruns + 1
        self._ready_slot = request.slot + 1 if request and made and fits else None

    def _party(self) -> Party | None:
        return self._handover.party_for(self._request)

    def _follow_configuration(self) -> None:
        held = self._held = self._host.in_effect
        assert held.settings
        self._revision, self._ahead = self._host.revision, held.settings.pipeline
        self.prepare_s = None
        self._forecaster.mends_misfit = self._ahead and self._fine_tunes
        if self._margins:
            self._margins.start_cold()

    def _discard(self) -> None:
        for planner in (self._host.planner, self._handover.joint_planner):
            if planner:
                planner.discard()

    def _prepare_as_flown(self) -> None:
        """In the run it was ready, and made after any command that came before this slot."""
        if self._made_under != (self._host.revision, self._forecaster.activations):
            self._foreseen = None
        self._count_answers()
        self._forecaster.study()
        if self._request and self._plan_ahead(self._party()):
            self._ready_slot = self._request.slot + 1

    def _count_answers(self) -> None:
        for answer, compute_s in self.answers[self._counted :]:
            turn = answer if isinstance(answer, Turn) else Turn(plan=answer)
            self._busy_s = max(self._busy_s, turn.elapsed_s) + compute_s
            if turn.preparing:
                self._spent_s += compute_s
            elif turn.plan and turn.leading and not turn.plan_id and self._margins:
                self._margins.add(compute_s, turn.plan.prepared)
        self._counted = len(self.answers)

    def _plan_ahead(self, party: Party | None) -> bool:
        """False if the next slot cannot be prepared, or if a change has made its preparation void."""
        host, request, now = self._host, self._request, self._host.in_effect
        assert request
        assert now.settings
        if not (host.planner and self._ahead and now.settings.pipeline):
            return False
        if self._foreseen is None:
            alone = party is None or party.may_plan_next()
            same_terminals = replace(now, settings=None) == replace(self._held, settings=None)
            self._discard()
            self._foreseen = self._foresee(request) if same_terminals and alone else None
            self._made_under = host.revision, self._forecaster.activations
            if self._foreseen is None:
                return False
            with suppress(InputError):  # the last request was unsound, and was refused
                host.planner.prepare(self._foreseen, request)
        elif self._made_under != (host.revision, self._forecaster.activations):
            return False
        if party:
            party.prepare_joint(self._foreseen, request)
        return True

    def _foresee(self, request: SlotRequest) -> SlotRequest | None:
        planner, forecast = self._host.planner, self._forecaster.forecast(request.slot + 1)
        assert planner
        requests = planner.foresee_requests(request, self._sent(request), self._slot_s)
        if forecast is None or requests is None:
            return None
        return replace(
            request, slot=request.slot + 1, channels=forecast.channels.tobytes(), requests=requests
        )

    def _sent(self, request: SlotRequest) -> list[tuple[SlotPlan, float]]:
        """The slot's plans, each with the seconds at its planned rates that it is likely to be worth."""
        usable = self._after_pilots - (self._margins.assumed_share if self._margins else 0.0)
        aimed, sent, lost = max(request.efficiency, 1e-9), [], 0.0
        for answer, _ in self.answers:
            turn = answer if isinstance(answer, Turn) else Turn(plan=answer)
            if turn.plan:
                lost = turn.hold_s / self._window_s
                sent.append(
                    (turn.plan, self._slot_s * max(usable - lost, 0.0) / max(aimed - lost, aimed / 20))
                )
            if turn.bridge:
                sent.append((turn.bridge, self._slot_s * lost / aimed))
        return sent
