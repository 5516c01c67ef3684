"""One layout of the terminals, and the draws in it that every scheme shares."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ground.beams import design_beams
from ground.cache import place_cache
from hil.engine.paper_air import received_rates_bps
from models.channel import Channel, SlotChannel, open_channel
from models.demand import Library, RequestBook
from models.demand.library import zipf_library
from models.randomness import stream
from models.scenario import Scenario, with_settings
from models.world import World, build_world, payload_settings
from onboard.core.limits import CHANNEL_USE_S
from onboard.planner import SlotPlanner
from onboard.protocol.control import Configure
from onboard.protocol.planning import BeamTable, CacheTable, SlotPlan, SlotRequest
from onboard.protocol.records import REQUEST
from onboard.radio.plans import check_plan
from onboard.radio.rates import in_outage, waiting_terminals

Kept = TypeVar("Kept")

_MOMENTS = 80  # in a pass
_LEAST_ELEVATION_DEG = 40  # Table III's


class Scene:
    """Its methods take a variant of the scenario, and draw again only what the variant changes."""

    def __init__(self, scenario: Scenario, draws: int) -> None:
        self.scenario, self.draws, self.world = scenario, draws, build_world(scenario)
        self._kept: dict[Hashable, Any] = {}
        uses = self.world.pass_slots * scenario.frame.slot_uses // _MOMENTS
        self._moment_uses = min(max(uses, scenario.frame.slot_uses), 100_000)
        self.moment_s = self._moment_uses * CHANNEL_USE_S
        self.last_moment = int(self.world.pass_slots * scenario.slot_s / self.moment_s)
        elevations_deg = self.world.track.elevation_deg(
            np.arange(self.last_moment + 1) * self.moment_s, scenario.area.lat_deg, scenario.area.lon_deg
        )
        high = np.flatnonzero(elevations_deg >= min(_LEAST_ELEVATION_DEG, elevations_deg.max()))
        random = stream(scenario.run.seed, "moments")
        self._moments = np.sort(random.choice(high, draws, replace=len(high) < draws)).tolist()

    def keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def beams(self, variant: Scenario) -> BeamTable:
        return self.keep(variant.beams, lambda: design_beams(variant, self.world.terminals))

    def library(self, variant: Scenario) -> Library:
        if variant.demand == self.scenario.demand:
            return self.world.library
        return self.keep(variant.demand, lambda: zipf_library(variant))

    def cache(self, variant: Scenario) -> CacheTable:
        return self.keep((variant.cache, variant.demand), lambda: place_cache(variant, self.library(variant)))

    def design(self, variant: Scenario) -> Configure:
        return Configure(
            settings=payload_settings(variant), beams=self.beams(variant), cache=self.cache(variant)
        )

    def planner(self, variant: Scenario) -> SlotPlanner:
        return SlotPlanner(payload_settings(variant), self.beams(variant), self.cache(variant))

    def requests(self, variant: Scenario, draw: int, now: SlotChannel) -> np.ndarray:
        """Whole files, all asked for now."""
        library, terminals = self.library(variant), len(self.world.terminals)
        book = self.keep(
            (variant.demand, draw),
            lambda: RequestBook(variant, library, terminals, 0 * library.file_bits, draw),
        )
        return book.requests(now.propagation_s)

    def channels(self, variant: Scenario, moment: int | None = None) -> list[SlotChannel]:
        """One for each draw: at that moment of the pass, or else at any from 40 degrees up."""

        def coarse_world() -> World:
            # A slot as long as a moment, and no memory: one block of the model spans the pass.
            coarse = {"frame.slot_uses": self._moment_uses, "channel.fading": "ar1", "channel.rho": 0}
            return replace(self.world, scenario=with_settings(variant, coarse))

        def model(draw: int) -> Channel:
            return open_channel(self.keep((key, "world"), coarse_world), self.beams(variant), draw=draw)

        key = channel_key(variant)
        moments = (
            enumerate([moment] * self.draws) if moment is not None else ((0, at) for at in self._moments)
        )
        return [self.keep((key, draw), partial(model, draw)).slot(at) for draw, at in moments]

    def score(
        self,
        variant: Scenario,
        request: SlotRequest,
        plans: Sequence[SlotPlan],
        channels: Sequence[SlotChannel],
        efficiency: float,
    ) -> tuple[np.ndarray, dict[str, float]]:
        """The covered terminals' true rates from each satellite's plan and channel, and their figures."""
        user_beam, settings = self.user_beam(variant), payload_settings(variant)
        user_file, beams = np.frombuffer(request.requests, REQUEST)["file"], len(channels[0].beam_gains)
        checked = [check_plan(plan, settings, user_beam, beams, user_file) for plan in plans]
        waiting = waiting_terminals(user_beam, user_file)
        rates_bps, beam = (
            received_rates_bps(checked, channels, settings, efficiency)[waiting],
            user_beam[waiting],
        )
        failed = in_outage(rates_bps, checked[0].min_rates_bps[beam])
        return rates_bps, {
            "mean_rate_bps": rates_bps.sum() / max(len(beam), 1),
            "least_rate_bps": rates_bps.min() if len(beam) else 0.0,
            "outage": np.count_nonzero(failed) / max(len(beam), 1),
            "beam_outage": len(set(beam[failed].tolist())) / max(len(set(beam.tolist())), 1),
        }

    def user_beam(self, variant: Scenario) -> np.ndarray:
        return self.keep(("user_beam", variant.beams), lambda: np.array(self.beams(variant).user_beam))


def channel_key(variant: Scenario) -> Hashable:
    """All that the studies vary and that a channel depends on."""
    fading = tuple(value for name, value in vars(variant.channel).items() if name != "leakage_db")
    return fading, variant.payload.antenna_spacing_wavelengths, variant.terminals, variant.beams


def averaged(draws: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {name: sum(each[name] for each in draws) / len(draws) for name in draws[0]}
