"""All that a scenario fixes before the first slot: the pass, the terminals, the library and any trace."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from importlib.util import find_spec

import numpy as np

from models import geo
from models.coverage import Chain, Contact, plan_chain
from models.demand import Library
from models.orbits import Catalog, Orbit, Pass, Track, find_passes, scenario_catalog
from models.orbits.passes import chosen_pass
from models.population import Users
from models.scenario import Scenario
from models.scenario.sections import DEFAULT_TERMINALS
from models.traces import Trace, check_terminals, scenario_trace
from models.traffic import build_traffic
from onboard.core.extras import missing_extra_error
from onboard.protocol.planning import ArraySettings, Settings


@dataclass(frozen=True, eq=False)
class World:
    """With a duration, the pass and the track are the first satellite's, and the start is the run's."""

    scenario: Scenario
    satellite_pass: Pass
    track: Track
    terminals: Users
    library: Library
    catalog: Catalog
    notes: list[str]  # what the user should hear of: input left out, stale elements
    trace: Trace | None = None  # the user's own channels
    chain: Chain | None = None  # with a duration, the satellites that serve in turn

    @property
    def satellite(self) -> Orbit:
        return self.track.satellite

    @property
    def start(self) -> datetime:
        """When slot 0 begins."""
        return self.track.start

    @property
    def pass_slots(self) -> int:
        """Until the first satellite sets."""
        if self.chain:
            return self.chain.contacts[0].in_view.stop if self.chain.contacts else self.chain.sky.slots
        return max(1, int((self.satellite_pass.set - self.start).total_seconds() / self.scenario.slot_s))

    @property
    def slots(self) -> int:
        """How many slots of the pass are flown."""
        return self.limited(min(self.scenario.run.slots or self.pass_slots, self.pass_slots))

    def limited(self, slots: int) -> int:
        """As many of these slots as there are channels for: a trace never repeats."""
        return min(slots, self.trace.slots) if self.trace else slots

    @property
    def gateway_deg(self) -> tuple[float, float]:
        return gateway_deg(self.scenario)


def gateway_deg(scenario: Scenario) -> tuple[float, float]:
    gateway, area = scenario.gateway, scenario.area
    return (
        area.lat_deg if gateway.lat_deg is None else gateway.lat_deg,
        area.lon_deg if gateway.lon_deg is None else gateway.lon_deg,
    )


def build_world(scenario: Scenario, opened_trace: Trace | None = None) -> World:
    """Read the scenario's files and make its draws. A trace that is open already is not read again."""
    if scenario.weather.rain_mm_h and not find_spec("itur"):
        raise missing_extra_error("weather.rain_mm_h", "itur", "rain")
    catalog, chain = scenario_catalog(scenario), None
    if scenario.run.duration_s:
        chain, notes = plan_chain(scenario, catalog)
        flown, track = _first_pass(scenario, chain)
    else:
        satellite, passes, notes = _passes(scenario, catalog)
        flown, start = chosen_pass(passes, scenario.orbit.start)
        track = Track(satellite, start)
    trace, trace_notes = scenario_trace(scenario, opened_trace)
    terminals, library, traffic_notes = build_traffic(
        scenario, trace.terminals if trace else DEFAULT_TERMINALS
    )
    if trace:
        check_terminals(scenario, trace, len(terminals))
    world = World(
        scenario, flown, track, terminals, library, catalog, notes + traffic_notes + trace_notes, trace, chain
    )
    contacts = chain.contacts if chain else [Contact(track, range(world.slots))]
    if any(_below_the_gateway(world, each) for each in contacts):
        world.notes.append(
            "the satellite is below the gateway's horizon for part of the pass; the feeder link is kept up"
        )
    return world


def _first_pass(scenario: Scenario, chain: Chain) -> tuple[Pass, Track]:
    """As much of it as the run holds. With none ever in view, a satellite that stays below the mask."""
    sky = chain.sky
    first = chain.contacts[0] if chain.contacts else Contact(Track(sky.fleet[0], sky.start), range(sky.slots))
    times_s = np.linspace(first.in_view.start, first.in_view.stop, 1001) * scenario.slot_s
    elevations_deg = first.track.elevation_deg(times_s, scenario.area.lat_deg, scenario.area.lon_deg)
    rise, peak, end = (sky.start + timedelta(seconds=times_s[at]) for at in (0, elevations_deg.argmax(), -1))
    return Pass(rise, peak, end, float(elevations_deg.max())), first.track


def _below_the_gateway(world: World, contact: Contact) -> bool:
    ends_s = np.array([contact.in_view.start, contact.in_view.stop]) * world.scenario.slot_s
    return bool(geo.elevation_deg(contact.track.position_km(ends_s), *world.gateway_deg).min() < -1)


def scenario_passes(scenario: Scenario) -> tuple[Orbit, list[Pass], list[str]]:
    """The scenario's satellite, its passes over the centre of the area, and notes for the user."""
    return _passes(scenario, scenario_catalog(scenario))


def _passes(scenario: Scenario, catalog: Catalog) -> tuple[Orbit, list[Pass], list[str]]:
    orbit, area = scenario.orbit, scenario.area
    satellite = catalog.find(orbit.satellite, orbit.start)
    passes, notes = find_passes(satellite, area.lat_deg, area.lon_deg, orbit.elevation_mask_deg, orbit.start)
    return satellite, passes, catalog.notes + notes


def payload_settings(scenario: Scenario) -> Settings:
    """What the satellite is told of the scenario, in linear units."""
    planner = scenario.planner
    return Settings(
        antennas=scenario.streams,
        bandwidth_hz=scenario.payload.bandwidth_hz,
        power_w=10 ** (scenario.payload.power_dbw / 10),
        noise_w_per_hz=10 ** (scenario.channel.noise_dbw_per_hz / 10),
        leakage=10 ** (scenario.channel.leakage_db / 10),
        min_rate_bps_per_hz=planner.min_rate_bps_per_hz,
        backhaul_bps=scenario.gateway.backhaul_bps,
        precoder=planner.precoder,
        method=planner.method,
        grouping=planner.grouping,
        schedule=planner.schedule,
        power_sharing=planner.power_sharing,
        deadline_s=None if planner.deadline_us is None else planner.deadline_us * 1e-6,
        pipeline=planner.pipeline,
        array=array_settings(scenario) if scenario.physical else None,
    )


def array_settings(scenario: Scenario) -> ArraySettings:
    """A physical world's array as it was designed, without its errors."""
    array, planner = scenario.array, scenario.planner
    return ArraySettings(
        rows=array.rows,
        columns=array.columns,
        spacing_wavelengths=scenario.payload.antenna_spacing_wavelengths,
        element_exponent=array.element_exponent,
        carrier_hz=scenario.payload.carrier_hz,
        roll_off=array.roll_off,
        pfd_limit_dbw=array.pfd_limit_dbw or None,
        terminal_g_over_t_db=scenario.receiver.g_over_t_db,
        beamforming=planner.beamforming,
        margin=planner.margin,
        margin_db=planner.margin_db,
    )
