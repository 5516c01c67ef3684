"""The rig's flight, with the soak's faults before each slot and its checks after."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ground.station import Station
from hil.engine.flight import Flight
from hil.engine.satellite import Satellite
from hil.nodes.processes import ProcessTestbed
from hil.recording.entries import Delivered, Ledger, OfSatellite, SlotScore
from hil.soak.checks.failure import Violation
from hil.soak.checks.memory import RESTARTED
from hil.soak.checks.plans import Budgets
from hil.soak.checks.recovery import Recovery
from hil.soak.checks.requests import RequestLedger
from hil.soak.commands import Operator, Procedure
from hil.soak.csi import Garbler
from hil.soak.faults import Episode
from hil.soak.findings import Check, Findings
from hil.soak.passes import SoakPass, lasting_role
from models.contacts import ContactPlan
from models.randomness import stream
from models.scenario.handover import Links
from onboard.core.errors import FlareError
from onboard.protocol.handover import BenchSlot, Role
from onboard.radio.rates import waiting_terminals

_SAMPLE_SLOTS = 250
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
        planned: SoakPass,
        stations: Mapping[Role, Station],
        findings: Findings,
        folder: Path,
        fail: Callable[[Check, int, str], None],
    ) -> None:
        super().__init__(contact_plan, testbed, *uplinked)
        world = contact_plan.world
        self._planned, self._testbed, self._findings, self._fail = planned, testbed, findings, fail
        self._random = stream(world.scenario.run.seed, "soak faults")
        self._budgets = Budgets(world.scenario)
        self._operator = Operator(
            stations, contact_plan, self.satellites, self._budgets, self._random, folder
        )
        self._ledger = RequestLedger(world, self.book.requests(np.zeros(1)))
        self._recovery = Recovery(contact_plan, planned.episodes, findings.records)
        self._coming = deque(planned.episodes)
        self._under_way: dict[Episode, Procedure] = {}
        self._garblers: dict[Role, Garbler] = {}
        self._feeder_cut = False
        self._failed: set[Check] = set()

    def fly(self, slot: int) -> None:
        self._disturb(slot)
        logged, is_new = len(self.log), self.book.requests(np.zeros(1))["waited_s"] == 0
        super().fly(slot)
        self._audit(slot, self.log[logged:], is_new)

    def close(self) -> None:
        """Add this pass to the findings."""
        findings, budgets, ledger = self._findings, self._budgets, self._ledger
        findings.passes[self._planned.contact_plan.scheme] += 1
        findings.plans += budgets.plans
        findings.most_power = max(findings.most_power, budgets.most_power)
        findings.most_bandwidth = max(findings.most_bandwidth, budgets.most_bandwidth)
        findings.issued += ledger.issued
        findings.delivered += ledger.delivered
        findings.left_open += ledger.open
        findings.received_bits += ledger.received_bits
        findings.hiccups += self._recovery.hiccups

    def _csi(self, satellite: Satellite, estimate: np.ndarray) -> bytes:
        garbler = self._garblers.get(satellite.role)
        return garbler.garble(estimate) if garbler else super()._csi(satellite, estimate)

    def _disturb(self, slot: int) -> None:
        try:
            for episode in [each for each in self._under_way if slot == each.slots.stop]:
                next(self._under_way.pop(episode), None)
            while self._coming and self._coming[0].slots.start == slot:
                episode = self._coming.popleft()
                self._under_way[episode] = self._procedure(episode)
                next(self._under_way[episode])
            if all(each.kind.family in ("link", "csi") for each in self._under_way):
                self._operator.see_to_handover(slot)
        except FlareError as error:
            self._fail("commands", slot, str(error))

    def _procedure(self, episode: Episode) -> Procedure:
        """The rig's own injector sees to outages, delays, stalls and kills."""
        kind = episode.kind
        if kind.family == "command" or kind.name == "restart":
            yield from self._operator.procedure(episode)
        elif kind.family == "csi":
            self._garble(dict.fromkeys(episode.roles, Garbler(kind.name, self._random)))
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

    def _garble(self, garblers: dict[Role, Garbler]) -> None:
        self._garblers = garblers
        for each in self.satellites:
            each.misinformed = each.role in garblers and garblers[each.role].name == "wrong size"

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
        with self._checking("recovery", slot):
            waiting = waiting_terminals(self.flown.user_beam, outcome.user_file)
            self._recovery.check(
                score, self.satellites[0].stage, self.flown.rates_bps[waiting], is_new[waiting]
            )
        if "requests" not in self._failed:  # or the ledger is out of step for the rest of the pass
            with self._checking("requests", slot):
                told = [each.requests for each in entries if isinstance(each, BenchSlot)]
                deliveries = [each for each in entries if isinstance(each, Delivered)]
                after = self.book.requests(np.zeros(1))
                self._ledger.check_slot(
                    slot, told, self.flown.rates_bps, self._feeder_cut, deliveries, after, totals
                )
        if findings.slots % _SAMPLE_SLOTS == 0:
            with self._checking("memory", slot):
                findings.memory.sample(findings.slots, self._pids())

    def _pids(self) -> dict[str, int]:
        children, lasting = self._testbed.children, lasting_role(self._planned.number)
        pids = {"rig": os.getpid(), "gateway": self._testbed.gateway_child.pid}
        for each in sorted(self.satellites, key=lambda each: each.role != lasting):
            if not each.restarting:
                pids["lasting satellite" if each.role == lasting else RESTARTED] = children[each.id].pid
        return pids

    @contextmanager
    def _checking(self, check: Check, slot: int) -> Iterator[None]:
        try:
            yield
        except Violation as violation:
            if check not in self._failed:
                self._failed.add(check)
                self._fail(check, slot, str(violation))
