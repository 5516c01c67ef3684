"""The closed loop: one slot's world goes out as requests, and what is transmitted comes back to be scored."""

from collections import deque
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from hil.engine.air import Transmission, slot_rates_bps, slot_request
from hil.engine.exchange import Exchange
from hil.engine.faults import Injector
from hil.engine.outcome import Outcome
from hil.engine.pacing import LockStep, WallClock
from hil.engine.pair import Pair
from hil.engine.redesign import Redesigns
from hil.engine.satellite import Satellite
from hil.engine.score import FlownSlot, ledger_of, slot_score
from hil.nodes.testbed import Testbed
from hil.recording.entries import Delivered, Entry, Event, Miss
from hil.recording.turns import plan_records
from models.contacts import ContactPlan
from models.demand import RequestBook, busy_region
from onboard.core.errors import FlareError
from onboard.links.client import refusal_error
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.handover import BenchSlot, Turn, UseModel

_RELIEF_S = 1.0


class Flight:
    """Flies a testbed's configured satellites, one handover at a time.

    Entries join `log` as they arise, so a failure leaves its cause on record.
    """

    flown: FlownSlot  # the latest

    def __init__(
        self, contact_plan: ContactPlan, testbed: Testbed, design: Configure, model: UseModel | None = None
    ) -> None:
        assert design.cache
        world, scenario = contact_plan.world, contact_plan.world.scenario
        self.log: list[Entry] = []
        self.contact_plan, self._scenario = contact_plan, scenario
        self.satellites = [
            Satellite(each, testbed.satellite(each), contact_plan, design, self.log, model)
            for each in range(len(contact_plan.contacts))
        ]
        self._gateway, self._plugin = testbed.gateway(), testbed.plugin.id if testbed.plugin else None
        self._nodes = {each.key: each.node for each in self.satellites} | {"gateway": self._gateway}
        self._pacer = WallClock(scenario.slot_s, scenario.pilot_s) if scenario.run.realtime else LockStep()
        self._exchange = Exchange(scenario, self._gateway, self._pacer, self.log)
        self._handovers_ahead = deque(contact_plan.handovers)
        self._begin_next_handover()
        for satellite in self.pair.members:
            if satellite.node.lost:
                raise FlareError(satellite.node.lost)
        self.links = self._exchange.links
        region = busy_region(scenario, world.terminals)
        self.book = RequestBook(
            scenario, world.library, len(world.terminals), design.cache.cached_fraction, region=region
        )
        self._redesigns = Redesigns(contact_plan, self.satellites, self.links, testbed, self.log)
        self._cache = design.cache
        self._injector = Injector(scenario, self.satellites, testbed)
        self._in_force: list[tuple[Transmission, float]] = []  # each with its efficiency
        self._leader = self.satellites[0]
        self._reported_lost: set[str] = set()
        self._slot = 0

    def slots(self) -> Iterator[list[Entry]]:
        """Fly the whole plan, and give each slot's entries. Those of a slot that fails stay in `log`."""
        for slot in range(self.contact_plan.slots):
            self.fly(slot)
            if slot == self.contact_plan.slots - 1:
                self.look_up()
            entries = self.log.copy()
            self.log.clear()
            yield entries

    def fly(self, slot: int) -> None:
        """Raises FlareError when no satellite is left to serve, or a run with only one loses its gateway."""
        self._slot = slot
        if self._handovers_ahead and self._handover_is_over():
            self._begin_next_handover()
        self._injector.begin(slot)
        self.look_up()
        self._require_service()
        user_file = self.book.files()
        self._redesigns.begin(slot, user_file, self._leader)
        outcome = self._exchange.run(slot, self._request, user_file)
        self._take_late_turns()
        self._report_losses()
        self._require_service()

        self._leader = outcome.leader or next(
            (each for each in (self._leader, *self.pair.members) if each.can_serve(slot)), self._leader
        )
        self.flown = flown = self._transmit(outcome)
        if (cache := self._leader.held.cache) and cache is not self._cache:
            self._cache = cache
            self.book.set_cache(cache.cached_fraction)
        channel, middle_s = self._leader.channel.slot(slot), (slot + 0.5) * self._scenario.slot_s
        feeder_cut = self.links.suffers("feeder", "outage", middle_s, middle_s)
        deliveries = self.book.advance(
            flown.rates_bps, channel.propagation_s, channel.feeder_delay_s, feeder_cut
        )
        self.log += (Delivered(**asdict(each)) for each in deliveries)
        score = slot_score(flown, self.pair, self.links.traffic, self._pacer.lateness_s, len(deliveries))
        self.log += ledger_of(self.book), score

    def look_up(self) -> None:
        """Notice who is lost, and take back who answers again."""
        departing, entering = self.pair.departing, self.pair.entering
        # In real time each slot of a hang is one without service, which a partner in view could give.
        relievable = entering and entering.can_serve(self._slot) and departing.stage != "released"
        if relievable and self._scenario.run.realtime:
            departing.node.give_up_after(_RELIEF_S)
        for satellite in self.pair.members:
            if not satellite.restarting and satellite.node.look_up():
                satellite.rejoin()
        if self._gateway.look_up():
            self._gateway.lost = ""
        self._report_losses()

    def losses(self) -> list[str]:
        """The cause for each node that is lost now, unless an injected restart is."""
        restarting = {each.key for each in self.satellites if each.restarting}
        return [node.lost for key, node in self._nodes.items() if node.lost and key not in restarting]

    def _begin_next_handover(self) -> None:
        self.pair = Pair(self.satellites[0])
        if self._handovers_ahead:
            planned = self._handovers_ahead.popleft()
            self.pair = Pair(self.satellites[planned.source], self.satellites[planned.target], planned)
        self._exchange.begin_handover(self.pair)
        self.pair.departing.pair(self.pair.pairing("departing", self.contact_plan, self._plugin))
        if self.pair.entering:
            self.pair.entering.pair(self.pair.pairing("entering", self.contact_plan, self._plugin))

    def _handover_is_over(self) -> bool:
        departing = self.pair.departing
        gone = departing.stage == "released" or bool(departing.node.lost)
        return self._slot >= departing.in_view.stop and (
            gone or self._slot >= self._handovers_ahead[0].offer_slot
        )

    def _report_losses(self) -> None:
        for key, node in self._nodes.items():
            if bool(node.lost) != (key in self._reported_lost):
                self._reported_lost ^= {key}
                text = node.lost or f"{node.name} has rejoined"
                self.log.append(
                    Event(slot=self._slot, node=key, kind="lost" if node.lost else "rejoined", text=text)
                )

    def _require_service(self) -> None:
        if not self.pair.entering and (cause := self._gateway.lost):
            raise FlareError(cause)
        members = self.pair.members
        if not any(each.restarting or not each.node.lost for each in members if self._slot in each.in_view):
            causes = [each.node.lost for each in members if each.node.lost]
            out_of_view = len(causes) < len(members)
            raise FlareError("; ".join(causes) + (", and the other is not in view" if out_of_view else ""))

    def _request(self, satellite: Satellite, has_pilots: bool) -> BenchSlot:
        channel = satellite.channel.slot(self._slot)
        request = slot_request(self._scenario, self._slot, channel, self.book.requests(channel.propagation_s))
        request.revision = satellite.revision
        request.channels = self._csi(satellite, channel.estimate) if has_pilots else b""
        return request

    def _csi(self, satellite: Satellite, estimate: np.ndarray) -> bytes:
        return self._injector.csi(estimate, self._slot, satellite.key).tobytes()

    def _take_late_turns(self) -> None:
        for satellite in self.pair.members:
            for turn in satellite.node.late:
                if isinstance(turn, Turn):
                    self._exchange.follow(satellite, turn)
                    for plan in plan_records(turn, late=True):
                        satellite.record(plan)
                elif isinstance(turn, Refusal) and turn.cause == "fault":
                    raise refusal_error(turn, satellite.node.name)
        for node in self._nodes.values():
            node.late.clear()

    def _transmit(self, outcome: Outcome) -> FlownSlot:
        scenario, slot, user_file = self._scenario, self._slot, outcome.user_file
        miss = self._take_up(outcome)
        on_air, efficiencies = [each[0] for each in self._in_force], [each[1] for each in self._in_force]
        rates_bps = slot_rates_bps(scenario, slot, on_air, efficiencies, user_file)
        efficiency = efficiencies[0] if on_air else 0.0
        bridge = outcome.bridge
        if outcome.on_air and bridge and (share := outcome.efficiency(bridge) - efficiency) > 0:
            rates_bps += slot_rates_bps(scenario, slot, [bridge], [share], user_file)
            efficiency += share
        return FlownSlot(slot, outcome, self._leader, miss, on_air, rates_bps, efficiency)

    def _take_up(self, outcome: Outcome) -> Miss:
        """Put this slot's plans in force. With none, the last stay on satellites that are as they were."""
        if not outcome.on_air:
            self._in_force = [
                (each, efficiency)
                for each, efficiency in self._in_force
                if each.satellite.can_serve(self._slot) and each.revision == each.satellite.revision
            ]
            if any(each.stalled or each.restarting or each.misinformed for each in self.pair.members):
                return "fault"
            return "rig" if self._pacer.rig_late else "late"
        self._in_force = [(each, outcome.efficiency(each)) for each in outcome.on_air]
        return ""
