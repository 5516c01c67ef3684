"""A scenario flown by the rig in this process, as the messages that its satellites were sent."""

from dataclasses import replace

from msgspec import Raw
from msgspec.structs import replace as replace_fields

from ground.beams import design_beams
from ground.cache import place_cache
from ground.gateway.messages import GATEWAY_LINK
from ground.gateway.models import model_at_hand
from ground.gateway.service import Gateway
from hil.rig.flight import Flight
from hil.rig.peer import InProcessPeer, Peer
from models.itinerary import Itinerary, plan_itinerary
from models.scenario import Scenario
from models.scenario.faults import Faults
from models.world import build_world, payload_settings
from onboard.bench.options import Options
from onboard.bench.recorded import Cue, RecordedSlots
from onboard.bench.sources import untimed_satellites
from onboard.console import note
from onboard.handover.messages import ROLES, BenchSlot, Node, Pairing
from onboard.links.control import Configure
from onboard.links.planning import Message, SlotRequest
from onboard.links.wire import encode
from onboard.runtime.startup import warm_payload


def record_pass(options: Options, scenario: Scenario) -> RecordedSlots:
    """It is flown at the paper's timing with the links' light time, so every machine gets the same messages.

    Those tell the satellites to go by their own clocks, as under measured timing.
    """
    run = replace(scenario.run, timing="paper", realtime=False)
    frame = scenario.frame
    if scenario.efficiency(scenario.paper_processing_s) <= 0:  # the paper's time would leave none for data
        frame = replace(frame, processing_uses=0.0)
    links = replace(scenario.links, delayed=scenario.links_delayed)
    world = build_world(replace(scenario, run=run, frame=frame, links=links, faults=Faults()))
    itinerary = plan_itinerary(world)
    options.check_slots(itinerary.slots)
    for text in itinerary.world.notes:
        note(text)
    beams, cache = design_beams(scenario, world.terminals), place_cache(scenario, world.library)
    recorded = RecordedSlots(
        label=_label(itinerary, len(beams.radius_km)),
        synthetic=False,
        slots=itinerary.slots,
        slot_s=scenario.slot_s,
        settings=payload_settings(scenario),
        beam_table=beams,
        cache_table=cache,
        requests=[],
    )
    warm_payload()
    note(f"flying {itinerary.slots:,} slots, for their messages")
    _fly(itinerary, recorded)
    return recorded


def _label(itinerary: Itinerary, beams: int) -> str:
    world = itinerary.world
    part = "" if itinerary.slots >= world.pass_slots else f"the first {itinerary.slots:,} slots of "
    handover = f" and its handover ({itinerary.scheme})" if itinerary.slots > world.pass_slots else ""
    return f"{part}{world.satellite.name}'s pass{handover}, {len(world.terminals)} terminals in {beams} beams"


def _fly(itinerary: Itinerary, recorded: RecordedSlots) -> None:
    satellites, gateway = untimed_satellites(), Gateway()

    def peer(satellite: int) -> Peer:
        def ask(request: Message) -> Message:
            timed = replace_fields(request, assumed_s=None) if isinstance(request, Pairing) else request
            recorded.cues.append(Cue(satellite, encode(timed)))
            if isinstance(request, BenchSlot) and request.slot == len(recorded.requests):
                plain = SlotRequest(
                    **{name: getattr(request, name) for name in SlotRequest.__struct_fields__}
                )
                recorded.requests.append(Raw(encode(plain)))
            return satellites(satellite, encode(request))

        return InProcessPeer(f"the {ROLES[satellite]} satellite", ask)

    design = Configure(settings=recorded.settings, beams=recorded.beam_table, cache=recorded.cache_table)
    model = model_at_hand(itinerary.world.scenario)
    peers: dict[Node, Peer] = {ROLES[each]: peer(each) for each in range(2 if itinerary.entering else 1)}
    for each in peers.values():
        each.call(design)
        each.call(model)
    peers["gateway"] = InProcessPeer("the gateway", lambda m: GATEWAY_LINK.decode(gateway.answer(encode(m))))
    flight = Flight(itinerary, peers, design, model)
    for slot in range(itinerary.slots):
        flight.fly(slot)
        flight.log.clear()
