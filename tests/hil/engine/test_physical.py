"""The slot loop in a physical world: late reports, the checks on a plan, and what its streams deliver."""

import numpy as np
import pytest
from msgspec.structs import replace

from hil.engine.opening import describe_run
from hil.engine.reception import RecentRates
from hil.nodes.in_process import InProcessNode
from hil.recording.entries import PlanRecord, SlotScore
from hil.recording.link import LinkSample, LinkView
from hil.summary.faults import FaultStatistics
from onboard.core.errors import FlareError
from onboard.core.machine import describe_machine
from onboard.protocol.control import Configure, Refusal
from onboard.protocol.handover import BenchSlot, Pairing
from onboard.protocol.records import COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL, REPORT, STREAM
from onboard.radio.modcods import BITS_PER_SYMBOL, MODCODS, THRESHOLDS_DB
from onboard.radio.plans import BadPlan
from tests.hil.engine.tampering import changed, tamper

EXACT = "report_noise_db=0", "report_step_db=0"


def reports_in(request):
    return np.frombuffer(request.sight.reports, REPORT)


def true_sinrs_db(flown, slot):
    """Of the terminals that are served, worked out afresh from each element's weights."""
    on_air, sinrs_db = flown.flight.flown.on_air, {}
    for sending in on_air:
        plan, channel = sending.plan, sending.satellite.channel
        for terminal in np.flatnonzero(plan.user_group != IDLE):
            own, signal_hz, total_hz = plan.user_group[terminal], 0.0, 0.0
            for other in on_air:
                heard_hz = other.satellite.channel.carrier_to_noise_hz(
                    slot, other.plan.weights, np.array([terminal]), channel
                )[0]
                total_hz += heard_hz[other.plan.groups["subband"] == plan.groups["subband"][own]].sum()
                signal_hz += heard_hz[own] if other is sending else 0
            noise_hz = plan.groups["bandwidth_hz"][own] / 1.05
            sinrs_db[terminal] = 10 * np.log10(signal_hz / (total_hz - signal_hz + noise_hz))
    return sinrs_db


@pytest.mark.parametrize(("beamforming", "slot"), [("precoded", 20), ("four-colour", 3)])
def test_reports_are_a_round_trip_old_and_tell_the_true_sinr_but_no_channel(beamforming, slot, physical_rig):
    flown = physical_rig(*EXACT, "dish_m=0.02", f"beamforming={beamforming}").fly(until=slot + 1)
    assert len(flown.flight.flown.on_air) == (2 if slot == 20 else 1)
    truth_db = true_sinrs_db(flown, slot)
    flown.fly(until=slot + 3)
    first, *_, last = flown.entries(BenchSlot)
    assert (first.sight.report_slot, last.sight.report_slot) == (-2, slot)
    assert (last.channels, last.beam_gains) == (b"", b"")
    assert np.isfinite(reports_in(first)["beacon_snr_db"]).all()
    assert np.isnan(reports_in(first)["sinr_db"]).all()
    requests = [last, *flown.entries(BenchSlot, "entering")[-1:]]
    told_db = np.fmax.reduce([reports_in(each)["sinr_db"] for each in requests])
    assert {each: told_db[each] for each in np.flatnonzero(np.isfinite(told_db))} == pytest.approx(
        truth_db, abs=1e-3
    )


def test_a_member_gets_its_modcods_rate_only_if_its_own_sinr_reaches_the_threshold(physical_rig):
    flown, middle = physical_rig("pfd_limit_dbw=0"), len(MODCODS) // 2
    tamper(flown, lambda plan: changed(plan, "streams", STREAM, "modcod", middle))
    sinrs_db = true_sinrs_db(flown.fly(until=1), 0)
    lost = [each for each, sinr_db in sinrs_db.items() if sinr_db < THRESHOLDS_DB[middle]]
    assert 0 < len(lost) < len(sinrs_db)
    score, expected_bps = flown.entries(SlotScore)[0], np.zeros(14)
    expected_bps[list(sinrs_db.keys() - lost)] = score.efficiency * 400e6 / 1.05 * BITS_PER_SYMBOL[middle]
    assert flown.flight.flown.rates_bps == pytest.approx(expected_bps)
    assert (score.frames_sent, score.frames_lost) == (len(sinrs_db), len(lost))
    told = [np.flatnonzero(reports_in(each)["lost"]).tolist() for each in flown.fly(3).entries(BenchSlot)]
    assert told == [[], [], lost]


def test_a_stale_plan_is_scored_where_the_satellite_has_moved_to(physical_rig):
    flown = physical_rig(
        "slot_uses=15000",
        "scheme=none",
        "departing_stalls=1.5-4.5",
        "min_file_bits=1e11",
        "max_file_bits=1e11",
    ).fly(until=5)
    scores = flown.entries(SlotScore)
    assert [each.plan_slot for each in scores] == [0, 0, 0, 0, 0]
    assert scores[-1].frames_lost > scores[0].frames_lost


