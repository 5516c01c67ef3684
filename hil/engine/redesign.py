"""Tells the gateway of the demand, and has it uplink the beams that it finds worth it."""

from typing import Any

import numpy as np

from ground.beams.redesign import DemandWatch
from ground.gateway.messages import Redesign, Redesigned
from hil.engine.links import Links
from hil.engine.satellite import Satellite
from hil.nodes.background import BackgroundTask
from hil.nodes.testbed import Testbed
from hil.recording.entries import BeamReview, Entry
from models.contacts import ContactPlan
from onboard.core.console import note
from onboard.core.errors import FlareError


class Redesigns:
    """Lock-step waits for the gateway, so a new table starts in a fixed slot. Real time never waits."""

    def __init__(
        self,
        contact_plan: ContactPlan,
        satellites: list[Satellite],
        links: Links,
        testbed: Testbed,
        log: list[Entry],
    ) -> None:
        self._contact_plan, self._satellites, self._links = contact_plan, satellites, links
        self._testbed, self._log = testbed, log
        self._scenario = contact_plan.world.scenario
        self._watch = DemandWatch(self._scenario, len(contact_plan.world.terminals))
        self._design: BackgroundTask[Redesigned] | None = None
        self._uplink: BackgroundTask[object] | None = None
        self._due_slot, self._gain = 0, 0.0

    def begin(self, slot: int, user_file: np.ndarray, leader: Satellite) -> None:
        if not self._watch.on:
            return
        demand = self._watch.report(slot, user_file)
        try:
            self._follow_up(slot)
        except FlareError as error:
            self._design = self._uplink = None
            note(f"warning: in slot {slot:,} a redesign of the beams failed: {error}")
        due_slot = slot + self._watch.design_slots
        if demand is not None and not (self._design or self._uplink) and self._free(slot, due_slot):
            self._due_slot = due_slot
            self._design = self._testbed.redesign(Redesign(beams=leader.beams, demand=demand.tolist()))

    def _follow_up(self, slot: int) -> None:
        if self._design and slot >= self._due_slot and self._ready(self._design):
            answer, self._design = self._design.result(), None
            ids = [each.id for each in self._satellites if not (each.node.lost or each.stalled)]
            self._gain = answer.gain
            if answer.worthwhile and ids and self._free(slot, slot):
                self._uplink = self._testbed.uplink_beams(ids)
            else:
                self._log.append(BeamReview(slot=slot, gain=answer.gain, uplinked=False))
        if self._uplink and self._ready(self._uplink):
            self._uplink.result()
            self._uplink = None
            self._log.append(BeamReview(slot=slot, gain=self._gain, uplinked=True))

    def _ready(self, task: BackgroundTask[Any]) -> bool:
        return task.done or not self._scenario.run.realtime

    def _free(self, first_slot: int, last_slot: int) -> bool:
        """Whether these slots are clear of the handover, with the gateway in reach."""
        contact_plan, slot_s = self._contact_plan, self._scenario.slot_s
        scheduled = contact_plan.transmits_jointly and any(
            last_slot >= each.offer_slot and first_slot <= each.sets_slot for each in contact_plan.handovers
        )
        under_way = any(
            each.can_serve(first_slot) and each.stage not in ("alone", "standby", "released")
            for each in self._satellites
        )
        cut = self._links.suffers("feeder", "outage", first_slot * slot_s, first_slot * slot_s)
        return not (scheduled or under_way or cut or self._testbed.gateway().lost)
