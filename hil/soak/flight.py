"""The rig's flight, with the soak's faults before each slot and its checks after."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ground.station import Station
from hil.engine.flight import Flight
from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.nodes.processes import ProcessTestbed
from hil.recording.entries import Delivered, Ledger, OfSatellite, SlotScore
from hil.soak.chains import SoakChain
from hil.soak.checks.failure import Violation
from hil.soak.checks.memory import LASTING, RESTARTED
from hil.soak.checks.plans import Budgets
from hil.soak.checks.recovery import Recovery
from hil.soak.checks.requests import RequestLedger
from hil.soak.checks.service import Service
from hil.soak.commands import Operator, Procedure
from hil.soak.csi import Garbler
from hil.soak.faults import LASTING_PLACE, Episode
from hil.soak.findings import Check, Findings
from models.contacts import ContactPlan
from models.randomness import stream
from models.scenario.faults import Fault, Kind
from models.scenario.handover import Links
from onboard.core.errors import FlareError
from onboard.protocol.handover import BenchSlot
from onboard.radio.rates import waiting_terminals

_SAMPLE_SLOTS = 250
# What a scenario could say is left to the rig's own injector.
_INJECTED: dict[str, Kind] = {
    "outage": "outage",
    "delay": "delay",
    "stall": "stall",
    "hang": "stall",
    "restart": "restart",
}
_LINK_QUALITY = {
    "loss": Links(loss=0.3),
    "duplication": Links(repeats=0.7, jitter_s=2e-4),
    "reordering": Links(jitter_s=0.008),  # so that frames overtake each other, and slip into later slots
}


class SoakedFlight(Flight):
    """`fail` hears of each check's first violation, with its slot."""

    def __init__(
        self,
        contact_plan: ContactPlan,
        testbed: ProcessTestbed,
        *uplinked: Any,
        planned: SoakChain,
        stations: Sequence[Station],
        findings: Findings,
        folder: Path,
        fail: Callable[[Check, int, str], None],
    ) -> None:
        super().__init__(contact_plan, testbed, *uplinked)
        world = contact_plan.world
        self._schedule, self._testbed, self._findings, self._fail = planned.schedule, testbed, findings, fail
        self._random = stream(world.scenario.run.seed, "soak faults")
        self._budgets = Budgets(world.scenario)
        self._operator = Operator(stations, self, self._budgets, self._random, folder)
        self._ledger = RequestLedger(world, self.book.requests(np.zeros(1)))
        self._recovery = Recovery(world.scenario, findings.records)
        self._service = Service(contact_plan)
        self._under_way: dict[Episode, Procedure] = {}
        self._garblers: dict[int, Garbler] = {}  # by satellite id
        self._feeder_cut = False
        self._leader_id: int | None = None
        self._failed: set[Check] = set()

    def fly(self, slot: int) -> None:
        if self.pair:
            self._disturb(slot, self.pair)
        logged, is_new = len(self.log), self.book.requests(np.zeros(1))["waited_s"] == 0
        super().fly(slot)
        self._audit(slot, self.log[logged:], is_new)

    def close(self) -> None:
        """Add this chain to the findings."""
        findings, budgets, ledger = self._findings, self._budgets, self._ledger
        findings.chains[self.contact_plan.scheme] += 1
        findings.handovers += self._leader_id or 0
        findings.gap_slots += self._service.gap_slots
        findings.unserved_slots += self._service.unserved_slots
        findings.plans += budgets.plans
        findings.most_power = max(findings.most_power, budgets.most_power)
        findings.most_bandwidth = max(findings.most_bandwidth, budgets.most_bandwidth)
        findings.issued += ledger.issued
        findings.delivered += ledger.delivered
        findings.left_open += ledger.open
        findings.received_bits += ledger.received_bits
        findings.hiccups += self._recovery.hiccups

    def _csi(self, satellite: Satellite, estimate: np.ndarray) -> bytes:
        garbler = self._garblers.get(satellite.id)
        return garbler.garble(estimate) if garbler else super()._csi(satellite, estimate)

    def _disturb(self, slot: int, pair: Pair) -> None:
        try:
            for episode in [each for each in self._under_way if slot == each.slots.stop]:
                next(self._under_way.pop(episode), None)
            for episode in self._schedule.due(slot, pair):
                self._recovery.begin(episode)
                self._service.begin(episode)
                self._under_way[episode] = self._procedure(episode)
                next(self._under_way[episode])
            if not any(each.kind.holds_handover_up for each in self._under_way):
                self._operator.see_to_handover(slot, pair)
        except FlareError as error:
            self._fail("commands", slot, str(error))

    def _procedure(self, episode: Episode) -> Procedure:
        kind = episode.kind
        victims = [each for each in self.satellites if each.id in episode.satellite_ids]
        if injected := _INJECTED.get(kind.name):
            start_s, end_s = (
                each * self._scenario.slot_s for each in (episode.slots.start, episode.slots.stop)
            )
            fault = Fault(injected, kind.link or victims[0].role, start_s, end_s)
            (self.links if kind.link else self._injector).add(fault)
        if kind.family == "command" or kind.name == "restart":
            yield from self._operator.procedure(victims[0], episode)
        elif kind.family == "csi":
            self._garble(dict.fromkeys(episode.satellite_ids, Garbler(kind.name, self._random)))
            yield
            self._garble({})
        elif kind.link:
            usual = self.links.quality[kind.link]
            self.links.quality[kind.link] = _LINK_QUALITY.get(kind.name, usual)
            self._feeder_cut = (kind.link, kind.name) == ("feeder", "outage")
            yield
            self.links.quality[kind.link], self._feeder_cut = usual, False
        else:
            yield

    def _garble(self, garblers: dict[int, Garbler]) -> None:
        self._garblers = garblers
        for each in self.satellites:
            each.misinformed = each.id in garblers and garblers[each.id].name == "wrong size"

    def _audit(self, slot: int, logged: list[Any], is_new: np.ndarray) -> None:
        findings, outcome = self._findings, self.flown.outcome
        *entries, totals, score = (each.entry if isinstance(each, OfSatellite) else each for each in logged)
        assert isinstance(totals, Ledger)
        assert isinstance(score, SlotScore)
        findings.slots += 1
        findings.joint_slots += score.serving == "both"
        if score.compute_s is not None:
            who = "two satellites" if score.serving == "both" else "one satellite"
            findings.compute["commanded to OSQP" if self._operator.on_osqp else who].add(score.compute_s)
        with self._checking("flight", slot):
            if losses := self.pool.losses():  # now, or a planned restart could cover up a crash
                raise Violation("; ".join(losses))
        with self._checking("plans", slot):
            for sending in filter(None, (*outcome.on_air, outcome.bridge)):
                self._budgets.check(slot, sending)
        waiting = waiting_terminals(self.flown.user_beam, outcome.user_file)
        with self._checking("service", slot):
            # A plan that was prepared before any of these requests was made has no group.
            all_put_off = score.plan_slot == slot and not score.unprepared and bool(is_new[waiting].all())
            self._service.check(score, all_put_off or self._recovery.excuses(slot))
        with self._checking("recovery", slot):
            if self.pair:
                self._recovery.check(score, self.pair, self.flown.rates_bps[waiting], is_new[waiting])
        if score.leader_id not in (None, self._leader_id):
            self._leader_id = score.leader_id
            self._ledger.change_satellite()
        if "requests" not in self._failed:  # or the ledger is out of step for the rest of the chain
            with self._checking("requests", slot):
                told = [each.requests for each in entries if isinstance(each, BenchSlot)]
                deliveries = [each for each in entries if isinstance(each, Delivered)]
                after = self.book.requests(np.zeros(1))
                cut = self._feeder_cut or score.leader_id is None
                self._ledger.check_slot(slot, told, self.flown.rates_bps, cut, deliveries, after, totals)
        if findings.slots % _SAMPLE_SLOTS == 0:
            with self._checking("memory", slot):
                findings.memory.sample(findings.slots, self._pids())

    def _pids(self) -> dict[str, int]:
        pids = {"rig": os.getpid(), "gateway": self._testbed.gateway_child.pid}
        for each in self.pool.payloads:
            if not each.restart:
                name = LASTING if each.place == LASTING_PLACE else f"{RESTARTED} {each.place}"
                pids[name] = self._testbed.children[each.place].pid
        return pids

    @contextmanager
    def _checking(self, check: Check, slot: int) -> Iterator[None]:
        try:
            yield
        except Violation as violation:
            if check not in self._failed:
                self._failed.add(check)
                self._fail(check, slot, str(violation))
