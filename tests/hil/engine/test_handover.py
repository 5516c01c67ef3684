"""Handovers that go to plan, and those that are commanded."""

import zlib

import numpy as np
import pytest
from msgspec.structs import replace

from ground import Station
from ground.gateway.coordinator import Coordinator
from hil.recording.entries import Event, PlanRecord, TurnRecord
from onboard.core.errors import FlareError
from onboard.handover.slot_state import PEER_LINK
from onboard.prediction.forecaster import Forecaster
from onboard.protocol.control import Configure
from onboard.protocol.handover import ROLES, BenchSlot, Pairing, Turn, UseModel, Wake
from onboard.protocol.records import GROUP_PLAN, INDEX
from onboard.protocol.wire import decode, encode
from onboard.runtime.payload import Payload
from onboard.runtime.pipeline import Pipeline

PERIOD = slice(12, 30)
STILL = ("doppler_hz=0", "rician_factor_db=100", "predictor=linear")
PILOTS = ("scheme=centralized", "departing_csi=pilots")


def mean_rate(flown):
    return np.mean(flown.column("mean_rate_bps")[PERIOD])


def stages(flown, role):
    return [each.text.partition(":")[0] for each in flown.entries(Event) if each.node == role]


@pytest.mark.parametrize(("scheme", "crossings"), [("joint", 1), ("centralized", 2), ("distributed", 3)])
def test_each_scheme_goes_through_the_stages_and_waits_for_its_links(scheme, crossings, rig):
    flown = rig(f"scheme={scheme}", "ahead=false").fly()
    assert flown.column("serving") == ["departing"] * 12 + ["both"] * 18 + ["entering"] * 6
    assert stages(flown, "departing") == ["offering", "ready", "joint", "releasing", "released"]
    assert stages(flown, "entering") == ["ready", "joint", "alone"]
    assert set(flown.column("exchanges")[PERIOD]) == {crossings}
    request = flown.entries(BenchSlot, "entering")[10]
    light_s = sum(request.feeder_delays_s) if scheme == "centralized" else crossings * request.isl_delay_s
    assert request.isl_delay_s == pytest.approx(1547 / 299_792, rel=0.01)
    assert flown.column("wait_s")[request.slot] == pytest.approx(light_s + 3 * 66.7e-6)


def test_a_hard_switch_never_has_both_on_the_air(rig):
    flown = rig("scheme=none").fly()
    assert flown.column("serving") == ["departing"] * 30 + ["entering"] * 6
    assert sum(flown.column("in_handover")) == 18


def test_the_model_is_fine_tuned_before_the_offer_and_predicts_the_departing_channel(rig):
    flown = rig("slots=560", "joint_slots=20", "doppler_hz=9").fly(until=380)
    tuning = [each for each in flown.entries(Event) if each.text.startswith("fine-tuning")]
    assert [each.text.split()[1] for each in tuning] == ["running", "kept"]
    assert tuning[1].slot < flown.contact_plan.handovers[0].offer_slot
    assert set(flown.column("predictor")[360:]) == {"fine-tuned"}
    assert np.mean(flown.column("prediction_error")[360:]) < 0.11 / 2  # of holding the last pilots
    assert not any(flown.column("deadline_miss"))


def test_with_true_csi_the_two_halves_give_the_planned_rates(rig):
    flown = rig(*STILL, *PILOTS, "delayed=false", "leakage_db=-300").fly()
    for plan in flown.entries(PlanRecord, "entering")[:18]:
        planned_bps = np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][
            np.frombuffer(plan.user_group, INDEX)
        ].mean()
        scale = flown.column("efficiency")[plan.slot] / (0.9 * (1 - (4 + 3) / 300))
        assert flown.column("mean_rate_bps")[plan.slot] == pytest.approx(planned_bps * scale, rel=1e-3)
    assert flown.column("efficiency")[20] == pytest.approx(1 - (2 * 4 + 3) / 300)


def test_the_bridge_fills_the_wait_and_joint_leads_the_other_schemes(rig):
    settings = ["scheme=joint", "bridge=false", "scheme=centralized", "scheme=distributed"]
    rates = [mean_rate(rig(each, "ahead=false").fly()) for each in settings]
    assert rates == sorted(rates, reverse=True)


@pytest.mark.parametrize("error", ["phase_error_deg=60", "timing_error_s=1e-8", "doppler_hz=40"])
def test_satellites_out_of_step_and_aged_csi_cost_rate(error, rig):
    base = (*PILOTS, "rician_factor_db=3", "doppler_hz=0")
    assert mean_rate(rig(*base, error).fly()) < 0.95 * mean_rate(rig(*base).fly())


