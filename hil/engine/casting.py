"""Gives a satellite to a payload. In real time that goes on beside the slots."""

from msgspec.structs import replace

from hil.engine.opening import describe_contact
from hil.engine.pair import Pair
from hil.engine.pool import Pool, PooledPayload
from hil.engine.satellite import Satellite
from hil.nodes.background import BackgroundTask
from hil.recording.entries import Entry
from models.contacts import ContactPlan
from onboard.core.machine import Machine
from onboard.protocol.control import Configure, GetStatus, SetRealTime, Status
from onboard.protocol.handover import UseModel
from onboard.protocol.planning import BeamTable, CacheTable
from onboard.protocol.plugins import PluginId


class Casting:
    """One successor is set up at a time. Until it is collected, nothing else may use its `payload`."""

    def __init__(
        self,
        contact_plan: ContactPlan,
        pool: Pool,
        design: Configure,
        model: UseModel | None,
        plugin: PluginId | None,
        log: list[Entry],
    ) -> None:
        self.payload: PooledPayload | None = None
        self._pool, self._design, self._model, self._plugin, self._log = pool, design, model, plugin, log
        self._scenario = contact_plan.world.scenario
        self._task: BackgroundTask[Satellite] | None = None
        self._machines: dict[PooledPayload, Machine] = {
            each: status.machine
            for each in pool.payloads
            if isinstance(status := each.node.call(GetStatus()), Status)
        }

    def first(self, satellite_id: int, contact_plan: ContactPlan, cache: CacheTable) -> Satellite:
        """One of those that a flight begins with, whose payloads the gateway has set up."""
        payload = self._pool.payloads[satellite_id]
        self._pool.cast(payload, satellite_id)
        satellite = Satellite(satellite_id, payload, contact_plan, self._design, self._log, self._model)
        if cache != self._design.cache:
            satellite.call(Configure(cache=cache))
        self._introduce(satellite, 0)
        return satellite

    def begin(
        self,
        payload: PooledPayload,
        pair: Pair,
        contact_plan: ContactPlan,
        beams: BeamTable,
        cache: CacheTable,
        urgent: bool,
    ) -> None:
        """Set up the successor of this pair's departing satellite. Nobody serves while it is `urgent`."""
        satellite_id, beside_slots = pair.departing.id + 1, self._scenario.run.realtime and not urgent
        design = replace(self._design, beams=beams, cache=cache, beams_off=[], safe_mode=False)
        pairing = replace(pair.pairing("entering", contact_plan, self._plugin), succeeds=True)

        def set_up() -> Satellite:
            satellite = Satellite(satellite_id, payload, contact_plan, design, [], self._model)
            # In real time it would load its model on the core, and at the priority, of the one that serves.
            if beside_slots and not satellite.call(SetRealTime(enabled=False)):
                return satellite
            satellite.set_up(pairing)
            if beside_slots and not payload.node.lost:
                satellite.call(SetRealTime(enabled=True))
            return satellite

        self._pool.cast(payload, satellite_id)
        self.payload = payload
        self._task = (
            BackgroundTask(set_up, lambda: None) if beside_slots else BackgroundTask.finished(set_up())
        )

    def collect(self, slot: int, wait: bool) -> Satellite | None:
        """None if none is ready, or its payload was lost meanwhile."""
        if self._task is None or not (wait or self._task.done):
            return None
        satellite, self._task, self.payload = self._task.result(), None, None
        if satellite.node.lost:
            return None
        satellite.node.late.clear()  # answers for the satellite that it played before
        self._introduce(satellite, slot)
        self._log += satellite.log
        satellite.log = self._log
        return satellite

    def _introduce(self, satellite: Satellite, slot: int) -> None:
        if machine := self._machines.get(satellite.payload):
            self._log.append(describe_contact(satellite, slot, self._scenario.slot_s, machine))
