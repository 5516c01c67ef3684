"""A scenario flown in this process, as a few figures."""

import numpy as np
from msgspec import Struct

from hil.engine.preflight import prepare_flight
from hil.nodes.in_process import InProcessTestbed
from hil.recording.entries import Delivered, SlotScore
from hil.sweep.deliveries import DeliveryTimes
from models import geo
from models.contacts import first_pass_alone, plan_contacts
from models.population import Users
from models.scenario import Scenario, with_settings
from models.world import build_world
from onboard.plugins.files import PluginFile
from onboard.protocol.planning import BeamTable
from onboard.protocol.records import IDLE


class PassFigures(Struct, frozen=True):
    """Delivery times count a request that is unfinished at the end at the age that it has reached."""

    slots: int
    files_delivered: int
    unfinished: int
    mean_delivery_s: float
    p95_delivery_s: float
    worst_terminal_delivery_s: float  # the largest of the terminals' own means
    mean_rate_bps: float  # over the covered terminals with a request, as is the outage
    outage_fraction: float
    cache_hit_fraction: float
    uncovered: int
    in_second_beam: int
    # None in a point that an earlier release flew.
    availability: float | None = None
    unserved_slots: int | None = None
    handovers: int | None = None
    frames_lost_fraction: float | None = None  # and in the paper's world


class FlownPass(Struct, frozen=True):
    figures: PassFigures
    notes: list[str]


def fly_scenario(
    scenario: Scenario, with_handover: bool = False, plugin: PluginFile | None = None
) -> FlownPass:
    """At the paper's timing, so it repeats. With no handover or duration, it is the first pass alone."""
    world, notes = (
        build_world(with_settings(scenario, {"run.timing": "paper", "run.realtime": False})),
        list[str](),
    )
    contact_plan = plan_contacts(world) if with_handover or world.chain else first_pass_alone(world)
    flight, _ = prepare_flight(InProcessTestbed(plugin), contact_plan, tell=notes.append)
    times = DeliveryTimes(len(world.terminals))
    unserved_slots = handovers = frames_sent = frames_lost = 0
    rate_sum_bps, outages, terminal_slots = 0.0, 0, 0
    for entries in flight.slots():
        for entry in entries:
            if isinstance(entry, Delivered):
                times.add(entry.terminal, entry.delivery_s)
            elif isinstance(entry, SlotScore):
                rate_sum_bps += entry.mean_rate_bps * entry.terminals
                outages += entry.terminals_in_outage
                terminal_slots += entry.terminals
                unserved_slots += entry.unserved
                frames_sent += entry.frames_sent or 0
                frames_lost += entry.frames_lost or 0
                handovers = max(handovers, entry.leader_id or 0)  # ids count the satellites in turn

    book, beams = flight.book, flight.beams
    delivered, ages_s = len(times), book.requests(np.zeros(len(world.terminals)))["waited_s"]
    for terminal in np.flatnonzero(ages_s > 0).tolist():
        times.add(terminal, float(ages_s[terminal]))
    mean_s, p95_s = times.mean_and_p95_s()
    figures = PassFigures(
        slots=contact_plan.slots,
        files_delivered=delivered,
        unfinished=len(times) - delivered,
        mean_delivery_s=mean_s,
        p95_delivery_s=p95_s,
        worst_terminal_delivery_s=times.worst_terminal_mean_s(),
        mean_rate_bps=rate_sum_bps / max(terminal_slots, 1),
        outage_fraction=outages / max(terminal_slots, 1),
        cache_hit_fraction=book.cache_hits / max(book.asked, 1),
        uncovered=beams.user_beam.count(IDLE),
        in_second_beam=in_second_beam(beams, world.terminals),
        availability=1 - unserved_slots / contact_plan.slots,
        unserved_slots=unserved_slots,
        handovers=handovers,
        frames_lost_fraction=frames_lost / frames_sent if frames_sent else None,
    )
    return FlownPass(figures, notes)


def in_second_beam(table: BeamTable, terminals: Users) -> int:
    """How many terminals lie inside the circle of a beam that does not serve them."""
    centres = geo.unit_vectors(table.lat_deg, table.lon_deg)
    inside = geo.arc_km(terminals.unit_vectors()[:, None], centres) < table.radius_km
    foreign = np.array(table.user_beam)[:, None] != np.arange(len(centres))
    return int((inside & foreign).any(axis=1).sum())
