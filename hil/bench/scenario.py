"""A scenario's pass as a source of slots, flown in this process and scored on the true channel."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from ground.beams import design_beams
from ground.beams.redesign import DemandWatch, redesign
from ground.cache import place_cache
from models.channel import ChannelModel
from models.demand import RequestBook, busy_region
from models.link_budget import radiated_power_w, true_rates
from models.scenario import Scenario
from models.world import build_world, frame_of, payload_settings
from onboard.bench.sources import SoloSource
from onboard.console import note
from onboard.handover.messages import Pairing
from onboard.links.planning import BeamTable, SlotPlan, SlotRequest
from onboard.links.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX


class ScenarioSlots(SoloSource):
    """Each slot is charged the paper's processing time, so every machine times the same requests."""

    synthetic = False

    def __init__(self, scenario: Scenario, tell: Callable[[str], None] = note) -> None:
        world = self.world = build_world(scenario)
        for text in world.notes:
            tell(text)
        self.slots, self.slot_s = world.slots, scenario.slot_s
        self.settings = payload_settings(scenario)
        self.beam_table = design_beams(scenario, world.terminals)
        self.cache_table = place_cache(scenario, world.library)
        part = "" if self.slots == world.pass_slots else f"the first {self.slots:,} slots of "
        self.label = (
            f"{part}{world.satellite.name}'s pass, "
            f"{len(world.terminals)} terminals in {len(self.beam_table.radius_km)} beams"
        )
        self.deliveries_s: list[float] = []
        self.mean_rates_bps: list[float] = []
        self.beam_plans: list[np.ndarray] = []  # BEAM_PLAN, of each slot's busy beams
        self._csi_error = scenario.channel.csi_error
        # A scenario whose pilots leave little time would otherwise ask for a plan at no efficiency.
        self._efficiency = max(scenario.efficiency(scenario.paper_processing_s), scenario.efficiency(0) / 10)
        self._channel = ChannelModel(world, self.beam_table)
        self.book = RequestBook(
            scenario,
            world.library,
            len(world.terminals),
            self.cache_table.cached_fraction,
            region=busy_region(scenario, world.terminals),
        )
        self._watch = DemandWatch(scenario, len(world.terminals))
        self._next_beams: dict[int, BeamTable | None] = {}  # by their first slot

    def pairing(self) -> Pairing:
        scenario = self.world.scenario
        frame = frame_of(scenario) | {"assumed_s": scenario.paper_processing_s}
        return replace(super().pairing(), **frame)

    def follow_demand(self, slot: int) -> None:
        """Call before each request to have the beams redesigned."""
        if (demand := self._watch.report(slot, self.book.files())) is not None:
            table, _ = redesign(self.world.scenario, self.world.terminals, self.beam_table, demand)
            self._next_beams[slot + self._watch.design_slots] = table
        if table := self._next_beams.pop(slot, None):
            self.beam_table = table
            self._channel.set_beams(table)

    def request(self, slot: int) -> SlotRequest:
        now = self._now = self._channel.slot(slot)
        return SlotRequest(
            slot=slot,
            efficiency=self.world.scenario.efficiency(0),
            channels=now.estimate.tobytes(),
            requests=self.book.requests(now.propagation_s).tobytes(),
            beam_gains=now.beam_gains.tobytes(),
            feeder_delay_s=now.feeder_delay_s,
            csi_error_variance=self._csi_error,
        )

    def deliver(self, plan: SlotPlan) -> None:
        now, groups = self._now, np.frombuffer(plan.groups, GROUP_PLAN)
        beams = np.frombuffer(plan.beams, BEAM_PLAN)
        precoders = np.frombuffer(plan.precoders, COMPLEX).reshape(-1, self.settings.antennas)
        rates_bps = self.last_rates_bps = true_rates(
            now.channels,
            np.frombuffer(plan.user_group, INDEX),
            groups,
            precoders,
            now.beam_gains,
            radiated_power_w(groups, precoders, len(beams)),
            self.settings,
            self._efficiency,
        ).user_bps
        self.last_busy = self.book.files() != IDLE
        self.last_deliveries = self.book.advance(rates_bps, now.propagation_s, now.feeder_delay_s)
        self.deliveries_s += (delivery.delivery_s for delivery in self.last_deliveries)
        self.mean_rates_bps.append(float(rates_bps.sum()) / max(int(self.last_busy.sum()), 1))
        self.beam_plans.append(beams[beams["power_w"] > 0])
