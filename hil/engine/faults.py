"""Injects the scenario's stalls, restarts and corrupt CSI. Those of the links are in `links`."""

from collections import deque

import numpy as np

from hil.engine.pool import Pool
from hil.engine.satellite import Satellite
from models.channel.fading import complex_normal
from models.contacts import ContactPlan
from models.randomness import stream
from models.scenario import Scenario
from models.scenario.faults import Fault


def faults_in(contact_plan: ContactPlan) -> tuple[list[Fault], list[str]]:
    """The faults that fall within the run, and a note on each of the others."""
    scenario, faults, notes = contact_plan.world.scenario, [], []
    for fault in scenario.faults.listed():
        if fault.first_slot(scenario.slot_s) >= contact_plan.slots:
            notes.append(
                f"the {fault} is left out: the run ends at {contact_plan.slots * scenario.slot_s:.1f} s"
            )
        elif fault.target in ("entering", "isl") and not contact_plan.handovers:
            notes.append(f"the {fault} is left out: this run has one satellite")
        else:
            faults.append(fault)
    return faults, notes


class Injector:
    """A stall or a restart hits whoever has its role as it begins. While nobody has, it waits."""

    def __init__(self, scenario: Scenario, pool: Pool) -> None:
        self._scenario, self._pool = scenario, pool
        self._coming = deque(scenario.faults.listed())
        self._active: list[Fault] = []
        self._stalls: list[tuple[Fault, Satellite]] = []
        self._corrupt = False

    def add(self, fault: Fault) -> None:
        """One that the scenario does not list, and that begins with the next slot."""
        self._active.append(fault)

    def begin(self, slot: int, satellites: list[Satellite]) -> None:
        slot_s = self._scenario.slot_s
        while self._coming and self._coming[0].first_slot(slot_s) <= slot:
            self._active.append(self._coming.popleft())
        begun, self._active = [fault for fault in self._active if fault.touches(slot, slot_s)], []
        for fault in begun:
            victim = next((each for each in satellites if each.role == fault.target), None)
            if victim is None:
                self._active.append(fault)
            elif fault.kind == "stall":
                self._stalls.append((fault, victim))
            elif not victim.restarting:
                victim.payload.lose(f"{victim.node.name} was restarted", injected=True)
                self._pool.restart(victim.payload, slot)
        self._corrupt = any(fault.kind == "corruption" for fault in self._active)
        self._stalls = [
            (fault, each)
            for fault, each in self._stalls
            if fault.touches(slot, slot_s) and each in satellites
        ]
        for satellite in satellites:
            satellite.stalled = any(each is satellite for _, each in self._stalls)

    def csi(self, estimate: np.ndarray, slot: int, key: str) -> np.ndarray:
        """What the satellite with this key is told."""
        if not self._corrupt:
            return estimate
        if self._scenario.faults.corrupt_csi == "nan":
            return np.full_like(estimate, np.nan)
        random = stream(self._scenario.run.seed, f"corrupt CSI, {key}", slot)
        return np.abs(estimate) * complex_normal(random, *estimate.shape)