@pytest.mark.parametrize("ahead", ["true", "false"])
@pytest.mark.parametrize("scheme", ["joint", "distributed"])
def test_the_halves_agree_when_the_satellites_differ_in_solver_power_inputs_and_time(scheme, ahead, rig):
    flown, noise = rig(f"scheme={scheme}", f"ahead={ahead}"), np.random.default_rng(1)
    settings = flown.design.settings
    unlike = {"departing": replace(settings, precoder="zf", grouping="arrival", power_w=900.0)}
    unlike["entering"] = replace(settings, deadline_s=1e-6)
    for role, own in unlike.items():
        flown.nodes[role].call(Configure(settings=own))

    def perturb(node, message):
        if node == "departing" and isinstance(message, BenchSlot):
            gains = np.frombuffer(message.beam_gains)
            message.beam_gains = (gains * noise.uniform(0.5, 2, len(gains))).tobytes()

    flown.before_message = perturb
    assert set(flown.fly().column("serving")[PERIOD]) == {"both"}
    first, second = ([each for each in flown.entries(PlanRecord, role) if each.plan_id] for role in unlike)
    assert [(each.plan_id, each.groups) for each in first] == [(each.plan_id, each.groups) for each in second]
    assert max(flown.column("power_w")) <= (900 + settings.power_w) * (1 + 1e-6)


@pytest.mark.parametrize(("slow", "serving"), [("departing", "entering"), ("entering", "both")])
def test_a_satellite_that_overruns_its_slot_stays_off_the_new_plan(slow, serving, rig):
    """A late leader leaves the last joint plan in force, on both."""
    flown = rig("timing=measured", "slot_uses=30000").fly(until=20)
    node = flown.nodes[slow]
    call = node.call
    node.call = lambda request: replace(call(request), compute_s=3.0)
    flown.fly(until=21)
    node.call = call
    flown.fly()
    assert flown.column("serving")[20] == serving
    assert flown.column("plan_slot")[20] == (19 if slow == "entering" else 20)
    assert flown.column("serving")[23:30] == ["both"] * 7


def played(flown, role):
    """The turns of a payload in this process that is sent what that satellite was."""
    payload, turns = Payload(), []
    for message in flown.entries((Configure, Pairing, UseModel, BenchSlot, Wake), role):
        if isinstance(message, BenchSlot):
            message = replace(message, revision=payload.revision)
        turns.append(decode(payload.answer(encode(message))))
        payload.between_requests()
    return [turn for turn in turns if isinstance(turn, Turn)]


def test_each_satellites_recorded_inputs_reproduce_its_plans(rig):
    flown = rig("scheme=distributed", "loss=0.1").fly()
    for role in ("departing", "entering"):
        replayed = [zlib.crc32(turn.plan.precoders) for turn in played(flown, role) if turn.plan]
        assert replayed == [plan.precoders_crc32 for plan in flown.entries(PlanRecord, role)]


@pytest.mark.parametrize(
    "settings",
    [(), ("ahead=false",), ("loss=0.2", "jitter_s=0.002"), ("scheme=distributed",), ("scheme=none",)],
)
def test_an_answer_that_was_made_ready_is_the_one_that_the_handover_would_give(settings, rig, monkeypatch):
    def untimed(role):
        return [replace(turn, compute_s=0.0, prepare_s=None) for turn in played(flown, role)]

    flown, taken, take = rig(*settings).fly(), [], Pipeline.take_routine
    monkeypatch.setattr(Pipeline, "take_routine", lambda *given: taken.append(take(*given)) or taken[-1])
    quick = [untimed(role) for role in ROLES]
    assert sum(turn is not None for turn in taken) >= 10
    monkeypatch.setattr(Pipeline, "take_routine", lambda *_: None)
    assert [untimed(role) for role in ROLES] == quick


@pytest.mark.parametrize(
    ("setting", "unprepared"),
    [("scheme=joint", []), ("scheme=none", []), ("scheme=centralized", [*range(12, 30)])],
)
def test_a_plan_that_is_agreed_within_its_slot_is_prepared_unless_the_gateway_makes_it(
    setting, unprepared, rig
):
    flown = rig(setting, "ahead=false").fly()
    assert np.flatnonzero(flown.column("unprepared")).tolist() == [0, *unprepared]
    assert min(flown.column("prepare_s")[1:]) > 0
    assert all(plan.prepared for plan in flown.entries(PlanRecord, "entering") if plan.bridge)


