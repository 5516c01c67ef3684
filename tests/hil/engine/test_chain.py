"""More satellites than payloads: each enters in one handover and departs in the next, and gaps are scored."""

import gc
from dataclasses import replace

import pytest
from msgspec import structs

from hil.engine.satellite import Satellite
from hil.recording.entries import ContactRecord, Event, Ledger, PlanRecord, SlotScore
from onboard.protocol.control import Configure
from onboard.protocol.handover import Pairing, UseModel
from tests.hil.engine.chains import THREE, assert_no_request_is_lost, chain, runs_of


@pytest.mark.parametrize("scheme", ["joint", "centralized", "distributed"])
def test_service_passes_through_a_chain_of_three_on_two_payloads(scheme, rig):
    flown = rig(f"scheme={scheme}", change=THREE).fly()
    first, second = ["departing"] * 12 + ["both"] * 18, ["entering"] * 22 + ["both"] * 18
    assert flown.column("serving") == first + second + ["satellite-2"] * 10
    assert min(flown.column("min_rate_bps")) > 0
    assert [(each.satellite_id, each.payload) for each in flown.entries(ContactRecord)] == [
        (0, 0),
        (1, 1),
        (2, 0),
    ]
    assert [each.text for each in flown.entries(Event) if each.node == "satellite-2"][-1].startswith("alone")
    assert flown.nodes["departing"].name == "satellite 2"
    assert_no_request_is_lost(flown)


def test_the_satellite_that_entered_continues_and_its_successor_is_set_up_afresh(rig):
    flown, sent = rig(change=THREE), []
    flown.before_message = lambda key, message: sent.append((key, type(message)))
    flown.fly()
    flags = {
        key: [(each.role, each.continues, each.succeeds) for each in flown.entries(Pairing, key)]
        for key in ("departing", "entering", "satellite-2")
    }
    assert flags == {
        "departing": [("departing", False, False)],
        "entering": [("entering", False, False), ("departing", True, False)],
        "satellite-2": [("entering", False, True), ("departing", True, False)],
    }
    assert [each for each in sent if each[1] in (Configure, UseModel)] == [
        ("departing", Configure),
        ("departing", UseModel),
    ]
    assert [len(flown.entries(kind, "entering")) for kind in (Configure, UseModel)] == [1, 1]


@pytest.mark.parametrize("scheme", ["joint", "none"])
def test_a_payload_that_has_played_another_satellite_plans_as_a_fresh_one_bit_for_bit(scheme, rig):
    def later_plans(payloads):
        spans = range(30), range(70), range(40, 110), range(80, 120)
        flown = rig(f"scheme={scheme}", f"payloads={payloads}", change=chain(*spans)).fly(until=20)
        flown.nodes["departing"].service.amend(
            Configure(settings=structs.replace(flown.design.settings, power_w=9.0))
        )
        flown.fly(until=22).nodes["departing"].service.amend(Configure(safe_mode=True))
        flown.fly()
        assert len({each.payload for each in flown.entries(ContactRecord)}) == payloads
        records = (*flown.entries(PlanRecord, "satellite-2"), *flown.entries(PlanRecord, "satellite-3"))
        return [(each.slot, each.groups, each.precoders_crc32) for each in records]

    reused = later_plans(2)
    assert len(reused) >= 50
    assert reused == later_plans(4)


def test_one_payload_flies_a_chain_by_hard_switches(rig):
    flown = rig("payloads=1", change=THREE).fly()
    assert runs_of(flown.column("serving")) == [("departing", 30), ("entering", 40), ("satellite-2", 10)]
    assert flown.column("plan_slot") == flown.column("slot")


@pytest.mark.parametrize("payloads", [1, 2, 3])
def test_gaps_are_scored_and_the_next_satellite_serves_in_its_first_slot(payloads, rig):
    gapped = chain(range(4, 10), range(15, 20), range(20, 26), slots=30)
    flown = rig(f"payloads={payloads}", change=gapped).fly()
    assert runs_of(flown.column("serving")) == [
        ("", 4),
        ("departing", 6),
        ("", 5),
        ("entering", 5),
        ("satellite-2", 6),
        ("", 4),
    ]
    for score in flown.entries(SlotScore):
        assert (
            score.in_view == bool(score.serving) == (score.leader_id is not None) == (score.min_rate_bps > 0)
        )
        assert not score.deadline_miss
    assert flown.entries(Ledger)[14].sent_bits == flown.entries(Ledger)[9].sent_bits
    assert_no_request_is_lost(flown)


def test_a_run_with_no_satellite_at_all_is_one_gap(rig):
    flown = rig(change=chain(slots=5)).fly()
    assert flown.column("in_view") == [False] * 5
    assert flown.entries(Ledger)[-1].longest_wait_s == pytest.approx(5 * 0.02001)


def test_only_the_satellites_in_play_are_held(rig):
    flown = rig(change=chain(*(range(5 * each, 5 * each + 7) for each in range(12)))).fly()
    gc.collect()
    nodes = set(flown.nodes.values())
    held = [each.id for each in gc.get_objects() if type(each) is Satellite and each.node in nodes]
    assert held == [11]


def test_a_satellite_that_comes_round_again_has_other_draws(rig):
    def twice(contact_plan):
        once = chain(range(5), range(5), range(9))(contact_plan)
        return replace(once, contacts=tuple(replace(each, track=once.world.track) for each in once.contacts))

    first, again = (each.channel.slot(0).channels for each in rig(change=twice).flight.satellites)
    assert (first != again).all()
