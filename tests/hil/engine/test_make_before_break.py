"""A physical world's handover, in which the terminals move one by one. Its joint period is slots 12 to 29."""

import numpy as np
import pytest

from hil.recording.entries import SlotScore
from hil.recording.link import LinkSample
from onboard.protocol.handover import ROLES, AbortHandover, BenchSlot, StartHandover
from onboard.protocol.records import INDEX, REPORT
from onboard.radio.plans import BadPlan
from tests.hil.engine.chains import THREE, assert_no_request_is_lost, runs_of
from tests.hil.engine.tampering import changed, tamper


def elsewhere(flown, key):
    """By slot."""
    requests = flown.entries(BenchSlot, key)
    return {each.slot: np.frombuffer(each.sight.reports, REPORT)["elsewhere"] for each in requests}


def test_terminals_move_in_turn_and_the_best_placed_first(physical_rig):
    flown = physical_rig().fly()
    assert runs_of(flown.column("serving")) == [("departing", 12), ("both", 18), ("entering", 6)]
    left, to_come = (np.array([elsewhere(flown, key)[slot] for slot in range(12, 30)]) for key in ROLES)
    assert (left != to_come).all()
    assert (left[1:] >= left[:-1]).all()
    counts = left.sum(axis=1)
    assert (counts[0], counts[-3]) == (0, 14)
    assert len(set(counts)) > 5
    old, new = (each.channel.slot(13).link_hz_per_w for each in flown.flight.satellites)
    assert left[1, (new / old).argmax()]
    assert len(set(flown.column("efficiency"))) == 1  # no second pilots, and no wait
    assert_no_request_is_lost(flown)


def test_handhelds_hear_nothing_of_a_satellite_in_the_other_half_of_the_band(physical_rig):
    flown = physical_rig("world=s-band").fly(until=27)
    (sample,) = flown.entries(LinkSample)[-1:]
    assert flown.entries(SlotScore)[sample.slot].serving == "both"
    assert sample.without_bps["other satellite"] == sample.rate_bps > 0


@pytest.mark.parametrize(("lost", "left"), [ROLES, ROLES[::-1]])
def test_when_one_satellite_is_lost_the_other_has_every_terminal_at_once(lost, left, physical_rig):
    flown = physical_rig().fly(until=20)
    before = elsewhere(flown, left)[19]
    flown.kill(lost)
    flown.fly(until=22)
    assert flown.column("serving")[19:] == ["both", left, left]
    assert before.any()
    assert not elsewhere(flown, left)[21].any()
    assert flown.flight.flown.rates_bps[before].any()


def test_the_terminals_of_a_stalled_satellite_move_at_once(physical_rig):
    flown = physical_rig("departing_stalls=0.325-0.35").fly(until=20)
    assert elsewhere(flown, "entering")[16].any()
    assert not elsewhere(flown, "entering")[17].any()


def test_a_commanded_handover_is_aborted_and_then_moves_them_all_within_its_own_period(physical_rig):
    flown = physical_rig("trigger=command").fly(until=1)
    departing = flown.nodes["departing"]
    departing.call(StartHandover(scheme="make-before-break", slots=None))
    assert elsewhere(flown.fly(until=11), "departing")[10].any()
    departing.call(AbortHandover(reason="a test"))
    assert not elsewhere(flown.fly(until=14), "departing")[13].any()
    departing.call(StartHandover(scheme="make-before-break", slots=6))
    moved = elsewhere(flown.fly(), "departing")
    assert runs_of(flown.column("serving")[13:]) == [("departing", 7), ("both", 6), ("entering", 10)]
    assert moved[25].all()
    assert not moved[22].all()


def test_two_satellites_may_not_serve_one_terminal(physical_rig):
    flown = physical_rig("min_file_bits=1e11", "max_file_bits=1e11", "demand.files=1").fly(until=20)
    tamper(flown, lambda plan: changed(plan, "user_group", INDEX, slice(None), 0))
    with pytest.raises(BadPlan, match="serve the same terminal"):
        flown.fly(until=21)


def test_service_passes_through_a_chain(physical_rig):
    flown = physical_rig(change=THREE).fly()
    assert [name for name, _ in runs_of(flown.column("serving"))] == [
        *("departing", "both", "entering", "both", "satellite-2")
    ]
    moved = elsewhere(flown, "entering")
    assert (moved[52].any(), moved[69].all()) == (False, True)
    assert min(flown.column("frames_sent")) > 0
