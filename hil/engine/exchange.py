"""One slot's messages, in the order of their simulated times.

The rig stands between the processes as their links. A moment is the sum of the link delays and compute times
that led to it. Each compute time is by the clock of the processor that spent it: no two clocks are compared.
In real time the payloads have an ISL of their own, and the rig only hears afterwards what came of it.
"""

import heapq
import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hil.engine.air import Air
from hil.engine.crosslink import Crosslinks
from hil.engine.links import Links, Traffic
from hil.engine.outcome import Outcome
from hil.engine.pacing import LockStep
from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.nodes.node import Node
from hil.recording.entries import Entry, Event
from hil.recording.turns import turn_record
from models.geo import LIGHT_KM_PER_S
from models.scenario import Scenario
from onboard.core.errors import FlareError
from onboard.handover.stages import UNDER_WAY
from onboard.links.client import refusal_error
from onboard.protocol.control import Refusal
from onboard.protocol.handover import (
    BenchSlot,
    DelayLine,
    Frame,
    InEffect,
    MeasurementReport,
    Recipient,
    Turn,
    Wake,
)
from onboard.protocol.planning import Message

_MOST_ASKS = 8  # a command can change the configuration between any two
_MOST_EVENTS = 4096
_TICK_SLOTS = 10  # a satellite that sits slots out is told the time in one of this many
# When, as a share of the window, the rig asks what the direct ISL has brought.
_REPORT_SHARE, _LATE_REPORT_SHARE = 0.75, 0.93

# Makes a satellite's request, given whether it has pilots.
RequestMaker = Callable[[Satellite, bool], BenchSlot]


@dataclass(order=True)
class _Arrival:
    moment_s: float
    order: int
    to: Recipient = field(compare=False)
    body: bytes = field(compare=False)  # empty for a timer
    compute_s: float = field(compare=False)  # spent on the way here
    put_off: bool = field(compare=False, default=False)  # a timer that is due as soon as it is set