def test_in_lock_step_too_a_slot_that_is_too_short_for_its_preparation_is_planned_in_full(rig):
    flown = rig("timing=measured", "slot_uses=5", "pilot_uses=1.2499", "scheme=none").fly(until=5)
    assert flown.column("unprepared") == [True] * 5
    assert min(flown.column("prepare_s")[1:]) > 0


def test_the_rig_tells_a_satellite_neither_a_margin_nor_the_ageing(rig):
    flown = rig("timing=measured").fly()
    requests = [each for role in ROLES for each in flown.entries(BenchSlot, role)]
    assert {(each.efficiency, each.csi_ageing, each.by_clock) for each in requests} == {
        (flown.contact_plan.world.scenario.efficiency(0), 0.0, None)
    }
    aims = [turn.by_clock.efficiency for turn in flown.entries(TurnRecord) if turn.by_clock]
    assert max(aims) < requests[0].efficiency


def test_the_rig_follows_and_records_what_is_commanded_in_mid_pass(process_rig):
    flown = process_rig("trigger=command").fly(until=2)
    beams = flown.design.beams
    wider = replace(beams, radius_km=[2 * radius for radius in beams.radius_km])
    with Station(flown.processes["departing"].url) as station:
        station.command("set_power", power_dbw=20)
        flown.fly(until=4)
        station.command("safe_mode")
        flown.fly(until=6)
        station.command("safe_mode", on=False)
    flown.nodes["departing"].call(Configure(beams=wider))
    flown.fly()
    assert flown.column("power_w")[1:7] == pytest.approx([10**3.5, 100, 100, 0, 0, 100], rel=1e-3)
    assert [each.safe_mode for each in flown.entries(Configure)] == [False, False, True, False]
    gains = [np.frombuffer(flown.entries(BenchSlot)[slot].beam_gains) for slot in (5, 6)]
    assert gains[1] == pytest.approx(gains[0] / 4, rel=1e-2, abs=0)


def test_a_beam_table_that_changes_in_the_joint_period_is_passed_on(rig):
    flown = rig().fly(until=16)
    narrower = replace(flown.design.beams, radius_km=[each / 2 for each in flown.design.beams.radius_km])
    flown.nodes["departing"].call(Configure(beams=narrower))
    assert flown.fly().column("serving")[18:30] == ["both"] * 12
    assert flown.entries(Configure, "entering")[-1].beams == narrower


@pytest.mark.parametrize("aborting", ["departing", "entering"])
def test_a_handover_is_started_aborted_and_started_again_by_command(aborting, process_rig):
    flown = process_rig("trigger=command").fly(until=1)
    with Station(flown.processes["departing"].url) as first, Station(flown.processes[aborting].url) as other:
        first.command("start_handover")
        with pytest.raises(FlareError, match="under way"):
            first.command("start_handover")
        flown.fly(until=10)
        other.command("abort_handover")
        flown.fly(until=13)
        first.command("start_handover", scheme="centralized", slots=4)
        serving = flown.fly().column("serving")
        assert (first.read("handover_stage"), first.read("handover_scheme")) == ("released", "centralized")
    assert (
        serving[6:10] + serving[11:]
        == ["departing"] + ["both"] * 3 + ["departing"] * 8 + ["both"] * 4 + ["entering"] * 13
    )
    assert min(flown.column("min_rate_bps")) > 0


@pytest.mark.parametrize("pipeline", ["true", "false"])
@pytest.mark.parametrize("scheme", ["joint", "centralized"])
def test_a_joint_plan_allows_for_the_ageing_that_the_satellite_has_measured(
    scheme, pipeline, rig, monkeypatch
):
    def planned_bps():
        turns = [turn for turn in played(flown, "entering") if 24 <= turn.slot < 30]
        plans = [turn.plan for turn in turns if turn.plan_id]
        if scheme == "centralized":
            centre, plans = Coordinator(), []
            for turn in sorted(played(flown, "departing") + played(flown, "entering"), key=lambda t: t.slot):
                bodies = [frame.body for frame in turn.frames if frame.to == "gateway"]
                halves = [
                    half
                    for body in bodies
                    for half in centre.take(Wake(slot=turn.slot, elapsed_s=0, body=body))
                ]
                plans += [PEER_LINK.decode(half.body).plan for half in halves if turn.slot >= 24]
        return np.mean([np.frombuffer(each.groups, GROUP_PLAN)["rate_bps"].sum() for each in plans])

    flown = rig(
        f"scheme={scheme}", f"pipeline={pipeline}", "ahead=false", "sounding_slots=1", "doppler_hz=15"
    ).fly()
    wary_bps = planned_bps()
    monkeypatch.setattr(Forecaster, "ageing", lambda *_: 0.0)
    assert wary_bps < 0.95 * planned_bps()
