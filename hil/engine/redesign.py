"""Tells the gateway of the demand, and has it uplink the beams that it finds worth it."""

from typing import Any

import numpy as np

from ground.beams.redesign import DemandWatch
from ground.gateway.messages import Redesign, Redesigned
from hil.engine.links import Links
from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.nodes.background import BackgroundTask
from hil.nodes.testbed import Testbed
from hil.recording.entries import BeamReview, Entry
from models.world import World
from onboard.core.console import note
from onboard.core.errors import FlareError


class Redesigns:
    """Lock-step waits for the gateway, so a new table starts in a fixed slot. Real time never waits."""

    def __init__(self, world: World, links: Links, testbed: Testbed, log: list[Entry]) -> None:
        self._scenario, self._links, self._testbed, self._log = world.scenario, links, testbed, log
        self._watch = DemandWatch(self._scenario, len(world.terminals))
        self._design: BackgroundTask[Redesigned] | None = None
        self._uplink: BackgroundTask[object] | None = None
        self._due_slot, self._gain = 0, 0.0

    def begin(self, slot: int, user_file: np.ndarray, pair: Pair, leader: Satellite) -> None:
        if not self._watch.on:
            return
        demand = self._watch.report(slot, user_file)
        try:
            self._follow_up(slot, pair)
        except FlareError as error:
            self._design = self._uplink = None
            note(f"warning: in slot {slot:,} a redesign of the beams failed: {error}")
        due_slot = slot + self._watch.design_slots
        if demand is not None and not (self._design or self._uplink) and self._free(pair, slot, due_slot):
            self._due_slot = due_slot
            self._design = self._testbed.redesign(Redesign(beams=leader.beams, demand=demand.tolist()))

    def pass_gap(self, slot: int, user_file: np.ndarray) -> None:
        """The demand is measured on, with no satellite to design for."""
        self._watch.report(slot, user_file)

    def _follow_up(self, slot: int, pair: Pair) -> None:
        if self._design and slot >= self._due_slot and self._ready(self._design):
            answer, self._design = self._design.result(), None
            places = [each.payload.place for each in pair.members if not (each.node.lost or each.stalled)]
            self._gain = answer.gain
            if answer.worthwhile and places and self._free(pair, slot, slot):
                self._uplink = self._testbed.uplink_beams(places)
            else:
                self._log.append(BeamReview(slot=slot, gain=answer.gain, uplinked=False))
        if self._uplink and self._ready(self._uplink):
            self._uplink.result()
            self._uplink = None
            self._log.append(BeamReview(slot=slot, gain=self._gain, uplinked=True))

    def _ready(self, task: BackgroundTask[Any]) -> bool:
        return task.done or not self._scenario.run.realtime

    def _free(self, pair: Pair, first_slot: int, last_slot: int) -> bool:
        """Whether these slots are clear of the handover, with the gateway in reach."""
        planned, slot_s = pair.handover, self._scenario.slot_s
        scheduled = (
            planned is not None
            and planned.scheme != "none"
            and last_slot >= planned.offer_slot
            and first_slot <= planned.sets_slot
        )
        under_way = any(
            each.can_serve(first_slot) and each.stage not in ("alone", "standby", "released")
            for each in pair.members
        )
        cut = self._links.suffers("feeder", "outage", first_slot * slot_s, first_slot * slot_s)
        return not (scheduled or under_way or cut or self._testbed.gateway().lost)
