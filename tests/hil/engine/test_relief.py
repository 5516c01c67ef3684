"""A payload that hangs or dies is relieved, restarted and put back in the pool."""

import json

import psutil
import pytest

from hil.engine.flight import Flight
from hil.nodes.processes import Address
from hil.recording.entries import ContactRecord, Event, SlotScore
from hil.recording.reader import read_entries
from hil.run.run import fly_pass
from hil.summary.figures import summarize
from models.scenario import load_scenario
from onboard.core.errors import FlareError, InputError
from tests.hil.engine.chains import THREE, assert_no_request_is_lost, chain, runs_of

SLOT_S = 0.02001
QUICK_RESTART = f"restart_s={10 * SLOT_S}"
# Many are in view, and the planned successor is not yet.
CROWDED = ["focus=false", "walker=53:1584/72/17", "duration_s=600"]


def span(first_slot, end_slot):
    return f"{first_slot * SLOT_S:.6f}-{end_slot * SLOT_S:.6f}"


def losses(flown):
    return [(each.slot, each.node, each.kind) for each in flown.entries(Event) if each.kind != "handover"]


def fresh(flown):
    return [each.slot for each in flown.entries(SlotScore) if each.plan_slot == each.slot]


def whole_chain(contact_plan):
    """The plan for the whole duration, of which only the first slots are flown."""
    assert contact_plan.contacts[1].in_view.start > 100
    return contact_plan


def test_a_stall_of_five_slots_is_relieved_by_the_successor_and_a_shorter_one_is_not(rig):
    assert losses(rig(f"departing_stalls={span(1, 5)}", change=THREE).fly(12)) == []
    flown = rig(f"departing_stalls={span(1, 200)}", QUICK_RESTART, change=THREE).fly()
    assert fresh(flown) == [0, *range(6, 80)]
    assert losses(flown) == [(6, "departing", "lost"), (16, "departing", "rejoined")]
    assert runs_of(flown.column("serving")[6:]) == [("entering", 46), ("both", 18), ("satellite-2", 10)]
    assert flown.flight.pool.losses() == []
    assert_no_request_is_lost(flown)


def test_without_a_duration_a_stalled_satellite_is_relieved_and_rejoins_when_it_wakes(rig):
    flown = rig(f"departing_stalls={span(1, 10)}").fly()
    assert fresh(flown) == [0, *range(6, 36)]
    assert losses(flown) == [(6, "departing", "lost"), (10, "departing", "rejoined")]
    assert set(flown.column("serving")[6:]) == {"entering"}


@pytest.mark.parametrize(("fault", "back_slot"), [(f"departing_stalls={span(3, 99)}", 8), (None, 3)])
def test_the_standby_payload_takes_a_satellite_in_view_if_its_own_is_not(fault, back_slot, rig):
    flown = rig(*CROWDED, "slots=30000", QUICK_RESTART, *filter(None, [fault]), change=whole_chain).fly(3)
    if not fault:
        flown.kill("departing")
    flown.fly(25)
    assert fresh(flown) == [0, 1, 2, *range(back_slot, 25)]
    _, planned, relief, successor = flown.entries(ContactRecord)
    assert (planned.satellite_id, planned.payload) == (relief.satellite_id, relief.payload) == (1, 1)
    assert relief.rises_slot <= relief.slot == back_slot < planned.rises_slot
    assert (successor.satellite_id, successor.payload, successor.slot) == (2, 0, back_slot + 10)
    assert_no_request_is_lost(flown)


@pytest.mark.parametrize("payloads", [1, 2])
def test_with_no_relief_the_slots_are_unserved_until_the_payload_is_back(payloads, rig):
    flown = rig(QUICK_RESTART, f"payloads={payloads}", change=chain(range(20), range(22, 30))).fly(4)
    flown.kill("departing")
    flown.fly()
    assert runs_of(flown.column("serving")) == [
        ("departing", 4),
        ("", 10),
        ("departing", 6),
        ("", 2),
        ("entering", 8),
    ]
    assert flown.column("in_view")[4:14] == [True] * 10
    assert_no_request_is_lost(flown)


def test_a_lost_standby_is_restarted_in_time_for_its_handover(rig):
    flown = rig(QUICK_RESTART, change=THREE).fly(35)
    flown.kill("departing")  # which by now plays the third
    assert runs_of(flown.fly().column("serving")[30:]) == [
        ("entering", 22),
        ("both", 18),
        ("satellite-2", 10),
    ]
    assert losses(flown) == [(35, "satellite-2", "lost"), (45, "satellite-2", "rejoined")]


def test_with_no_payload_free_the_setting_satellites_own_takes_the_next(rig):
    flown = rig(f"entering_restarts={40 * SLOT_S}", "restart_s=100", change=THREE).fly()
    assert runs_of(flown.column("serving")[30:]) == [("entering", 40), ("satellite-2", 10)]
    assert losses(flown) == [(40, "satellite-2", "lost")]
    assert [each.payload for each in flown.entries(ContactRecord)] == [0, 1, 0, 1]


def test_a_run_ends_once_no_payload_can_come_back(rig):
    flown = rig(change=THREE).fly(3)
    for payload in flown.flight.pool.payloads:
        payload.restartable, payload.node.lost = False, "it was killed"
    with pytest.raises(FlareError, match="it was killed"):
        flown.fly()


def test_there_may_be_as_many_boards_as_payloads(tmp_path):
    boards = dict.fromkeys(range(3), Address("tcp://127.0.0.1:*"))
    with pytest.raises(InputError, match="at most two boards"):
        fly_pass(load_scenario(None, []), tmp_path, addresses=boards)
    with pytest.raises(InputError, match="set payloads=3"):
        fly_pass(load_scenario(None, ["duration_s=60"]), tmp_path, addresses=boards)


def test_in_real_time_a_hung_process_is_killed_and_another_takes_its_place(monkeypatch, tmp_path):
    fly, hung, links = Flight.fly, [], []

    def fly_until_the_pool_is_whole(flight, slot):
        """Each step waits for the last to show, so a busy machine only makes the run longer."""
        fly(flight, slot)
        links.append(json.loads((tmp_path / "links.json").read_text()))
        if not hung and not flight.flown.miss:
            hung.append(psutil.Process(flight.satellites[0].node.process.pid))
            hung[0].suspend()
        elif links[-1]["entering"] == links[0]["departing"] and not flight.flown.miss:
            raise FlareError("enough")

    monkeypatch.setattr(Flight, "fly", fly_until_the_pool_is_whole)
    settings = ["realtime=true", "slot_uses=1500", "terminals.count=14", "beams.count=3", "design=adaptive"]
    run = fly_pass(load_scenario(None, [*CROWDED, *settings, "predictor=linear"]), tmp_path, 60.0)
    assert str(run.stopped_by) == "enough"
    assert not hung[0].is_running()
    events = [each for each in read_entries(tmp_path / "recording.mcap", [Event]) if each.kind != "handover"]
    assert [each.kind for each in events[:2]] == ["lost", "rejoined"]
    assert events[0].text == "the departing satellite gave no answer for 5 slots"
    assert links[-1]["payloads"] == [links[-1]["entering"], links[-1]["departing"]]
    assert summarize(run.stats)["handovers"][0]["slot"] >= events[0].slot
