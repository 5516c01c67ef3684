"""The test source: slots for a payload with no rig, so that commands have something to act on."""

import math

from onboard.core.limits import SLOT_S
from onboard.protocol.control import Configure
from onboard.protocol.planning import SlotPlan, SlotRequest
from onboard.state.configurable import Configurable
from onboard.synthetic.physical import PhysicalSlotGenerator
from onboard.synthetic.slots import SlotGenerator
from onboard.telemetry.events import EventLog

_SEED = 1


class SyntheticSource:
    """Paces synthetic slots by the clock, for whichever world and tables are in effect."""

    def __init__(self, payload: Configurable, events: EventLog) -> None:
        self.due_s = math.inf  # the next slot, in uptime
        self._payload, self._events = payload, events
        self._built_in = SlotGenerator(_SEED)
        self._generator: SlotGenerator | PhysicalSlotGenerator = self._built_in
        self._made_for: tuple = (True, self._built_in.antennas, self._built_in.beams, self._built_in.cache)

    @property
    def running(self) -> bool:
        return self.due_s < math.inf

    def start(self, now_s: float) -> None:
        """A payload that lacks a table is given the built-in one."""
        beams, cache = self._payload.in_effect.beams, self._payload.in_effect.cache
        if not (beams and cache):
            built_in = self._built_in
            self._payload.amend(Configure(beams=beams or built_in.beams, cache=cache or built_in.cache))
        self.due_s = min(self.due_s, now_s)

    def stop(self, why: str = "") -> None:
        if why and self.running:
            self._events.add("test_source_stopped", why)
        self.due_s = math.inf

    def request(self, slot: int, now_s: float) -> SlotRequest:
        self.due_s = max(self.due_s + SLOT_S, now_s + SLOT_S / 2)
        in_effect = self._payload.in_effect
        settings, tables = in_effect.settings, (in_effect.beams, in_effect.cache)
        assert settings
        if (shape := (settings.array is None, settings.antennas, *tables)) != self._made_for:
            self._generator = (
                PhysicalSlotGenerator(_SEED, settings, *tables)
                if settings.array
                else SlotGenerator(_SEED, settings.antennas, *tables)
            )
            self._made_for = shape
        if isinstance(self._generator, PhysicalSlotGenerator):
            self._generator.settings = settings
        return self._generator.request(slot)

    def deliver(self, plan: SlotPlan) -> None:
        self._generator.deliver(plan)
