"""Injects the scenario's stalls, restarts and corrupt CSI. Those of the links are in `links`."""

import math
import time
from collections import deque

import numpy as np

from hil.engine.satellite import Satellite
from hil.nodes.background import BackgroundTask
from hil.nodes.testbed import Testbed
from models.channel.fading import complex_normal
from models.contacts import ContactPlan
from models.randomness import stream
from models.scenario import Scenario
from models.scenario.faults import Fault
from onboard.core.errors import FlareError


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
    def __init__(self, scenario: Scenario, satellites: list[Satellite], testbed: Testbed) -> None:
        self._scenario, self._satellites, self._testbed = scenario, satellites, testbed
        self._coming = deque(scenario.faults.listed())
        self._active: list[Fault] = []
        self._assumed = scenario.run.timing == "paper" and not scenario.run.realtime
        self._restarts: dict[int, tuple[BackgroundTask, int, float]] = {}  # with its first slot and time
        self._corrupt = False

    def begin(self, slot: int) -> None:
        slot_s, active = self._scenario.slot_s, self._active
        while self._coming and self._coming[0].first_slot(slot_s) <= slot:
            active.append(self._coming.popleft())
        now = {(fault.kind, fault.target) for fault in active if fault.touches(slot, slot_s)}
        self._active = [fault for fault in active if fault.kind != "restart" and fault.touches(slot, slot_s)]
        self._corrupt = ("corruption", "csi") in now
        for satellite in self._satellites:
            satellite.stalled = ("stall", satellite.key) in now
            if satellite.restarting:
                self._await_restart(satellite, slot)
            elif ("restart", satellite.key) in now:
                self._restarts[satellite.id] = self._testbed.restart(satellite.id), slot, time.monotonic()
                satellite.restarting = True
                satellite.node.lost = f"{satellite.node.name} was restarted"

    def csi(self, estimate: np.ndarray, slot: int, key: str) -> np.ndarray:
        """What the satellite with this key is told."""
        if not self._corrupt:
            return estimate
        if self._scenario.faults.corrupt_csi == "nan":
            return np.full_like(estimate, np.nan)
        random = stream(self._scenario.run.seed, f"corrupt CSI, {key}", slot)
        return np.abs(estimate) * complex_normal(random, *estimate.shape)

    def _await_restart(self, satellite: Satellite, slot: int) -> None:
        task, first_slot, began_s = self._restarts[satellite.id]
        down_s = (slot - first_slot) * self._scenario.slot_s
        if self._assumed:
            assumed_s = self._scenario.faults.restart_s
            if down_s < assumed_s and not math.isclose(down_s, assumed_s):
                return
        else:
            if not self._scenario.run.realtime:  # or lock-step would race through the pass meanwhile
                time.sleep(max(began_s + down_s - time.monotonic(), 0.0))
            if not task.done:
                return
        try:
            task.result()
        except FlareError as error:
            raise FlareError(f"{satellite.node.name} could not be restarted: {error}") from None
        satellite.restarting = False
        satellite.rejoin()