def one_beam_with_all_the_power(plan):
    precoders = np.zeros_like(np.frombuffer(plan.precoders, COMPLEX))
    precoders[0] = 1
    return replace(plan, precoders=precoders.tobytes(), aim=replace(plan.aim, element_power_w=10**1.5 / 576))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda plan: replace(plan, aim=None), "no `aim`"),
        (lambda plan: replace(plan, precoders=plan.precoders[:-16]), "wrong size"),
        (lambda plan: changed(plan, "directions", REAL, 0, np.nan), "not finite"),
        (lambda plan: changed(plan, "streams", STREAM, "modcod", len(MODCODS)), "MODCOD"),
        (lambda plan: changed(plan, "user_group", INDEX, 0, 16), "stream that does not exist"),
        (lambda plan: changed(plan, "groups", GROUP_PLAN, "file", 10**6), "another file"),
        (lambda plan: changed(plan, "groups", GROUP_PLAN, "bandwidth_hz", 401e6), "exceeds the bandwidth"),
        (lambda plan: changed(plan, "groups", GROUP_PLAN, "subband", 1), "even the unused"),
        (lambda plan: replace(plan, aim=replace(plan.aim, element_power_w=1.0)), "an element's power"),
        (one_beam_with_all_the_power, "power flux density"),
    ],
)
def test_a_plan_that_must_not_be_radiated_ends_the_run(spoil, cause, physical_rig):
    flown = physical_rig("pfd_limit_dbw=-125", "power_dbw=15")
    flown.fly(until=1)
    tamper(flown, spoil)
    with pytest.raises(BadPlan, match=cause):
        flown.fly(until=2)


def test_a_budget_adds_up_to_its_terminals_sinr_in_either_world(physical_rig, rig):
    for flown in (physical_rig(), rig()):
        (view,) = flown.fly(until=1).entries(LinkView)
        inr = sum(10 ** (each / 10) for each in view.inr_db.values())
        snr_db = sum(each.value_db for each in view.budget)
        assert snr_db - 10 * np.log10(1 + inr) == pytest.approx(view.sinr_db, abs=1e-3)


def test_the_papers_sample_has_the_rates_that_were_scored_and_what_would_raise_them(rig):
    flown = rig().fly(until=1)
    (sample,), (score,) = flown.entries(LinkSample), flown.entries(SlotScore)
    assert sample.rate_bps * score.efficiency == pytest.approx(score.mean_rate_bps * score.terminals)
    assert min(sample.with_more_power_bps, *sample.without_bps.values()) > sample.rate_bps
    assert (score.frames_sent, flown.entries(PlanRecord)[0].aim) == (None, None)


def test_terminals_that_take_turns_are_judged_by_their_last_second():
    recent, waiting = RecentRates(3, slot_s=0.1), np.array([True, True, False])
    figures = [
        recent.add(slot, np.array([100.0 * (slot % 2), 40.0 * (slot < 12), 0]), waiting) for slot in range(22)
    ]
    assert figures[11] == (40.0, 0)
    assert figures[20] == (4.0, 0)
    assert figures[21] == (0.0, 1)


def test_a_fault_is_over_once_frames_arrive_again_however_many_terminals_wait_their_turn(physical_rig):
    flown = physical_rig("departing_stalls=0.1-0.13").fly(until=12)
    start = describe_run(flown.contact_plan, [describe_machine()] * 2, [])
    start.faults = flown.contact_plan.world.scenario.faults.listed()
    faults = FaultStatistics(start)
    for score in flown.entries(SlotScore):
        faults.add_slot(replace(score, terminals_in_outage=score.slot, frames_lost=0))
    assert faults.figures(12)[0]["degraded_slots"] == sum(flown.column("deadline_miss")) > 0


def test_corrupt_reports_cost_frames_or_streams_until_they_end(physical_rig):
    for kind in ("noise", "nan"):
        scores = (
            physical_rig("csi_corruptions=0.06-0.12", f"corrupt_csi={kind}").fly(until=12).entries(SlotScore)
        )
        arrived = [each.frames_sent - each.frames_lost for each in scores]
        assert min(arrived[3:7]) < min(arrived[0], arrived[-1])


@pytest.mark.parametrize("scheme", ["none", "make-before-break"])
def test_a_release_that_knows_no_array_is_named(scheme, physical_rig, monkeypatch):
    real = InProcessNode.call

    def as_the_first_release(node, request):
        if isinstance(request, Pairing) and request.scheme == "make-before-break":
            return Refusal(cause="malformed", reason="Invalid enum value 'make-before-break' - at `$.scheme`")
        if isinstance(request, Configure):
            request = replace(request, settings=replace(request.settings, array=None))
        return real(node, request)

    monkeypatch.setattr(InProcessNode, "call", as_the_first_release)
    with pytest.raises(FlareError, match="departing satellite has a release that knows no physical world"):
        physical_rig(f"scheme={scheme}")
