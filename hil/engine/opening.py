"""The entries that open a recording, and each satellite's part of it."""

import numpy as np

from hil.engine.satellite import Satellite
from hil.recording.entries import ContactRecord, Partner, Place, RunStart, Terminal, TrackPoint
from models.contacts import Contact, ContactPlan
from models.scenario import scenario_toml
from onboard import __version__
from onboard.core.machine import Machine

_TRACK_POINTS = 200


def describe_run(contact_plan: ContactPlan, machines: list[Machine], notes: list[str]) -> RunStart:
    world, partner = contact_plan.world, None
    scenario, terminals = world.scenario, world.terminals
    if contact_plan.handovers:
        second = contact_plan.contacts[1]
        partner = Partner(
            satellite=second.track.satellite.name,
            satellite_number=second.track.satellite.number,
            track=_points(second, scenario.slot_s),
            machine=machines[1 % len(machines)],
        )
    places = zip(terminals.lat_deg.tolist(), terminals.lon_deg.tolist(), terminals.ids, strict=True)
    first = contact_plan.contacts[0] if contact_plan.contacts else None
    return RunStart(
        version=__version__,
        scenario=_storable(scenario_toml(scenario)),
        satellite=world.satellite.name,
        satellite_number=world.satellite.number,
        start=world.start,
        slots=contact_plan.slots,
        pass_slots=world.pass_slots,
        peak_elevation_deg=float(world.satellite_pass.peak_elevation_deg),
        slot_s=scenario.slot_s,
        budget_s=scenario.paper_processing_s,
        timing=scenario.run.timing,
        seed=scenario.run.seed,
        handover_scheme=contact_plan.scheme,
        entering=partner,
        centre=Place(scenario.area.lat_deg, scenario.area.lon_deg),
        radius_km=scenario.area.radius_km,
        gateway=Place(*world.gateway_deg),
        terminals=[Terminal(*place) for place in places],
        track=_points(first, scenario.slot_s) if first else [],
        machine=machines[0],
        real_time=None,
        notes=list(map(_storable, notes)),
        duration_s=scenario.run.duration_s,
        world=scenario.run.world,
    )


def describe_contact(satellite: Satellite, slot: int, slot_s: float, machine: Machine) -> ContactRecord:
    elements = satellite.contact.track.satellite
    return ContactRecord(
        slot=slot,
        satellite_id=satellite.id,
        satellite=elements.name,
        satellite_number=elements.number,
        payload=satellite.payload.place,
        board=satellite.payload.board,
        rises_slot=satellite.in_view.start,
        sets_slot=satellite.in_view.stop,
        track=_points(satellite.contact, slot_s),
        machine=machine,
    )


def _points(contact: Contact, slot_s: float) -> list[TrackPoint]:
    track, slots = contact.track, contact.in_view
    times_s = np.linspace(slots.start * slot_s, slots.stop * slot_s, _TRACK_POINTS)
    return [TrackPoint(*point) for point in np.column_stack([*track.ground_deg(times_s), times_s]).tolist()]


def _storable(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
