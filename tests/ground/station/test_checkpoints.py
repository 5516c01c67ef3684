import json
from contextlib import closing

import pytest

from ground.station import CommandRefused
from onboard.dictionary.channels import SUBJECTS
from onboard.links.client import Client
from onboard.prediction.runtime import DEFAULT_MODEL
from onboard.protocol.control import Configure, Status
from onboard.protocol.planning import SlotPlan
from onboard.synthetic.physical import KA_BAND, PhysicalSlotGenerator
from onboard.synthetic.slots import SlotGenerator

STATE = [
    *(each.name for subject in ("Settings", "Array", "Files") for each in SUBJECTS[subject]),
    *("source", "beams", "library_files", "handover_stage", "handover_role", "commands_waiting"),
]


def state_of(station):
    values = station.telemetry()
    return {name: values[name] for name in STATE}


def upload_beams(station, path, radius_km, **options):
    station.download("beams", path)
    table = json.loads(path.read_text())
    path.write_text(json.dumps({**table, "radius_km": [radius_km] * len(table["radius_km"])}))
    station.upload(path, **options)


def test_a_new_payload_is_new_again_whatever_was_done_to_it(station, payload, start_payload, tmp_path):
    found = state_of(station)
    station.command("save_checkpoint", name="new")
    generator = PhysicalSlotGenerator(1)
    with closing(Client(payload.url, "the payload")) as gateway:
        gateway.call(Configure(settings=KA_BAND, beams=generator.beams, cache=generator.cache), Status, 60)
    station.command("set_telemetry_period", telemetry_period_s=0.01)
    station.command("set_limits", channel="power_w", high=1)
    station.command("set_beam", beam=2, on=False)
    station.upload(DEFAULT_MODEL, activate=True)
    station.command("start_handover", partner=start_payload(state="partner").url, slots=1)
    station.wait_for("handover_stage", "released", 60)
    station.command("safe_mode")
    station.command("set_test_source", on=True)
    station.wait_for("alarms", lambda names: "power_w" in names, 60)
    later = station.command("set_power", power_w=1, after_s=3600, wait=False)

    station.command("restore_checkpoint", name="new")
    assert state_of(station) == found
    assert station.read("slot") is None
    with pytest.raises(CommandRefused, match="a checkpoint was restored"):
        later.wait()
    with pytest.raises(CommandRefused, match="there is no checkpoint 'new'"):
        station.command("restore_checkpoint", name="new")
    station.command("set_test_source", on=True)
    station.wait_for("radiated_w", lambda power_w: power_w > 0, 60)
    assert "power_w" not in next(station.stream())["alarms"]


def test_a_checkpoint_keeps_its_files_and_limits_across_a_restart(
    station, payload, start_payload, kill, tmp_path
):
    station.command("set_test_source", on=True)
    upload_beams(station, tmp_path / "active.json", 41, activate=True)
    upload_beams(station, tmp_path / "staged.json", 42)
    station.command("set_beam", beam=3, on=False)
    station.command("set_limits", channel="power_w", high=1)
    found = state_of(station)
    station.command("save_checkpoint", name="service")
    for radius_km in (43, 44, 45):
        upload_beams(station, tmp_path / "trial.json", radius_km, activate=True)
    station.command("set_limits", channel="power_w")
    kill(payload)
    start_payload(url=payload.url)

    station.command("restore_checkpoint", name="service")
    assert state_of(station) == found
    station.wait_for("alarms", lambda names: "power_w" in names, 60)
    for command, radius_km in (("ping", 41), ("activate", 42)):
        station.command(command, **({"kind": "beams"} if command == "activate" else {}))
        station.download("beams", tmp_path / "now.json")
        assert set(json.loads((tmp_path / "now.json").read_text())["radius_km"]) == {radius_km}


def test_a_pass_keeps_its_gateways_tables_and_the_commands_that_were_waiting(station, payload):
    station.command("safe_mode", at_slot=10**6, wait=False)
    station.command("save_checkpoint", name="before")
    station.command("set_precoder", precoder="zf")
    generator = SlotGenerator(1)
    with closing(Client(payload.url, "the payload")) as rig:
        rig.call(Configure(beams=generator.beams, cache=generator.cache), Status, 60)
        rig.call(generator.request(0), SlotPlan, 60)
        ticket = station.command("restore_checkpoint", name="before", at_slot=20, wait=False)
        plans = [rig.call(generator.request(slot), SlotPlan, 60) for slot in range(1, 60)]
        ticket.wait(60)
    assert all(plan.groups for plan in plans)
    expected = {"precoder": "optimal", "active_beams": "gateway", "commands_waiting": 1}
    assert expected.items() <= station.telemetry().items()


def test_a_tagged_command_that_was_cancelled_since_waits_again_and_then_runs(station):
    ticket = station.command("set_precoder", precoder="zf", at_slot=3, wait=False)
    station.command("save_checkpoint", name="before")
    station.command("cancel_scheduled")
    station.command("restore_checkpoint", name="before")
    station.command("set_test_source", on=True)
    assert (ticket.wait(60).slot, station.read("precoder")) == (3, "zf")


def test_the_oldest_checkpoint_gives_way(station):
    for name in "abcdbe":
        station.command("save_checkpoint", name=name)
    with pytest.raises(CommandRefused, match="it has c, d, b, e"):
        station.command("restore_checkpoint", name="a")
