import inspect
import subprocess
import sys

import numpy as np
import pytest

from ground import Station
from onboard.dictionary import COMMANDS
from onboard.links.sockets import ANY_LOOPBACK_PORT
from onboard.protocol.control import Configure
from onboard.protocol.handover import OpenIsl
from onboard.protocol.planning import CacheTable
from onboard.protocol.records import COMPLEX, IDLE, REQUEST
from onboard.runtime.process import READY
from onboard.synthetic.demand import BEAM_TERMINALS
from onboard.synthetic.slots import SlotGenerator

TERMINALS = sum(BEAM_TERMINALS)


@pytest.fixture
def payload(commanded):
    return commanded


@pytest.fixture
def slots(payload):
    generator = SlotGenerator(seed=1)
    payload.ask(Configure(beams=generator.beams, cache=generator.cache))
    return generator


def test_each_command_has_an_action_with_its_arguments(payload):
    actions = payload.commander.actions
    assert {name: list(inspect.signature(each).parameters) for name, each in actions.items()} == {
        name: [argument.name for argument in each.arguments] for name, each in COMMANDS.items()
    }
    for name, each in COMMANDS.items():
        required = [argument.name for argument in each.arguments if not (argument.optional or each.one_of)]
        inspect.signature(actions[name]).bind(**dict.fromkeys(required))


def test_a_command_tagged_for_a_time_runs_then_and_no_sooner(payload):
    payload.command("set_telemetry_period", telemetry_period_s=60)
    state = payload.command("safe_mode", at_uptime_s=5.0)
    payload.run_for(4.9)
    assert (state(), payload.in_effect.safe_mode) == ("accepted", False)
    assert payload.between_requests() == pytest.approx(0.1)
    payload.now_s = 5.0
    payload.between_requests()
    assert (state(), payload.in_effect.safe_mode) == ("completed", True)


def test_a_terminal_that_is_left_out_is_in_outage_and_one_that_wants_nothing_is_not(payload, slots):
    request = slots.request(0)
    requests = np.frombuffer(request.requests, REQUEST).copy()
    requests["file"][:5] = IDLE
    channels = np.frombuffer(request.channels, COMPLEX).reshape(TERMINALS, -1).copy()
    channels[-2:] = np.nan
    request.requests, request.channels = requests.tobytes(), channels.tobytes()
    payload.ask(request)
    found = payload.telemetry()
    assert (found["terminals_served"], found["min_rate_bps"]) == (TERMINALS - 7, 0)
    assert found["outage_fraction"] == 2 / (TERMINALS - 5)


def test_safe_mode_is_a_full_outage_that_raises_an_alarm_only_on_request(payload):
    payload.command("set_test_source", on=True)
    payload.command("safe_mode")
    payload.run_for(0.5)
    found = payload.telemetry()
    assert (found["outage_fraction"], found["mean_rate_bps"]) == (1, 0)
    assert "outage_fraction" not in found["alarms"]
    payload.command("safe_mode", on=False)
    payload.run_for(0.5)
    assert "outage_fraction" not in payload.telemetry()["alarms"]
    payload.command("set_limits", channel="outage_fraction", high=0.9)
    payload.command("safe_mode")
    payload.run_for(0.5)
    assert "outage_fraction" in payload.telemetry()["alarms"]


def test_most_beams_off_raise_the_outage_alarm(payload):
    payload.command("set_test_source", on=True)
    for beam in range(1, 5):
        payload.command("set_beam", beam=beam, on=False)
    payload.run_for(0.5)
    found = payload.telemetry()
    assert found["outage_fraction"] == sum(BEAM_TERMINALS[:4]) / TERMINALS
    assert "outage_fraction" in found["alarms"]


def test_a_satellite_that_stands_by_in_a_standalone_pair_has_no_outage(payload, slots):
    payload.ask(OpenIsl(host="127.0.0.1"))
    assert not payload.ask(slots.request(0)).groups
    found = payload.telemetry()
    assert (found["handover_stage"], found["radiated_w"], found["outage_fraction"]) == ("standby", 0, None)


def test_the_test_source_stops_with_a_reason_on_tables_that_allow_no_slot(payload, slots):
    payload.ask(Configure(cache=CacheTable(file_bits=[], cached_fraction=[])))
    payload.command("set_test_source", on=True)
    payload.run_for(0.1)
    assert payload.telemetry()["source"] == "none"
    assert "the tables do not allow a slot" in payload.events.log.read(0, 100)[-1].text


def test_a_serving_payload_has_loaded_neither_the_bench_nor_the_doctor():
    program = "import sys, onboard.cli\ntry: onboard.cli.main()\nfinally: print(*sys.modules)"
    command = [sys.executable, "-c", program, "serve", "--bind", ANY_LOOPBACK_PORT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            with Station(process.stdout.readline().strip().removeprefix(READY), timeout_s=60) as station:
                station.command("set_test_source", on=True)
                station.wait_for("slots", lambda slots: slots > 2, 60)
        finally:
            process.terminate()
        loaded = process.stdout.read().split()
    assert "onboard.synthetic.slots" in loaded
    assert [name for name in loaded if name.startswith(("onboard.bench", "onboard.doctor"))] == []
