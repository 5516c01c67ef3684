"""All that comes between a planned pass and its first slot: design, training, uplinks and pairing."""

from collections.abc import Callable

from ground.beams import coverage_notes
from hil.recording.entries import RunStart
from hil.rig.faults import faults_in
from hil.rig.flight import Flight
from hil.rig.opening import describe_run
from hil.rig.testbed import Testbed
from models.itinerary import Itinerary
from models.world import payload_settings
from onboard.console import note
from onboard.handover.messages import ROLES, UseModel


def prepare_flight(
    testbed: Testbed,
    itinerary: Itinerary,
    own_model: bytes | None = None,
    make_flight: Callable[..., Flight] = Flight,
) -> tuple[Flight, RunStart]:
    """The testbed may have flown before. `make_flight` takes what `Flight` takes."""
    world, scenario, addresses = itinerary.world, itinerary.world.scenario, testbed.addresses
    roles = ROLES if itinerary.entering else ROLES[:1]
    notes: list[str] = []

    def remark(*lines: str) -> None:
        for line in lines:
            notes.append(line)
            note(f"note: {line}")

    if itinerary.entering:
        testbed.start("entering")
    design = testbed.design(world, payload_settings(scenario))
    assert design.beams
    faults, fault_notes = faults_in(itinerary)
    remark(*world.notes, *coverage_notes(design.beams, world.terminals.ids), *fault_notes)
    if "entering" in addresses and not itinerary.entering:
        unused = addresses["entering"].board or addresses["entering"].url
        remark(f"{unused} is not used: no second satellite comes into view in these slots")
    model = _prepare_model(itinerary, testbed, own_model)
    machines = {role: testbed.uplink(role).machine for role in roles}
    in_use = [testbed.uplink_model(role) for role in roles] if model else []
    for reason in dict.fromkeys(each.reason for each in in_use if each.source == "linear"):
        remark(f"the linear CSI predictor serves: {reason}")
    if itinerary.entering and (itinerary.scheme == "centralized" or scenario.handover.trigger == "command"):
        testbed.prepare_solver()
    flight = make_flight(itinerary, testbed.peers, design, model, testbed.restart, testbed)
    for satellite in flight.satellites:
        if satellite.held.safe_mode:
            remark(f"{satellite.peer.name} is in safe mode, and is silent until `safe_mode on=false`")
    start = describe_run(itinerary, machines, notes)
    start.faults = faults
    start.boards = {
        role: addresses[role].board for role in roles if role in addresses and addresses[role].board
    }
    return flight, start


def _prepare_model(itinerary: Itinerary, testbed: Testbed, own: bytes | None) -> UseModel | None:
    """None where nothing will be predicted. The satellites compile their kernels meanwhile.

    Training takes seconds, which only a joint period repays: no pilots correct what is predicted for it.
    """
    scenario, handover = itinerary.world.scenario, itinerary.world.scenario.handover
    train = bool(itinerary.entering) and itinerary.scheme != "none" and handover.departing_csi != "pilots"
    if not (train or scenario.planner.pipeline):
        return None
    if train and own is None and handover.predictor == "trained":
        note("The gateway is training the CSI predictor.")
    return testbed.prepare_model(own, train)
