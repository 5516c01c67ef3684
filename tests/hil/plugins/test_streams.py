"""Users' planners in a physical world."""

import numpy as np
import pytest
from msgspec.structs import replace

from onboard import FlareError, InputError
from onboard.bench.plugin import ComparedSlots
from onboard.bench.slots import time_slots
from onboard.bench.synthetic import SyntheticSlots
from onboard.plugins.files import chosen_plugin
from onboard.protocol.control import Configure
from onboard.protocol.handover import Pairing
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REPORT, STREAM
from onboard.protocol.wire import encode
from onboard.runtime.payload import Payload
from onboard.streams import StreamPlanner

OUR_PIPELINE = """
    def prepare(slot):
        return slot.plan()
    def plan(slot):
        ours = slot.plan()
        assert slot.number == 0 or (slot.prepared.precoders == ours.precoders).all()
        assert slot.number == 0 or (slot.prepared.stream >= 0).any()
        return ours
"""
ONE_BEAM = """
    from dataclasses import replace
    import numpy as np
    from onboard import StreamAllocation
    def plan(slot):
        stream = np.where(np.arange(len(slot.file)) == 0, 0, -1)
        full = StreamAllocation(slot.directions[:1], [[slot.power_w**0.5]], stream, [0])
        return {}
"""


class KeptSlots(SyntheticSlots):
    def __init__(self, slots=6, **array):
        super().__init__(slots, seed=1, physical=True)
        self.settings = replace(self.settings, array=replace(self.settings.array, **array))
        self.plans, self.reports = [], []

    def pairing(self):
        return replace(super().pairing(), assumed_s=0.0)  # so that the clock decides nothing

    def request(self, slot):
        request = super().request(slot)
        self.reports.append(np.frombuffer(request.sight.reports, REPORT))
        return request

    def deliver(self, plan):
        self.plans.append(plan)
        super().deliver(plan)


def fly(plugin, source):
    time_slots(ComparedSlots(source, plugin and plugin.id), 0, plugin and plugin.path)
    return source


@pytest.mark.parametrize("beamforming", ["precoded", "four-colour"])
def test_our_planner_through_a_plug_in_plans_as_it_does_alone(beamforming, plugin):
    theirs, ours = (fly(each, KeptSlots(beamforming=beamforming)) for each in (plugin(OUR_PIPELINE), None))
    for their, our in zip(theirs.plans, ours.plans, strict=True):
        assert (their.user_group, their.precoders) == (our.user_group, our.precoders)
        for name in ("subband", "bandwidth_hz", "file"):
            assert np.array_equal(*(np.frombuffer(each.groups, GROUP_PLAN)[name] for each in (their, our)))
        assert np.array_equal(*(np.frombuffer(each.aim.streams, STREAM)["modcod"] for each in (their, our)))


def test_the_example_serves_everyone_in_turn_at_the_sinrs_that_it_expects(examples):
    source = fly(chosen_plugin(None, examples / "steered_beams.py"), KeptSlots(46))
    served = np.array([np.frombuffer(plan.user_group, INDEX) for plan in source.plans]) != IDLE
    assert served.any(axis=0).all()
    assert np.mean([each["lost"].sum() for each in source.reports]) < 0.2
    plan, reports = source.plans[-2], source.reports[-1]
    stream = np.frombuffer(plan.user_group, INDEX)[served[-2]]
    expected_db = np.frombuffer(plan.aim.streams, STREAM)["sinr_db"][stream]
    assert reports["sinr_db"][served[-2]] == pytest.approx(expected_db, abs=1)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ("full", "breaks the limit on power flux density"),
        ("replace(full, precoders=[[1.01 * slot.power_w**0.5]])", "an element's power, by 0.086"),
        ("replace(full, element_power_w=slot.power_w)", "an element's power"),
        ("replace(full, element_power_w=-1)", "element_power_w must be above 0"),
        ("replace(full, precoders=[[np.nan]])", "precoders holds NaN"),
        ("replace(full, precoders=np.ones((17, 1)))", "17 streams"),
        ("replace(full, directions=[[1, 1]])", "must be cosines"),
        ("replace(full, modcod=[99])", "modcod must be from -1 to 45"),
        ("replace(full, modcod=None)", "has no modcod"),
        ("replace(full, stream=stream + 1)", "stream must be from -1 to 0"),
        ("replace(full, subband=[1])", "subband must be from 0 to 0"),
        ("slot.within_limits(replace(full, stream=0 * stream))", "wants another file"),
        ("None", "must give a StreamAllocation, not NoneType"),
        ("slot.channels", "slot.channels belongs to the paper's world"),
    ],
)
def test_an_unsound_plan_names_the_file_and_the_fault(answer, fault, plugin):
    with pytest.raises(FlareError, match=f"mine.py.*{fault}"):
        fly(plugin(ONE_BEAM.format(answer)), KeptSlots(1, pfd_limit_dbw=-115.0))


@pytest.mark.parametrize(
    ("answer", "served"),
    [
        ("slot.within_limits(full)", 1),
        ("slot.within_limits(replace(full, element_power_w=9))", 1),
        ("slot.within_limits(replace(full, modcod=[-1]))", 0),
        ("StreamAllocation(np.zeros((0, 2)), [], 0 * stream - 1, [])", 0),
    ],
)
def test_a_plan_within_the_limits_flies_even_if_it_serves_nobody(answer, served, plugin):
    (plan,) = fly(plugin(ONE_BEAM.format(answer)), KeptSlots(1, pfd_limit_dbw=-115.0)).plans
    assert np.count_nonzero(np.frombuffer(plan.user_group, INDEX) != IDLE) == served


@pytest.mark.parametrize(
    ("solver", "planner", "physical", "reason"),
    [
        ("wmmse.py", None, True, "a physical world poses none"),
        (None, "round_robin.py", True, "plans the paper's world"),
        (None, "steered_beams.py", False, "add --world ka-band"),
    ],
)
def test_code_for_another_world_is_refused(solver, planner, physical, reason, examples):
    plugin = chosen_plugin(solver and examples / solver, planner and examples / planner)
    with pytest.raises(InputError, match=f"{plugin.id.name}.*{reason}"):
        fly(plugin, SyntheticSlots(1, 0, physical))


def test_the_last_flights_planner_does_not_hinder_a_flight_in_another_world(examples):
    plugin = chosen_plugin(None, examples / "round_robin.py")
    payload = Payload(plugin.path)
    payload.configure(SyntheticSlots(1, 0).configuration())
    payload.answer(encode(Pairing(role="departing", plugin=plugin.id)))
    assert payload.algorithms.plugin
    payload.configure(Configure(settings=KeptSlots().settings))
    assert isinstance(payload.planner, StreamPlanner)
