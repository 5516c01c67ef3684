"""A payload in this process, driven as a rig drives it."""

import itertools

import numpy as np
import pytest
from msgspec.structs import replace

from hil.sweep.flight import fly_scenario
from models.channel import FadingChannel
from models.scenario import load_scenario
from models.world import build_world
from onboard.bench.synthetic import SyntheticSlots
from onboard.core.limits import SLOT_S
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, ByClock, Turn, UseModel
from onboard.protocol.planning import BeamTable, Settings, SlotRequest
from onboard.protocol.records import BEAM_PLAN, GROUP_PLAN, IDLE, INDEX
from onboard.protocol.wire import decode, encode
from onboard.runtime import pipeline
from onboard.runtime.margins import Margins
from onboard.runtime.payload import Payload
from onboard.runtime.warming import fly_small_handover


class Satellite:
    """At an assumed processing time, so that the clock decides nothing unless a test has it do so."""

    def __init__(self, assumed_s=5e-4, **settings):
        self.source, self.payload = SyntheticSlots(0, seed=3), Payload()
        self.source.settings = replace(self.source.settings, **settings)
        self.slots, self.turns = itertools.count(), []
        pairing = replace(self.source.pairing(), assumed_s=assumed_s)
        for request in (self.source.configuration(), self.source.model(), pairing):
            self.ask(request)

    def ask(self, request):
        return decode(self.payload.answer(encode(request)))

    def fly(self, slots, prepare=True, **changes):
        for slot in itertools.islice(self.slots, slots):
            request = self.source.request(slot)
            fields = {name: getattr(request, name) for name in SlotRequest.__struct_fields__}
            self.turns.append(self.ask(BenchSlot(**fields | changes, revision=self.payload.revision)))
            if isinstance(self.turns[-1], Turn):
                self.source.deliver(self.turns[-1].plan)
            if prepare:
                self.payload.between_requests()
        return self

    def unprepared(self):
        return [turn.slot for turn in self.turns if isinstance(turn, Turn) and not turn.plan.prepared]

    def plans(self):
        return [turn.plan for turn in self.turns]

    def change(self, **settings):
        self.payload.amend(Configure(settings=replace(self.payload.in_effect.settings, **settings)))
        return self


@pytest.mark.parametrize("method", ["native", "osqp"])
def test_every_slot_but_the_first_is_prepared_and_serves_every_terminal(method):
    satellite = Satellite(method=method).fly(300)
    assert satellite.unprepared() == [0]
    assert min(turn.prepare_s for turn in satellite.turns[1:]) > 0
    assert all((np.frombuffer(plan.user_group, INDEX) != IDLE).all() for plan in satellite.plans())
    files = [set(np.frombuffer(plan.groups, GROUP_PLAN)["file"]) for plan in satellite.plans()]
    assert len(files[-1] - files[0]) > 10


def test_with_the_pipeline_off_nothing_is_prepared():
    satellite = Satellite(pipeline=False).fly(5)
    assert satellite.unprepared() == [0, 1, 2, 3, 4]
    assert {turn.prepare_s for turn in satellite.turns} == {None}


def test_settings_that_do_not_know_of_the_pipeline_leave_it_off():
    assert not decode(b"\x82\xa4type\xa9Configure\xa8settings\x80").settings.pipeline


def test_a_slot_is_planned_in_full_without_its_preparation_or_after_a_skipped_one():
    satellite = Satellite().fly(3).fly(1, prepare=False).fly(2)
    next(satellite.slots)
    assert satellite.fly(2).unprepared() == [0, 4, 7]


def test_a_change_voids_the_preparation_and_bears_on_the_very_next_slot():
    satellite = Satellite().fly(5).change(power_w=100.0)
    satellite.payload.between_requests()
    satellite.fly(2).ask(UseModel(model=None))
    assert satellite.fly(2).unprepared() == [0, 5, 7]
    budgets_w = [np.frombuffer(plan.beams, BEAM_PLAN)["power_w"].sum() for plan in satellite.plans()[4:7]]
    assert budgets_w == pytest.approx([Settings().power_w, 100, 100])


def test_a_beam_that_is_switched_on_before_the_preparation_serves_at_once():
    satellite = Satellite()
    satellite.payload.amend(Configure(beams_off=[0]))
    satellite.fly(3).fly(1, prepare=False).payload.amend(Configure(beams_off=[]))
    satellite.payload.between_requests()
    assert (np.frombuffer(satellite.fly(1).plans()[-1].user_group, INDEX) != IDLE).all()


@pytest.mark.parametrize("method", ["native", "osqp"])
def test_a_preparation_that_is_not_used_leaves_no_trace(method):
    voided = Satellite(method=method).fly(20).change().fly(20)
    never_made = Satellite(method=method).fly(19).fly(1, prepare=False).change().fly(20)
    assert voided.unprepared() == [0, 20]
    assert voided.plans() == never_made.plans()


