"""Joint plans that are agreed a slot ahead, so that no slot waits for light."""

import numpy as np
import pytest
from msgspec.structs import replace

from hil.engine.exchange import Exchange
from hil.recording.entries import PlanRecord
from onboard.handover.alternation import Side
from onboard.handover.half import AgreedHalf
from onboard.handover.slot_state import PEER_LINK
from onboard.protocol.control import Configure
from onboard.protocol.handover import Half, Powers, Wake
from onboard.protocol.records import INDEX

PERIOD = slice(12, 30)
SCHEMES = ("joint", "centralized", "distributed")


def mean_rate(flown):
    return np.mean(flown.column("mean_rate_bps")[PERIOD])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_both_transmit_as_soon_as_they_have_corrected_and_gain_by_it(scheme, rig):
    flown = rig(f"scheme={scheme}").fly()
    assert flown.column("serving") == ["departing"] * 12 + ["both"] * 18 + ["entering"] * 6
    assert flown.column("wait_s") == pytest.approx([3 * 66.7e-6] * 36)
    assert flown.column("unprepared") == [True] + [False] * 35
    assert mean_rate(flown) > 1.05 * mean_rate(rig(f"scheme={scheme}", "ahead=false").fly())


@pytest.mark.parametrize(
    "settings", [("delayed=false",), ("pipeline=false",), ("scheme=centralized", "departing_csi=pilots")]
)
def test_the_papers_timing_design_and_baselines_agree_within_the_slot(settings, rig):
    rates = [rig(*settings, *more).fly().column("mean_rate_bps") for more in ((), ("ahead=false",))]
    assert rates[0] == rates[1]


@pytest.mark.parametrize(
    ("scheme", "delay_s", "serving"),
    [("joint", 0.016, "both"), ("distributed", 0.009, "both"), ("distributed", 0.011, "entering")],
)
def test_a_long_isl_has_the_csi_sent_sooner_or_leaves_the_leader_alone_but_holds_no_slot_up(
    scheme, delay_s, serving, rig, monkeypatch
):
    times_s = Exchange._light_times_s
    monkeypatch.setattr(Exchange, "_light_times_s", lambda self: times_s(self) | {"isl": delay_s})
    flown = rig(f"scheme={scheme}").fly()
    assert set(flown.column("serving")[PERIOD]) == {serving}
    assert max(flown.column("wait_s")) == pytest.approx(3 * 66.7e-6)


def test_a_satellite_that_corrects_its_half_on_its_pilots_gives_more_rate(rig, monkeypatch):
    settings = "fading=ar1", "rho=0.5", "sounding_slots=1", "min_file_bits=1e9", "max_file_bits=1e9"
    corrected, transmit = mean_rate(rig(*settings).fly()), AgreedHalf.transmit
    monkeypatch.setattr(
        AgreedHalf, "transmit", lambda half, slot: transmit(half, replace(slot, channels=b""))
    )
    assert corrected > 1.05 * mean_rate(rig(*settings).fly())


def test_each_round_of_the_alternation_starts_from_the_shares_that_the_last_one_left(rig, monkeypatch):
    flown, frames, assumed, respond = rig("scheme=distributed"), [], [], Side.respond_to_shares
    monkeypatch.setattr(
        Side, "respond_to_shares", lambda side, own: assumed.append(own) or respond(side, own)
    )
    flown.before_message = lambda _, sent: isinstance(sent, Wake) and sent.body and frames.append(sent.body)
    flown.fly(until=13)
    turns = [each for each in map(PEER_LINK.decode, frames) if isinstance(each, Powers | Half)]
    assert [type(each) for each in turns] == [Powers, Half] * 2
    leaders, followers = (np.frombuffer(each.amplitudes) for each in turns[:2])
    first, second = (np.frombuffer(each.user_group, INDEX) for each in turns[::2])
    alone = np.bincount(second)[second] == 1
    assert (assumed[0] == 0.5).all()
    left = np.clip(followers / (leaders + followers), 0.25, 0.75)[first]
    assert assumed[1][second][alone] == pytest.approx(left[alone])
    assert left.std() > 0.01


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("role", ["departing", "entering"])
def test_a_command_between_a_draft_and_its_slot_holds_in_that_slot(scheme, role, rig):
    """The rig ends a run in which a budget is passed, or the two transmit different plans."""
    flown = rig(f"scheme={scheme}").fly(until=16)
    flown.nodes[role].call(Configure(settings=replace(flown.design.settings, power_w=10.0)))
    flown.fly(until=20)
    flown.nodes[role].call(Configure(settings=replace(flown.design.settings, pipeline=False)))
    flown.fly(until=24)
    flown.nodes[role].call(Configure(beams_off=[1]))
    flown.fly()
    assert flown.column("serving")[16:24] == ["both"] * 8
    assert flown.column("power_w")[16] <= 10**3.5 + 10.0
    assert flown.column("serving")[27:30] == ["both"] * 3
    assert flown.column("plan_slot") == flown.column("slot")


def test_a_half_that_comes_late_joins_its_slot(rig):
    flown = rig("isl_delays=0.365-0.375", "added_delay_s=0.015").fly()
    assert flown.column("serving")[PERIOD] == ["both"] * 18
    (late,) = np.flatnonzero(np.array(flown.column("wait_s")) > 0.004)
    assert late == 19
    assert all(plan.prepared for plan in flown.entries(PlanRecord)[1:])


def test_a_half_flies_on_its_prediction_while_the_pilots_are_not_a_number(rig):
    flown = rig("csi_corruptions=0.33-0.36", "corrupt_csi=nan").fly()
    assert flown.column("serving")[PERIOD] == ["both"] * 18
    assert flown.column("terminals_in_outage")[16:18] == [0, 0]
