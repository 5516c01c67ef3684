"""The closed loop: one slot's world goes out as requests, and what is transmitted comes back to be scored."""

from dataclasses import asdict

import numpy as np

from hil.recording.entries import Delivered, Entry, Event, Miss
from hil.recording.turns import plan_records
from hil.rig.air import Transmission, slot_rates_bps
from hil.rig.exchange import Exchange
from hil.rig.faults import Injector, Restarter
from hil.rig.outcome import Outcome
from hil.rig.pacing import LockStep, WallClock
from hil.rig.peer import Peer
from hil.rig.redesign import Designer, Redesigns
from hil.rig.satellite import Satellite
from hil.rig.score import FlownSlot, ledger_of, slot_score
from models.demand import RequestBook, busy_region
from models.itinerary import Itinerary
from onboard.errors import FlareError
from onboard.handover.messages import BenchSlot, Node, Turn, UseModel
from onboard.links.control import Configure

_RELIEF_S = 1.0


class Flight:
    """Flies configured peers. Entries join `log` as they arise, so a failure leaves its cause on record."""

    flown: FlownSlot  # the latest

    def __init__(
        self,
        itinerary: Itinerary,
        peers: dict[Node, Peer],
        design: Configure,
        model: UseModel | None = None,
        restarter: Restarter | None = None,
        designer: Designer | None = None,
    ) -> None:
        assert design.cache
        world, scenario = itinerary.world, itinerary.world.scenario
        self.log: list[Entry] = []
        self._itinerary, self._scenario, self._peers = itinerary, scenario, peers
        self.satellites = [Satellite("departing", peers["departing"], itinerary, design, self.log, model)]
        if itinerary.entering:
            self.satellites.append(
                Satellite("entering", peers["entering"], itinerary, design, self.log, model)
            )
        for satellite in self.satellites:
            satellite.enlist()
            if satellite.peer.lost:
                raise FlareError(satellite.peer.lost)
        self._pacer = WallClock(scenario.slot_s, scenario.pilot_s) if scenario.run.realtime else LockStep()
        self._exchange = Exchange(scenario, self.satellites, peers["gateway"], self._pacer, self.log)
        self.links = self._exchange.links
        region = busy_region(scenario, world.terminals)
        self.book = RequestBook(
            scenario, world.library, len(world.terminals), design.cache.cached_fraction, region=region
        )
        self._redesigns = designer and Redesigns(
            itinerary,
            self.satellites,
            self.links,
            designer,
            lambda: bool(peers["gateway"].lost),
            self.log,
        )
        self._cache = design.cache
        self._injector = Injector(scenario, self.satellites, restarter)
        self._in_force: list[tuple[Transmission, float]] = []  # each with its efficiency
        self._leader = self.satellites[0]
        self._reported_lost: set[Node] = set()
        self._slot = 0

    def fly(self, slot: int) -> None:
        """Raises FlareError when no satellite is left to serve, or a run with only one loses its gateway."""
        self._slot = slot
        self._injector.begin(slot)
        self.look_up()
        self._require_service()
        user_file = self.book.files()
        if self._redesigns:
            self._redesigns.begin(slot, user_file, self._leader)
        outcome = self._exchange.run(slot, self._request, user_file)
        self._take_late_turns()
        self._report_losses()
        self._require_service()

        self._leader = outcome.leader or next(
            (each for each in (self._leader, *self.satellites) if each.can_serve(slot)), self._leader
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
        score = slot_score(
            flown,
            self._itinerary,
            self.satellites,
            self.links.traffic,
            self._pacer.lateness_s,
            len(deliveries),
        )
        self.log += ledger_of(self.book), score

    def look_up(self) -> None:
        """Notice who is lost, and take back who answers again."""
        satellites = {each.role: each for each in self.satellites}
        departing, entering = satellites["departing"], satellites.get("entering")
        # In real time each slot of a hang is one without service, which a partner in view could give.
        relievable = entering and entering.can_serve(self._slot) and departing.stage != "released"
        if relievable and self._scenario.run.realtime:
            departing.peer.give_up_after(_RELIEF_S)
        for node, peer in self._peers.items():
            if (node == "gateway" or not satellites[node].restarting) and peer.look_up():
                peer.lost = ""
                if node != "gateway":
                    satellites[node].rejoin()
        self._report_losses()

    def losses(self) -> list[str]:
        """The cause for each process that is lost now, unless an injected restart is."""
        restarting = {each.role for each in self.satellites if each.restarting}
        return [peer.lost for node, peer in self._peers.items() if peer.lost and node not in restarting]

    def _report_losses(self) -> None:
        for node, peer in self._peers.items():
            if bool(peer.lost) != (node in self._reported_lost):
                self._reported_lost ^= {node}
                text = peer.lost or f"{peer.name} has rejoined"
                self.log.append(
                    Event(slot=self._slot, node=node, kind="lost" if peer.lost else "rejoined", text=text)
                )

    def _require_service(self) -> None:
        if not self._itinerary.entering and (cause := self._peers["gateway"].lost):
            raise FlareError(cause)
        in_view = [each for each in self.satellites if self._slot in each.in_view]
        if not any(each.restarting or not each.peer.lost for each in in_view):
            causes = [each.peer.lost for each in self.satellites if each.peer.lost]
            out_of_view = len(causes) < len(self.satellites)
            raise FlareError("; ".join(causes) + (", and the other is not in view" if out_of_view else ""))

    def _request(self, satellite: Satellite, has_pilots: bool) -> BenchSlot:
        channel = satellite.channel.slot(self._slot)
        return BenchSlot(
            slot=self._slot,
            revision=satellite.revision,
            efficiency=self._scenario.efficiency(0),
            channels=self._csi(satellite, channel.estimate) if has_pilots else b"",
            requests=self.book.requests(channel.propagation_s).tobytes(),
            beam_gains=channel.beam_gains.tobytes(),
            feeder_delay_s=channel.feeder_delay_s,
            csi_error_variance=self._scenario.channel.csi_error,
        )

    def _csi(self, satellite: Satellite, estimate: np.ndarray) -> bytes:
        return self._injector.csi(estimate, self._slot, satellite.role).tobytes()

    def _take_late_turns(self) -> None:
        for satellite in self.satellites:
            for turn in satellite.peer.late:
                if isinstance(turn, Turn):
                    self._exchange.follow(satellite, turn)
                    for plan in plan_records(turn, late=True):
                        satellite.record(plan)
        for peer in self._peers.values():
            peer.late.clear()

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
            if any(each.stalled or each.restarting or each.misinformed for each in self.satellites):
                return "fault"
            return "rig" if self._pacer.rig_late else "late"
        self._in_force = [(each, outcome.efficiency(each)) for each in outcome.on_air]
        return ""
