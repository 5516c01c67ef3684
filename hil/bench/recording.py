"""A scenario flown in this process, kept as the messages that its satellites were sent."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from msgspec import Raw
from msgspec.structs import replace as replace_fields

from hil.engine.preflight import prepare_flight
from hil.nodes.in_process import InProcessTestbed
from hil.recording.entries import Entry
from models.contacts import ContactPlan, plan_contacts
from models.scenario import Scenario
from models.scenario.faults import Faults
from models.world import World, build_world
from onboard.bench.options import Options
from onboard.bench.recorded import Cue, RecordedSlots
from onboard.core.console import note
from onboard.protocol.handover import BenchSlot, Pairing
from onboard.protocol.planning import Message, SlotRequest, request_fields
from onboard.protocol.wire import encode


def bench_world(scenario: Scenario) -> World:
    """At the paper's timing and with the shipped model, so that every machine gets the same messages."""
    run, frame, handover = (
        replace(scenario.run, timing="paper", realtime=False, duration_s=None),
        scenario.frame,
        scenario.handover,
    )
    if scenario.efficiency(scenario.paper_processing_s) <= 0:  # the paper's time would leave none for data
        frame = replace(frame, processing_uses=0.0)
    if handover.predictor == "trained":
        handover = replace(handover, predictor="shipped")
    links = replace(scenario.links, delayed=scenario.links_delayed)
    return build_world(
        replace(scenario, run=run, frame=frame, handover=handover, links=links, faults=Faults())
    )


def record_pass(options: Options, scenario: Scenario) -> RecordedSlots:
    contact_plan = plan_contacts(bench_world(scenario))
    options.check_slots(contact_plan.slots)
    return record_messages(contact_plan)


def record_messages(
    contact_plan: ContactPlan,
    observe: Callable[[list[Entry]], None] = lambda _: None,
    tell: Callable[[str], None] = note,
) -> RecordedSlots:
    """They tell a satellite to go by its own clock, as under measured timing. `observe` gets each slot."""
    testbed = InProcessTestbed()
    cues: list[Cue] = []
    requests: list[Raw] = []

    def keep(satellite_id: int, request: Message) -> None:
        timed = replace_fields(request, assumed_s=None) if isinstance(request, Pairing) else request
        cues.append(Cue(satellite_id, encode(timed)))
        if isinstance(request, BenchSlot) and request.slot == len(requests) and not request.sight:
            requests.append(Raw(encode(SlotRequest(**request_fields(request)))))

    for each in range(len(contact_plan.contacts)):
        testbed.payload(each).on_request = partial(keep, each)
    flight, _ = prepare_flight(testbed, contact_plan, tell=tell)
    first = flight.satellites[0]
    assert first.held.cache
    recorded = RecordedSlots(
        label=_label(contact_plan, len(first.beams.radius_km)),
        synthetic=False,
        slots=contact_plan.slots,
        slot_s=contact_plan.world.scenario.slot_s,
        settings=first.settings,
        beam_table=first.beams,
        cache_table=first.held.cache,
        requests=requests,
        cues=cues,
    )
    tell(f"flying {contact_plan.slots:,} slots, for their messages")
    for entries in flight.slots():
        observe(entries)
    return recorded


def _label(contact_plan: ContactPlan, beams: int) -> str:
    world, slots = contact_plan.world, contact_plan.slots
    part = "" if slots >= world.pass_slots else f"the first {slots:,} slots of "
    handover = f" and its handover ({contact_plan.scheme})" if slots > world.pass_slots else ""
    where = f"the {world.scenario.run.world} world" if world.scenario.physical else f"{beams} beams"
    return f"{part}{world.satellite.name}'s pass{handover}, {len(world.terminals)} terminals in {where}"
