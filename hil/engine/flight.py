"""The closed loop: one slot's world goes out as requests, and what is transmitted comes back to be scored."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from hil.engine.air import Air, Transmission
from hil.engine.caches import Caches
from hil.engine.casting import Casting
from hil.engine.exchange import Exchange
from hil.engine.faults import Injector
from hil.engine.links import Traffic
from hil.engine.outcome import Outcome
from hil.engine.pacing import LockStep, WallClock
from hil.engine.pair import Pair
from hil.engine.paper_air import PaperAir
from hil.engine.physical_air import PhysicalAir
from hil.engine.pool import Pool, is_continuous
from hil.engine.redesign import Redesigns
from hil.engine.sampling import Sampling
from hil.engine.satellite import Satellite
from hil.engine.score import FlownSlot, ledger_of, slot_score
from hil.engine.succession import Succession
from hil.nodes.testbed import Testbed
from hil.recording.entries import Delivered, Entry, Miss, OfSatellite
from hil.recording.turns import plan_records
from models.contacts import ContactPlan
from models.demand import Delivery, RequestBook, busy_region
from onboard.core.errors import FlareError
from onboard.links.client import refusal_error
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.handover import BenchSlot, Turn, UseModel


class Flight:
    """Flies a contact plan on a testbed's configured payloads, one handover at a time.

    Entries join `log` as they arise, so a failure leaves its cause on record.
    """

    flown: FlownSlot  # the latest

    def __init__(
        self, contact_plan: ContactPlan, testbed: Testbed, design: Configure, model: UseModel | None = None
    ) -> None:
        assert design.beams
        assert design.cache
        world, scenario = contact_plan.world, contact_plan.world.scenario
        self.log: list[Entry] = []
        self.pair: Pair | None = None  # only a plan with no contact has none
        self.beams = design.beams  # in force
        self._scenario, self._user_beam = scenario, np.array(design.beams.user_beam, np.int64)
        self.pool = Pool(contact_plan, testbed, self.log)
        self._pacer = WallClock(scenario.slot_s, scenario.pilot_s) if scenario.run.realtime else LockStep()
        self._air: Air = PhysicalAir(world) if scenario.physical else PaperAir(scenario)
        self._sampling = Sampling(self._air, contact_plan.slots)
        self._exchange = Exchange(scenario, self._air, self.pool.gateway, self._pacer, self.log)
        self.links = self._exchange.links
        region = busy_region(scenario, world.terminals)
        self.book = RequestBook(
            scenario, world.library, len(world.terminals), design.cache.cached_fraction, region=region
        )
        self._caches = Caches(world, design.cache, self.book)
        plugin = testbed.plugin.id if testbed.plugin else None
        casting = Casting(contact_plan, self.pool, design, model, plugin, self.log)
        self._succession = Succession(contact_plan, self.pool, casting, self._caches, plugin)
        self._redesigns = Redesigns(world, self.links, testbed, self.log)
        self._injector = Injector(scenario, self.pool)
        self._in_force: list[tuple[Transmission, float]] = []  # each with its efficiency
        self.leader: Satellite | None = None
        self._slot, self._missed = 0, False
        self._follow_succession()
        if not contact_plan.contacts:  # a recording's beams and settings are its satellites'
            self.log.append(OfSatellite(0, design))

    @property
    def contact_plan(self) -> ContactPlan:
        """A relief changes it."""
        return self._succession.contact_plan

    @property
    def satellites(self) -> list[Satellite]:
        """Those in play."""
        return self._succession.satellites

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
        self._injector.begin(slot, self.satellites)
        self.look_up()
        self._succession.arrange(slot, self._missed)
        self._follow_succession()
        self._require_service()
        pair, user_file = self.pair, self.book.files()
        if pair and any(slot in each.in_view for each in pair.members):
            self.flown = flown = self._serve(pair, user_file)
            traffic = self.links.traffic
        else:
            self.flown = flown = self._wait(user_file)
            traffic = Traffic()
        for each in self.satellites:
            each.count_silence(slot)
        self._missed = bool(flown.miss)
        self.log += self._sampling.entries(slot, flown.on_air, user_file)
        deliveries = self._deliver(flown)
        self.log += (Delivered(**each._asdict()) for each in deliveries)
        score = slot_score(flown, self._air, pair, traffic, self._pacer.lateness_s, len(deliveries))
        self.log += ledger_of(self.book), score

    def look_up(self) -> None:
        """Notice who is lost, and take back who answers again."""
        self._succession.look_up(self._slot)
        if self.pool.gateway.look_up():
            self.pool.gateway.lost = ""
        self.pool.report_losses(self._slot)

    def _follow_succession(self) -> None:
        if (pair := self._succession.pair) and pair is not self.pair:
            self.pair = pair
            self._exchange.begin_handover(pair)
            if self.leader not in pair.members:
                self.leader = pair.departing

    def _require_service(self) -> None:
        """Continuous service goes on without."""
        if not self.pair or is_continuous(self.contact_plan):
            return
        if not self.pair.entering and (cause := self.pool.gateway.lost):
            raise FlareError(cause)
        members = self.pair.members
        in_view = [each for each in members if self._slot in each.in_view]
        if in_view and all(each.node.lost and not each.payload.injected for each in in_view):
            causes = [each.node.lost for each in members if each.node.lost]
            out_of_view = len(causes) < len(members)
            raise FlareError("; ".join(causes) + (", and the other is not in view" if out_of_view else ""))

    def _serve(self, pair: Pair, user_file: np.ndarray) -> FlownSlot:
        slot, leader = self._slot, self.leader
        assert leader
        self._redesigns.begin(slot, user_file, pair, leader)
        self._air.begin(slot, pair, [each for each, _ in self._in_force])
        outcome = self._exchange.run(slot, self._request, user_file)
        self._take_late_turns(pair)
        self.pool.report_losses(slot)
        self._require_service()
        self.leader = leader = outcome.leader or next(
            (each for each in (leader, *pair.members) if each.can_serve(slot)), leader
        )
        self.beams, self._user_beam = leader.beams, leader.user_beam
        return self._transmit(outcome, leader)

    def _wait(self, user_file: np.ndarray) -> FlownSlot:
        """A slot of a gap, or one whose satellite has no payload."""
        slot, self._in_force = self._slot, []
        self._pacer.begin(slot)
        self._redesigns.pass_gap(slot, user_file)
        to_come = self.contact_plan.contacts[self.pair.departing.id :] if self.pair else ()
        risen = takewhile(lambda each: each.in_view.start <= slot, to_come)
        in_view = any(slot in each.in_view for each in risen)
        outcome, rates_bps = Outcome(self._scenario, self._air, slot, user_file), np.zeros(len(user_file))
        miss: Miss = "fault" if in_view else ""
        return FlownSlot(slot, outcome, None, self._user_beam, miss, [], rates_bps, 0.0, in_view)

    def _deliver(self, flown: FlownSlot) -> list[Delivery]:
        slot, leader, middle_s = flown.slot, flown.leader, (flown.slot + 0.5) * self._scenario.slot_s
        feeder_cut = self.links.suffers("feeder", "outage", middle_s, middle_s)
        if self.pair:
            isl_cut = self.links.suffers("isl", "outage", middle_s, middle_s)
            self._caches.advance(slot, self.pair, leader, feeder_cut, isl_cut)
        if leader is None:  # and so nobody to fetch for
            return self.book.advance(flown.rates_bps, flown.rates_bps, 0.0, True)
        channel = leader.channel.slot(slot)
        return self.book.advance(flown.rates_bps, channel.propagation_s, channel.feeder_delay_s, feeder_cut)

    def _request(self, satellite: Satellite, has_pilots: bool) -> BenchSlot:
        requests = self.book.requests(satellite.channel.slot(self._slot).propagation_s)
        return self._air.request(self._slot, satellite, requests, self._csi if has_pilots else None)

    def _csi(self, satellite: Satellite, estimate: np.ndarray) -> bytes:
        return self._injector.csi(estimate, self._slot, satellite.key).tobytes()

    def _take_late_turns(self, pair: Pair) -> None:
        for satellite in pair.members:
            for turn in satellite.node.late:
                if isinstance(turn, Turn):
                    self._exchange.follow(satellite, turn)
                    for plan in plan_records(turn, late=True):
                        satellite.record(plan)
                elif isinstance(turn, Refusal) and turn.cause == "fault":
                    raise refusal_error(turn, satellite.node.name)
            satellite.node.late.clear()
        self.pool.gateway.late.clear()

    def _transmit(self, outcome: Outcome, leader: Satellite) -> FlownSlot:
        slot, user_file = self._slot, outcome.user_file
        miss = self._take_up(outcome)
        on_air, efficiencies = [each[0] for each in self._in_force], [each[1] for each in self._in_force]
        rates_bps = self._air.rates_bps(slot, on_air, efficiencies, user_file)
        efficiency = efficiencies[0] if on_air else 0.0
        bridge = outcome.bridge
        if outcome.on_air and bridge and (share := outcome.efficiency(bridge) - efficiency) > 0:
            rates_bps += self._air.rates_bps(slot, [bridge], [share], user_file)
            efficiency += share
        return FlownSlot(slot, outcome, leader, leader.user_beam, miss, on_air, rates_bps, efficiency)

    def _take_up(self, outcome: Outcome) -> Miss:
        """Put this slot's plans in force. With none, the last stay on satellites that are as they were."""
        if not outcome.on_air:
            self._in_force = [
                (each, efficiency)
                for each, efficiency in self._in_force
                if each.satellite.can_serve(self._slot) and each.revision == each.satellite.revision
            ]
            if any(each.stalled or each.restarting or each.misinformed for each in self.satellites):
                return "fault"
            return "rig" if self._pacer.rig_late else "late"
        self._in_force = [(each, outcome.efficiency(each)) for each in outcome.on_air]
        return ""
