"""Commands to a satellite that waits to enter, and what a payload keeps from one pairing to the next."""

import json

import numpy as np
import pytest
from msgspec.structs import replace

from ground import Station
from ground.station import CommandRefused
from hil.recording.entries import Event, PlanRecord
from onboard.protocol.control import Configure
from onboard.protocol.handover import Pairing
from onboard.protocol.records import GROUP_PLAN


def beams_served(flown, key):
    return [
        set(np.frombuffer(plan.groups, GROUP_PLAN)["beam"].tolist())
        for plan in flown.entries(PlanRecord, key)
    ]


def test_a_beam_that_is_switched_off_on_standby_stays_off_and_the_two_still_transmit_together(process_rig):
    flown = process_rig().fly(until=2)
    flown.nodes["departing"].call(Configure(beams_off=[0]))
    with Station(flown.processes["entering"].url) as station:
        station.command("set_beam", beam=2, on=False)
        assert flown.fly().column("serving")[12:30] == ["both"] * 18
        assert station.read("beams_off") == "1, 2"
    assert beams_served(flown, "entering") == [{2}] * 24


@pytest.mark.parametrize("commanded", ["beam", "table"])
def test_a_standby_keeps_beams_that_differ_from_the_offer_and_says_that_it_leads_alone(
    commanded, process_rig, tmp_path
):
    flown, path = process_rig().fly(until=2), tmp_path / "beams.json"
    flown.nodes["departing"].call(Configure(beams_off=[0]))
    with Station(flown.processes["entering"].url) as station:
        if commanded == "beam":
            station.command("set_beam", beam=1, on=True)
        else:
            station.download("beams", path)
            path.write_text(json.dumps(json.loads(path.read_text()) | {"radius_km": [599.0] * 3}))
            station.upload(path, activate=True)
        assert flown.fly().column("serving")[12:] == ["entering"] * 24
        assert station.read("beams_off") == ""
    assert (flown.entries(Configure, "entering")[-1].beams.radius_km == [599.0] * 3) == (commanded == "table")
    assert sum("will lead alone" in each.text for each in flown.entries(Event)) == 1


def test_a_command_that_is_tagged_for_a_slot_on_standby_holds_from_that_slot_or_is_refused(process_rig):
    flown = process_rig("trigger=command", "slot_uses=301")
    with Station(flown.processes["entering"].url) as station:
        tickets = {
            slot: station.command("set_power", power_w=100.0 + slot, at_slot=slot, wait=False)
            for slot in (27, 24, 5)
        }
        flown.fly(until=21)
        with pytest.raises(CommandRefused, match="slot 8 has passed"):
            station.command("set_power", power_w=1.0, at_slot=8)
        assert station.read("power_w") == 105.0
        flown.fly()
        assert {slot: ticket.wait(60).slot for slot, ticket in tickets.items()} == {5: 5, 24: 24, 27: 27}
    assert flown.column("power_w")[30:] == pytest.approx([127.0] * 6, rel=1e-3)


def test_a_payload_that_plays_another_satellite_drops_its_waiting_commands_and_staged_files(
    process_rig, tmp_path
):
    flown = process_rig().fly(until=2)
    with Station(flown.processes["departing"].url) as station:
        station.download("cache", tmp_path / "cache.json")
        station.upload(tmp_path / "cache.json")
        ticket = station.command("safe_mode", at_slot=900, wait=False)
        flown.nodes["departing"].call(Pairing(role="entering", succeeds=True))
        with pytest.raises(CommandRefused, match="now plays another"):
            ticket.wait(60)
        assert (station.read("staged_cache"), station.read("commands_waiting")) == (None, 0)


def test_a_satellite_that_goes_on_to_depart_plans_as_if_nothing_had_changed(rig):
    plain, flown = rig().fly(), rig().fly(until=33)
    (pairing,) = flown.entries(Pairing, "entering")
    flown.nodes["entering"].call(
        replace(pairing, role="departing", sets_at_slot=None, offer_slot=None, continues=True)
    )
    assert flown.fly().column("mean_rate_bps") == plain.column("mean_rate_bps")
    assert not any(flown.column("unprepared")[1:])
