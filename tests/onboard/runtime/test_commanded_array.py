"""Commands, telemetry and the test source, with a physical world's settings in effect."""

import numpy as np
import pytest
from msgspec.structs import replace

from onboard.protocol.control import Configure
from onboard.protocol.planning import ArraySettings, BeamTable, first_settings
from onboard.protocol.records import IDLE, REPORT
from onboard.synthetic.demand import BEAM_TERMINALS
from onboard.synthetic.physical import KA_BAND, PhysicalSlotGenerator

PAPER_COMMANDS = {
    "set_precoder": {"precoder": "zf"},
    "set_method": {"method": "osqp"},
    "set_grouping": {"grouping": "arrival"},
    "set_schedule": {"schedule": "even"},
    "set_power_sharing": {"power_sharing": "groups"},
    "set_deadline": {"deadline_us": 100},
}
ARRAY_COMMANDS = {"set_beamforming": {"beamforming": "steered"}, "set_margin": {"margin": "fixed"}}


@pytest.fixture
def payload(commanded):
    commanded.amend(Configure(settings=KA_BAND))
    for channel in ("compute_p99_s", "prepare_p99_s"):  # a busy machine is no fault
        commanded.command("set_limits", channel=channel, high=3600)
    commanded.command("set_test_source", on=True)
    return commanded


def alarms(payload):
    raised = (each.text.split()[0] for each in payload.events.log.read(0, 200) if each.name == "alarm_raised")
    return set(raised) - {"memory_mib", "temperature_c"}


def test_normal_service_raises_no_alarm_and_a_margin_that_is_too_thin_loses_frames(payload):
    payload.run_for(2.2)
    found = payload.telemetry()
    assert (found["world"], found["beamforming"], found["precoder"]) == ("ka-band", "precoded", None)
    assert (found["source"], found["messages_refused"], alarms(payload)) == ("synthetic", 0, set())
    assert found["radiated_w"] == pytest.approx(KA_BAND.power_w, rel=1e-3)
    assert 8 <= found["streams"] <= found["terminals_served"] < found["terminals"]
    assert 5 < found["mean_sinr_db"] < 20
    assert 2e8 < found["mean_rate_bps"] < 6e8
    assert found["frames_lost_fraction"] < 0.03
    payload.command("set_margin", margin="fixed", margin_db=0)
    payload.run_for(1.2)
    assert alarms(payload) == {"frames_lost_fraction"}


def test_terminals_that_queue_for_a_stream_are_in_outage_and_raise_no_alarm(payload):
    crowd = replace(payload.in_effect.beams, user_beam=5 * payload.in_effect.beams.user_beam)
    payload.amend(Configure(settings=replace(KA_BAND, antennas=1), beams=crowd))
    payload.run_for(1.3)
    assert payload.telemetry()["outage_fraction"] > 0.5
    assert "outage_fraction" not in alarms(payload)


def test_a_cell_that_is_off_is_in_outage_after_a_second_and_safe_mode_ends_with_no_alarm(payload):
    payload.command("safe_mode")
    payload.run_for(1.2)
    found = payload.telemetry()
    assert [found[each] for each in ("outage_fraction", "mean_rate_bps", "radiated_w")] == [1, 0, 0]
    payload.command("safe_mode", on=False)
    for beam in range(1, 7):
        payload.command("set_beam", beam=beam, on=False)
    payload.run_for(0.5)
    assert (payload.telemetry()["outage_fraction"], alarms(payload)) == (0, set())
    payload.command("set_power", power_w=2)  # which does not begin their wait again
    payload.run_for(0.8)
    found = payload.telemetry()
    assert found["outage_fraction"] >= sum(BEAM_TERMINALS[:6]) / sum(BEAM_TERMINALS)
    assert 0 < found["radiated_w"] <= 2
    assert alarms(payload) == {"outage_fraction"}


def test_each_world_refuses_the_others_commands_and_the_test_source_follows_the_world(payload):
    for settings, own, foreign in (
        (KA_BAND, ARRAY_COMMANDS, PAPER_COMMANDS),
        (first_settings(), PAPER_COMMANDS, ARRAY_COMMANDS),
    ):
        payload.amend(Configure(settings=settings))
        for name, arguments in foreign.items():
            payload.command(name, **arguments)
        payload.run_for(0.05)
        assert payload.commander.refused == len(foreign)
        payload.command("reset_counters")
        assert payload.in_effect.settings == settings
        for name, arguments in own.items():
            payload.command(name, **arguments)
        payload.run_for(0.1)
        found = payload.telemetry()
        assert found["mean_rate_bps"] > 0
        expected = ("steered", "fixed", None) if settings.array else (None, None, "zf")
        assert (found["beamforming"], found["margin"], found["precoder"]) == expected
        assert (found["streams"] is None) == (settings.array is None)
        assert found["commands_refused"] == 0
    assert any("set up for ka-band" in each.text for each in payload.events.log.read(0, 200))


@pytest.mark.parametrize(
    "change",
    [
        Configure(
            beams=BeamTable(lat_deg=[80, -80], lon_deg=[0, 180], radius_km=[1, 1], user_beam=[1, IDLE])
        ),
        Configure(settings=replace(KA_BAND, antennas=1, pipeline=False, array=ArraySettings(rows=1))),
        Configure(settings=replace(KA_BAND, power_w=1e5, array=ArraySettings(beamforming="four-colour"))),
    ],
)
def test_the_test_source_serves_whatever_is_in_effect(payload, change):
    payload.run_for(0.05)
    payload.amend(change)
    payload.run_for(0.1)
    found = payload.telemetry()
    assert (found["source"], found["messages_refused"]) == ("synthetic", 0)
    assert found["mean_rate_bps"] > 0


def test_terminals_that_are_attached_to_the_other_satellite_are_not_in_outage(commanded):
    generator = PhysicalSlotGenerator(1)
    tables = {"beams": generator.beams, "cache": generator.cache}
    commanded.ask(Configure(settings=KA_BAND, **tables, beams_off=list(range(7))))
    for slot in range(11):
        request = generator.request(slot)
        reports = np.frombuffer(request.sight.reports, REPORT).copy()
        reports["elsewhere"][1:-1] = True
        request.sight.reports, request.sight.slot_s = reports.tobytes(), 0.1
        commanded.ask(request)
    waiting = 1 / commanded.telemetry()["outage_fraction"]
    assert waiting <= 1 + BEAM_TERMINALS[-1]
