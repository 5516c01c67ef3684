import os
import subprocess
import sys

import pytest

from ground.station import LinkTimeout, Station
from ground.station.found_state import FoundState
from ground.station.target import Target
from onboard.prediction.runtime import DEFAULT_MODEL

USERS_TESTS = """
import pytest
from ground import Station

@pytest.fixture(scope="module")
def low_power(pytestconfig):
    if link := pytestconfig.getoption("flare_link"):
        with Station(link) as own:
            own.command("set_power", power_w=100)
    return 100 if link else pytest.approx(10**3.5)

@pytest.mark.parametrize("turn", range(2))
def test_mine(low_power, station, turn):
    assert not [each for each in station.events() if each.name.startswith("command")]
    found = station.telemetry()
    assert (found["safe_mode"], found["source"], found["slots"]) == (False, "none", 0)
    assert (found["power_w"], found["active_beams"], found["commands_waiting"]) == (low_power, None, 0)
    station.command("set_power", power_w=5)
    station.command("safe_mode")
    station.command("safe_mode", after_s=3600, wait=False)
    if low_power != 100:
        station.command("set_test_source", on=True)
        station.wait_for("slots", lambda count: count > 0, 60)
    station.close()
"""


def run_pytest(folder, *options):
    (folder / "test_mine.py").write_text(USERS_TESTS)
    command = [sys.executable, "-m", "pytest", "-p", "ground.pytest_plugin", "test_mine.py", *options]
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_each_test_finds_the_local_payload_as_new(tmp_path):
    assert " 2 passed in" in run_pytest(tmp_path)


def test_a_named_payload_is_left_as_it_was_found_unless_state_is_to_be_kept(payload, station, tmp_path):
    station.command("set_precoder", precoder="zf")
    assert " 2 passed in" in run_pytest(tmp_path, "--flare-link", payload.url)
    expected = {"precoder": "zf", "power_w": 100, "safe_mode": False}
    assert expected.items() <= station.telemetry().items()
    assert " 1 failed, 1 passed in" in run_pytest(tmp_path, "--flare-link", payload.url, "--flare-keep-state")
    assert station.read("safe_mode") is True


def test_what_a_dead_link_kept_from_being_undone_is_undone_before_the_next_test(
    payload, start_payload, kill, monkeypatch
):
    target = Target(link=payload.url)
    borrowed = target.borrowed()
    borrowed.__enter__().command("safe_mode")
    kill(payload)
    with monkeypatch.context() as patch:
        patch.setitem(Station.__init__.__kwdefaults__, "timeout_s", 0.05)
        with pytest.raises(LinkTimeout):
            borrowed.__exit__(None, None, None)
    start_payload(url=payload.url)
    with target.borrowed() as station:
        assert station.read("safe_mode") is False


def test_a_payload_without_checkpoints_is_put_back_by_its_telemetry(station):
    station.session.entries = {
        name: each for name, each in station.session.entries.items() if "checkpoint" not in name
    }
    station.session.channels = [name.replace("pipeline", "unknown") for name in station.session.channels]
    station.command("set_test_source", on=True)
    station.command("set_beam", beam=1, on=False)
    station.command("set_limits", channel="beams", high=0)
    found = FoundState(station, "unused")
    station.command("set_beam", beam=1, on=True)
    station.command("set_beam", beam=2, on=False)
    station.command("set_deadline", deadline_us=500)
    station.command("set_limits", high=1, channel="power_w")
    station.command("safe_mode")
    station.command("safe_mode", after_s=3600, wait=False)
    station.command("set_test_source", on=False)
    station.upload(DEFAULT_MODEL, activate=True)
    with pytest.warns(UserWarning, match="so staged_model could not be put back"):
        found.put_back(station)
    expected = {"beams_off": "1", "deadline_s": None, "safe_mode": False, "active_model": "default"}
    assert {**expected, "source": "synthetic", "commands_waiting": 0}.items() <= station.telemetry().items()
    station.command("set_telemetry_period", telemetry_period_s=0.01)
    station.wait_for("alarms", lambda names: {"beams", "power_w"} & set(names.split(", ")) == {"beams"}, 60)
