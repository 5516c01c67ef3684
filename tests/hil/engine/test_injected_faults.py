"""Each kind of fault in a scenario, and the recovery that the summary finds."""

import json
import math

import pytest

from hil.engine.faults import faults_in
from hil.engine.opening import describe_run
from hil.nodes.processes import Address
from hil.recording.entries import Delivered, Event, SlotScore
from hil.recording.reader import read_entries
from hil.run.run import fly_pass
from hil.summary.faults import FaultStatistics, recovery_text
from models.scenario import load_scenario, scenario_toml
from onboard.core.errors import InputError
from onboard.core.machine import describe_machine
from onboard.protocol.handover import BenchSlot
from tests.boards.sshd import CHECKOUT
from tests.hil.engine.chains import THREE

SLOT_S = 0.02001


def span(first_slot, end_slot):
    return f"{first_slot * SLOT_S:.6f}-{end_slot * SLOT_S:.6f}"


def only_fault(flown):
    start = describe_run(flown.contact_plan, [describe_machine()] * 2, [])
    start.faults, _ = faults_in(flown.contact_plan)
    stats = FaultStatistics(start)
    for entry in flown.entries(Event | SlotScore):
        (stats.add_event if isinstance(entry, Event) else stats.add_slot)(entry)
    (fault,) = stats.figures(flown.slot)
    return fault


@pytest.mark.parametrize(
    ("scheme", "key"),
    [
        ("joint", "isl_outages"),
        ("joint", "isl_delays"),
        ("centralized", "feeder_delays"),
        ("joint", "entering_stalls"),
    ],
)
def test_one_satellite_serves_through_a_fault_in_the_joint_period_and_then_both_again(rig, scheme, key):
    flown = rig(f"scheme={scheme}", f"{key}={span(16, 20)}").fly()
    serving, fault = flown.column("serving"), only_fault(flown)
    assert serving[15] == serving[25] == "both"
    assert serving[17:20] == ["departing" if "stall" in key else "entering"] * 3
    assert 20 <= round(fault["recovered_s"] / SLOT_S) <= 25
    assert fault["recovery_s"] == pytest.approx(fault["recovered_s"] - 16 * SLOT_S)


def test_a_stalled_satellite_misses_its_slots_and_keeps_its_last_plan(rig):
    flown = rig(f"departing_stalls={span(2, 4)}").fly(6)
    assert flown.column("miss_cause") == ["", "", "fault", "fault", "", ""]
    assert flown.column("plan_slot") == [0, 1, 1, 1, 4, 5]
    assert "service back at 0.08 s" in recovery_text(only_fault(flown))


@pytest.mark.parametrize("corrupt", ["noise", "nan"])
@pytest.mark.parametrize(("first", "latest"), [(2, 5), (16, 30)])  # noise lingers in the predictor's history
def test_corrupt_csi_spoils_the_rates_until_it_ends(rig, corrupt, first, latest):
    flown = rig(f"csi_corruptions={span(first, first + 3)}", f"corrupt_csi={corrupt}", "ahead=false").fly()
    outage, fault = flown.column("terminals_in_outage"), only_fault(flown)
    assert min(outage[first : first + 3]) > max(outage[:first])
    assert all(map(math.isfinite, flown.column("mean_rate_bps")))
    assert first + 3 <= round(fault["recovered_s"] / SLOT_S) <= latest


def test_in_a_chain_a_restart_hits_whoever_has_the_role_and_is_over_when_that_one_rejoins(rig):
    flown = rig(f"departing_restarts={45 * SLOT_S}", f"restart_s={5 * SLOT_S}", change=THREE).fly(60)
    assert [each.node for each in flown.entries(Event) if each.kind == "lost"] == ["entering"]
    assert only_fault(flown)["end_s"] == pytest.approx(50 * SLOT_S)


def test_a_fault_that_lasts_is_not_called_recovered(rig):
    fault = only_fault(rig("departing_stalls=0.05-").fly(5))
    assert (fault["recovered_s"], fault["degraded_slots"]) == (None, 3)
    assert "did not come back" in recovery_text(fault)


def test_a_restarted_runtime_rejoins_and_no_request_is_lost(start_command, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    settings = [
        "timing=paper",
        "departing_restarts=0.1",
        "restart_s=0.2",
        "entering_stalls=0-1",
        "design=adaptive",
    ]
    settings += ["min_file_bits=2e7", "max_file_bits=3e7"]
    run = start_command(
        "hil", "run", "--slots=40", "--out", tmp_path, *(f"--set={each}" for each in settings)
    )
    out, errors = run.communicate(timeout=600)
    assert run.returncode == 0, errors
    assert "this run has one satellite" in errors
    assert not (tmp_path / "home").exists()
    summary = json.loads((tmp_path / "summary.json").read_text())
    (fault,) = summary["faults"]
    assert (fault["degraded_slots"], fault["recovered_s"]) == (10, pytest.approx(14 * SLOT_S))
    assert all("service back at 0.28 s" in each for each in (out, (tmp_path / "report.html").read_text()))

    recording = tmp_path / "recording.mcap"
    assert [each.kind for each in read_entries(recording, [Event])] == ["lost", "rejoined"]
    assert [each.slot for each in read_entries(recording, [BenchSlot])][3:5] == [3, 14]
    assert any(
        each.asked_s < 0.08 and each.delivery_s > 0.28 for each in read_entries(recording, [Delivered])
    )
    assert summary["requests"] == summary["files_delivered"] + summary["terminals"]


def test_a_runtime_that_is_only_a_url_cannot_be_restarted(tmp_path):
    scenario = load_scenario(None, ["departing_restarts=1"])
    with pytest.raises(InputError, match="cannot be restarted"):
        fly_pass(scenario, tmp_path, addresses={0: Address("tcp://127.0.0.1:*")})


def test_the_examples_faults_come_back_from_a_resolved_scenario(tmp_path):
    scenario = load_scenario(CHECKOUT / "examples" / "faults.toml")
    (tmp_path / "scenario.toml").write_text(scenario_toml(scenario))
    assert load_scenario(tmp_path / "scenario.toml") == scenario
    assert len({fault.kind for fault in scenario.faults.listed()}) == 5


@pytest.mark.parametrize("setting", ["departing_restarts=1-2", "entering_stalls=3", "isl_delays=soon"])
def test_a_malformed_fault_is_refused_by_name(setting):
    with pytest.raises(InputError, match=f"faults.{setting.partition('=')[0]} must be .* seconds like"):
        load_scenario(None, [setting])