class Exchange:
    _pair: Pair

    def __init__(
        self, scenario: Scenario, air: Air, gateway: Node, pacer: LockStep, log: list[Entry]
    ) -> None:
        self.links, self._air = Links(scenario), air
        self._scenario, self._gateway, self._pacer, self._log = scenario, gateway, pacer, log
        self._window_s = scenario.slot_s - scenario.pilot_s
        self._measured = scenario.run.timing == "measured"
        self._queue: list[_Arrival] = []
        self._order = itertools.count()
        self._timers: dict[Recipient, _Arrival] = {}
        self._crosslinks = Crosslinks() if scenario.run.realtime else None
        self._offered: list[Satellite] = []  # this slot
        self._slot = 0
        self._outcome = Outcome(scenario, air, 0, np.zeros(0))

    def begin_handover(self, pair: Pair) -> None:
        """Frames that are still on their way belong to the last one, and reach nobody."""
        self._pair, self._queue = pair, []
        if self._crosslinks:
            self._crosslinks.mark_closed(at_once=True)

    def run(self, slot: int, make_request: RequestMaker, user_file: np.ndarray) -> Outcome:
        self._slot, self._outcome = slot, Outcome(self._scenario, self._air, slot, user_file)
        self.links.traffic, self._offered = Traffic(), []
        self._pacer.begin(slot)
        moment_s: float | None = 0.0
        while moment_s is not None and self._pacer.reach(moment_s):
            self._outcome = Outcome(self._scenario, self._air, slot, user_file, self._outcome.link_s)
            self._timers.clear()
            moment_s = self._attempt(make_request, moment_s)
        if moment_s is None and self._pair.entering:
            self._after_the_plans()
        # What is still in flight arrives in a later slot.
        self._queue = [each for each in self._queue if each.body]
        for each in self._queue:
            each.moment_s, each.compute_s = max(each.moment_s - self._scenario.slot_s, 0.0), 0.0
        heapq.heapify(self._queue)
        self._outcome.on_air = [each for each in self._outcome.on_air if not each.satellite.node.lost]
        return self._outcome

    def _attempt(self, make_request: RequestMaker, start_s: float) -> float | None:
        """Returns the moment at which a satellite was lost, if the other has to take the slot up afresh."""
        departing, entering = self._pair.departing, self._pair.entering
        able = [each for each in self._pair.members if each.can_serve(self._slot)]
        self._delays_s = self._light_times_s()
        if entering in able and entering and (entering.stage != "standby" or departing not in able):
            self._offer_slot(entering, make_request, start_s, self._window_s / len(able))
        if not departing.node.lost and (departing.stage != "released" or not self._outcome.leader):
            self._offer_slot(departing, make_request, start_s, self._window_s)
        moment_s = start_s
        for _ in range(_MOST_EVENTS):
            served = any(not each.plan_id and not each.satellite.node.lost for each in self._outcome.on_air)
            if not served and any(each.node.lost for each in able):
                return moment_s
            if not self._queue or self._queue[0].moment_s >= self._window_s:
                break
            arrival = self._queue[0]
            if arrival.body or self._timers.get(arrival.to) is arrival:
                moment_s = max(moment_s, arrival.moment_s)
                if not self._pacer.reach(moment_s):
                    break
            heapq.heappop(self._queue)
            if arrival.body or self._timers.get(arrival.to) is arrival:
                self._deliver(arrival, moment_s, self._next_timer_s(arrival))
        return None

    def _next_timer_s(self, arrival: _Arrival) -> float:
        """A silent node must not hold up another's time-out. Work that was merely put off can wait."""
        others = (each for each in self._timers.values() if each.to != arrival.to and not each.put_off)
        return min((each.moment_s for each in others), default=self._window_s)

    def _after_the_plans(self) -> None:
        present = [each for each in self._pair.members if not (each.node.lost or each.stalled)]
        moment_s, asked = 0.0, []
        if self._crosslinks and len(present) == 2:
            ask = partial(self._pacer.ask, until_s=_REPORT_SHARE * self._window_s)
            self._crosslinks.open(self._slot, present, ask)
        if self._direct and any(each.stage in (*UNDER_WAY, "releasing") for each in present):
            on_air = self._outcome.on_air
            settled = len(on_air) == 2 or bool(on_air and not on_air[0].plan_id)
            moment_s, asked = self._window_s * (_REPORT_SHARE if settled else _LATE_REPORT_SHARE), present
        elif self._slot % _TICK_SLOTS == 0:
            asked = [each for each in present if each not in self._offered]
        for satellite in asked:
            if self._pacer.reach(moment_s):
                until_s = self._window_s if moment_s else 0.0  # nothing hangs on the answer to a tick
                self._deliver(_Arrival(moment_s, 0, satellite.role, b"", 0.0), moment_s, until_s)

    @property
    def _direct(self) -> bool:
        return bool(self._crosslinks and self._crosslinks.is_open)

    def _isl(self) -> DelayLine | None:
        if not self._direct:
            return None
        start_s = self._slot * self._scenario.slot_s
        return self.links.line("isl", start_s, start_s + self._window_s, self._delays_s["isl"])

    def _light_times_s(self) -> dict[str, float]:
        """Of the ISL, and of each satellite's feeder link."""
        delays_s = dict.fromkeys(["isl", "departing", "entering"], 0.0)
        entering = self._pair.entering
        if entering and self._slot in entering.in_view:
            both = {each.role: each.channel.slot(self._slot) for each in self._pair.members}
            if self._scenario.links_delayed:
                apart_km = both["departing"].position_km - both["entering"].position_km
                delays_s = {role: each.feeder_delay_s for role, each in both.items()}
                delays_s["isl"] = float(np.sqrt(apart_km @ apart_km)) / LIGHT_KM_PER_S
        return delays_s

    def _report_for(self, recipient: Recipient) -> MeasurementReport:
        other = self._pair.partner_of(recipient)
        if other is None or not other.can_serve(self._slot):
            return "absent"
        return self._outcome.heard(other)

    def _offer_slot(
        self, satellite: Satellite, make_request: RequestMaker, moment_s: float, until_s: float
    ) -> None:
        if satellite.stalled:
            return
        outcome = self._outcome
        self._offered.append(satellite)
        second = (
            outcome.leader is not None and outcome.leader.stage == "joint" and satellite.can_serve(self._slot)
        )
        outcome.second_pilots = second and self._air.has_second_pilots(self._slot)
        has_pilots = outcome.leader is None or outcome.second_pilots or self._scenario.physical
        for _ in range(_MOST_ASKS):
            request = make_request(satellite, has_pilots)
            request.partner, request.elapsed_s = self._report_for(satellite.role), moment_s
            request.isl_delay_s, request.isl = self._delays_s["isl"], self._isl()
            request.feeder_delays_s = self._delays_s["departing"], self._delays_s["entering"]
            satellite.record(request)
            answer = self._ask(satellite.node, request, until_s)
            if isinstance(answer, Turn):
                self._take(satellite.role, answer, moment_s, 0.0)
            if not isinstance(answer, InEffect | Refusal):
                return
            self._log.pop()
            if isinstance(answer, InEffect) and answer.paired:
                satellite.adopt(answer)
            elif satellite.runs_plugin:  # which would only bring it down again
                raise FlareError(
                    f"in slot {self._slot:,} {satellite.node.name} crashed or hung, and was restarted"
                )
            else:
                self._log.append(
                    Event(
                        slot=self._slot,
                        node=satellite.key,
                        kind="rejoined",
                        text=f"{satellite.node.name} had restarted, and has rejoined",
                    )
                )
                satellite.rejoin()

    def _deliver(self, arrival: _Arrival, moment_s: float, until_s: float) -> None:
        satellite = self._pair.in_role(arrival.to)
        node = satellite.node if satellite else self._gateway
        if node.lost or (satellite.stalled if satellite else arrival.to != "gateway"):
            self.links.traffic.messages_lost += bool(arrival.body)
            return
        wake = Wake(
            slot=self._slot,
            elapsed_s=self._pacer.elapsed_s(moment_s),
            partner=self._report_for(arrival.to),
            body=arrival.body,
            isl=self._isl() if satellite else None,
        )
        if satellite:
            satellite.record(wake)
        if isinstance(answer := self._ask(node, wake, until_s), Turn):
            self._take(arrival.to, answer, moment_s, arrival.compute_s)

    def _ask(self, node: Node, request: Message, until_s: float) -> Message | None:
        sent_s = time.monotonic()
        answer = self._pacer.ask(node, request, until_s)
        if isinstance(answer, Turn):
            self._outcome.link_s = (
                (self._outcome.link_s or 0.0) + time.monotonic() - sent_s - answer.compute_s
            )
        elif isinstance(answer, Refusal) and answer.cause != "unconfigured":
            if answer.cause == "invalid" and any(
                each.node is node and each.misinformed for each in self._pair.members
            ):
                return None
            raise FlareError(f"in slot {self._slot:,} {refusal_error(answer, node.name)}")
        return answer

    def _take(self, sender: Recipient, turn: Turn, moment_s: float, compute_s: float) -> None:
        if not all(0 <= each < np.inf for each in (turn.compute_s, turn.hold_s, *(turn.planned_s or ()))):
            raise FlareError(f"the {sender} answer for slot {self._slot} has no valid compute time")
        done_s, compute_s = moment_s + turn.compute_s * self._measured, compute_s + turn.compute_s
        for frame in (each for each in turn.frames if not each.sent_bytes):
            self._carry(sender, frame, done_s, 0.0 if turn.preparing else compute_s)
        if turn.plan:
            self._timers.pop(sender, None)
        if turn.wake_s is not None:
            self._timers[sender] = _Arrival(
                max(turn.wake_s, done_s), next(self._order), sender, b"", compute_s, turn.wake_s <= done_s
            )
            heapq.heappush(self._queue, self._timers[sender])
        if satellite := self._pair.in_role(sender):
            self.follow(satellite, turn)
            if turn.planned_s:
                done_s, compute_s = turn.planned_s[0] + turn.planned_s[1] * self._measured, turn.planned_s[1]
            self._outcome.add(satellite, turn, done_s, compute_s)

    def _carry(self, sender: Recipient, frame: Frame, moment_s: float, compute_s: float) -> None:
        link = end = "isl"
        if "gateway" in (sender, frame.to):
            link, end = "feeder", frame.to if sender == "gateway" else sender
        elif self._crosslinks:
            self._crosslinks.mark_closed()
        sent_s = self._slot * self._scenario.slot_s + moment_s
        for delay_s in self.links.carry(link, len(frame.body), sent_s, self._delays_s[end]):
            arrival = _Arrival(moment_s + delay_s, next(self._order), frame.to, frame.body, compute_s)
            heapq.heappush(self._queue, arrival)

    def follow(self, satellite: Satellite, turn: Turn) -> None:
        satellite.follow(turn)
        satellite.record(turn_record(turn))
        for frame in (each for each in turn.frames if each.sent_bytes):
            self.links.count("isl", frame.sent_bytes, frame.lost)
        self._log += (
            Event(slot=self._slot, node=satellite.key, kind="handover", text=each) for each in turn.events
        )
