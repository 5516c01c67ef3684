"""All that comes between a contact plan and its first slot: design, training, uplinks and pairing."""

from collections.abc import Callable
from importlib.util import find_spec

from ground.beams import coverage_notes
from ground.gateway.models import checked_model
from hil.engine.faults import faults_in
from hil.engine.flight import Flight
from hil.engine.opening import describe_run
from hil.engine.pool import pool_size
from hil.nodes.testbed import Testbed
from hil.recording.entries import RunStart
from models.contacts import ContactPlan
from models.world import payload_settings
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.prediction.status import REFUSED
from onboard.protocol.handover import UseModel


def prepare_flight(
    testbed: Testbed,
    contact_plan: ContactPlan,
    make_flight: Callable[..., Flight] = Flight,
    tell: Callable[[str], None] = note,
) -> tuple[Flight, RunStart]:
    """The testbed may have flown before. `make_flight` takes what `Flight` takes."""
    world, scenario = contact_plan.world, contact_plan.world.scenario
    places = range(pool_size(contact_plan))
    notes: list[str] = []

    def remark(*lines: str) -> None:
        for line in lines:
            notes.append(line)
            tell(f"note: {line}")

    if testbed.plugin:
        testbed.plugin.require_world(scenario.physical)
    for each in places:
        testbed.start(each)
    model_file = scenario.handover.model_file
    own_model = checked_model(model_file) if model_file else None
    design = testbed.design(world, payload_settings(scenario))
    assert design.beams
    faults, fault_notes = faults_in(contact_plan)
    beam_notes = [] if scenario.physical else coverage_notes(design.beams, world.terminals.ids)
    remark(*world.notes, *beam_notes, *fault_notes)
    if unused := testbed.board_of(len(places)):
        remark(f"{unused} is not used: no second satellite comes into view in these slots")
    remark(*_plugin_notes(testbed, contact_plan))
    model = _prepare_model(contact_plan, testbed, own_model, tell)
    machines = [testbed.uplink_design(each).machine for each in places]
    in_use = [testbed.uplink_model(each) for each in places] if model else []
    for each, answer in enumerate(in_use):
        if model_file and answer.reason.startswith(REFUSED):
            raise InputError(f"{model_file}: on {testbed.payload(each).name}, {answer.reason}")
    for reason in dict.fromkeys(each.reason for each in in_use if each.source == "linear"):
        remark(f"the linear CSI predictor serves: {reason}")
    may_centralize = contact_plan.scheme == "centralized" or scenario.handover.trigger == "command"
    if len(places) > 1 and may_centralize and not scenario.physical:
        testbed.prepare_solver()
    flight = make_flight(contact_plan, testbed, design, model)
    for satellite in flight.satellites:
        if satellite.held.safe_mode:
            remark(f"{satellite.node.name} is in safe mode, and is silent until `safe_mode on=false`")
    start = describe_run(contact_plan, machines, notes)
    start.faults, start.plugin = faults, testbed.plugin.id if testbed.plugin else None
    start.boards = {each.key: each.payload.board for each in flight.satellites if each.payload.board}
    return flight, start


def _plugin_notes(testbed: Testbed, contact_plan: ContactPlan) -> list[str]:
    plugin = testbed.plugin
    if (
        plugin
        and not contact_plan.world.scenario.physical
        and contact_plan.transmits_jointly
        and (plugin.id.kind == "planner" or contact_plan.scheme == "distributed")
    ):
        return [f"{plugin.id.name} plans one satellite's slots, and those that two plan together are ours"]
    return []


def _prepare_model(
    contact_plan: ContactPlan, testbed: Testbed, own: bytes | None, tell: Callable[[str], None]
) -> UseModel | None:
    """None where nothing will be predicted. The satellites compile their kernels meanwhile.

    Training takes seconds, which only a joint period repays: no pilots correct what is predicted for it.
    Nor do any in a physical world, whose margins rest on the forecast.
    """
    scenario, handover = contact_plan.world.scenario, contact_plan.world.scenario.handover
    train = contact_plan.transmits_jointly and handover.departing_csi != "pilots"
    if scenario.physical:
        train = scenario.planner.margin == "forecast"
    if not (train or scenario.planner.pipeline):
        return None
    if train and own is None and handover.predictor == "trained" and find_spec("torch"):
        tell("The gateway is training the CSI predictor.")
    model = testbed.prepare_model(own, train)
    if model.model and model.reason:
        tell(f"note: the shipped CSI model flies, since {model.reason}")
    return model