def test_a_replay_repeats_a_preparation_that_was_made_after_a_command():
    flown = Satellite().fly(9).fly(1, prepare=False).change(power_w=100.0)
    flown.payload.between_requests()
    assert flown.fly(10).unprepared() == [0]
    replayed = Satellite().fly(10).change(power_w=100.0).fly(1, by_clock=flown.turns[10].by_clock).fly(9)
    assert replayed.plans() == flown.plans()


def test_a_replay_imposes_what_the_clock_decided():
    turn = Satellite().fly(5).fly(1, by_clock=ByClock(0.5, False)).turns[-1]
    assert (turn.plan.prepared, turn.by_clock) == (False, ByClock(0.5, False))


def test_a_preparation_that_would_not_have_fitted_its_slot_counts_as_missing(monkeypatch):
    satellite, readings = Satellite(assumed_s=None).fly(1, prepare=False), itertools.count()
    monkeypatch.setattr(pipeline, "perf_counter", lambda: next(readings) * SLOT_S)
    satellite.payload.between_requests()
    assert satellite.fly(3).unprepared() == [0, 1, 2, 3]
    assert [turn.prepare_s for turn in satellite.turns[1:]] == pytest.approx([SLOT_S] * 3)


def test_a_paced_payload_that_keeps_overrunning_only_tries_now_and_then(monkeypatch):
    satellite, readings, tried = Satellite(), itertools.count(), []
    satellite.payload.pipeline.paced = True
    monkeypatch.setattr(pipeline, "perf_counter", lambda: next(readings) * SLOT_S)
    monkeypatch.setattr(satellite.payload.planner, "prepare", lambda foreseen, _: tried.append(foreseen.slot))
    satellite.fly(110)
    assert tried == [1, 2, 3, 51, 101]


@pytest.mark.parametrize(
    "bad", [{"channels": b"short"}, {"requests": b"short"}, {"efficiency": 7.0}, {"beam_gains": b""}]
)
def test_a_refused_slot_costs_no_more_than_the_next_ones_preparation(bad):
    satellite = Satellite().fly(3).fly(1, **bad).fly(3)
    assert satellite.turns[3].cause == "invalid"
    assert satellite.unprepared() == [0, 4]


def test_the_margin_follows_the_measured_times_of_each_way_of_planning():
    margins = Margins(0.02, assumed_s=None)
    assert [margins.efficiency(1, prepared) for prepared in (True, False)] == [0.95, 0.8]
    for _ in range(32):
        margins.add(4e-5, True)
        margins.add(2e-4, False)
    assert [margins.efficiency(1, prepared) for prepared in (True, False)] == pytest.approx([0.994, 0.97])
    for compute_s in [1.0] + [4e-5] * 15:
        margins.add(compute_s, True)
    assert margins.efficiency(1, True) == pytest.approx(0.948)
    margins.start_cold()
    assert (margins.efficiency(1, False), Margins(0.02, 1e-3).efficiency(1, False)) == (0.8, 0.95)


@pytest.mark.parametrize(
    "settings", [[], ["doppler_hz=20"], ["fading=ar1"], ["rician_factor_db=3"], ["csi_error=0.001"]]
)
def test_the_ageing_that_it_measures_is_near_the_true_one(settings):
    scenario = load_scenario(None, settings)
    beams = BeamTable(lat_deg=[40.7], lon_deg=[-74.0], radius_km=[200.0], user_beam=[0] * 45)
    channel, forecaster = FadingChannel(build_world(scenario), beams), Forecaster()
    for slot in range(200):
        csi = channel.slot(slot).estimate.tobytes()
        request = SlotRequest(slot=slot, efficiency=1.0, channels=csi, requests=b"", beam_gains=b"")
        request.csi_error_variance = scenario.channel.csi_error
        forecaster.watch(request, Configure(settings=Settings(), beams=beams))
    changes = [abs(channel.aged(slot, SLOT_S / 4) - channel.slot(slot).channels) ** 2 for slot in range(200)]
    true = np.mean(changes / channel.mean_powers(100)[:, None])
    assert 0.6 < forecaster.ageing(0.25) / true < 1.6


@pytest.mark.parametrize("settings", [[], ["doppler_hz=20"], ["aod=geometric", "schedule=even"]])
def test_in_closed_loop_it_serves_nearly_as_well_as_planning_in_full(settings):
    full, ahead = (
        fly_scenario(load_scenario(None, ["slots=500", "seed=31", f"pipeline={on}", *settings])).figures
        for on in ("false", "true")
    )
    assert ahead.mean_rate_bps > 0.96 * full.mean_rate_bps
    assert ahead.outage_fraction < full.outage_fraction + 1e-3


def test_warming_up_goes_through_prepared_joint_slots():
    assert min(fly_small_handover(ahead) for ahead in (False, True)) > 20
