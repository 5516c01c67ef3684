"""Runs that are stopped, starved or stalled. Signals go only to the processes that a test started."""

import csv
import json
import resource
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from hil.engine.flight import Flight
from hil.recording.entries import SlotScore
from hil.recording.reader import read_entries
from hil.run.run import fly_pass
from hil.summary.statistics import folder_statistics
from hil.terminal.interruption import Interrupted
from models.scenario import load_scenario
from onboard.core.errors import FlareError

MODULES = {"the departing satellite": "onboard", "the gateway": "ground.gateway"}


def rows(folder):
    with suppress(FileNotFoundError), (folder / "slots.csv").open() as table:
        return [row for row in csv.DictReader(table) if row.get("format")]
    return []


def child(name, parent_pid=None):
    children = filter(is_running, psutil.Process(parent_pid).children())
    return next((each for each in children if MODULES[name] in each.cmdline()), None)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def flying(start_command, wait_until, tmp_path):
    """`flare run` with its first slots on disk, and its two processes."""
    rig = start_command("hil", "run", "--realtime", "--slots", 9000, "--out", tmp_path)
    wait_until(lambda: len(rows(tmp_path)) > 1 or rig.poll() is not None)
    assert rig.poll() is None, rig.communicate()[1]
    return rig, {name: child(name, rig.pid) for name in MODULES}


@pytest.fixture
def fly_while(wait_until, tmp_path):
    """Flies in this process, and calls `meddle` once the first slots are on disk."""

    def fly(meddle, *settings, patience_s=60.0):
        over = threading.Event()

        def meddle_in_flight():
            wait_until(lambda: rows(tmp_path) or over.is_set())
            meddle()

        with ThreadPoolExecutor() as pool:
            meddling = pool.submit(meddle_in_flight)
            try:
                run = fly_pass(load_scenario(None, ["slots=9000", *settings]), tmp_path, patience_s)
            finally:
                over.set()
            meddling.result()
        assert not any(map(child, MODULES))
        return run

    return fly


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_process_and_a_whole_folder(number, flying, tmp_path):
    rig, children = flying
    rig.send_signal(number)
    out, errors = rig.communicate(timeout=120)
    assert rig.returncode == 128 + number
    assert "Traceback" not in errors
    assert not any(map(is_running, children.values()))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["outcome"], summary["slots"]) == ("interrupted", len(rows(tmp_path)))
    assert str(tmp_path / "report.html") in out


def test_a_killed_rig_leaves_no_process_and_a_folder_that_reports(
    flying, start_command, wait_until, tmp_path
):
    rig, children = flying
    children["the gateway"].suspend()
    rig.kill()
    rig.communicate()
    wait_until(lambda: not any(map(is_running, children.values())), 30)
    report = start_command("hil", "report", tmp_path)
    assert "cut short" in report.communicate(timeout=120)[0]
    assert report.returncode == 0
    assert json.loads((tmp_path / "summary.json").read_text())["slots"] > 0


def test_a_killed_satellite_ends_the_run_with_exit_1_and_the_reason(flying):
    rig, children = flying
    children["the departing satellite"].kill()
    errors = rig.communicate(timeout=120)[1]
    assert rig.returncode == 1
    assert errors.splitlines()[-1].startswith("error: the departing satellite died on signal 9")
    assert not is_running(children["the gateway"])


def test_a_killed_gateway_ends_a_run_that_has_no_handover(fly_while):
    run = fly_while(lambda: child("the gateway").kill())
    assert run.stats.end.outcome == "failed"
    assert str(run.stopped_by).startswith("the gateway died on signal 9")


def test_a_hung_satellite_with_no_partner_in_view_ends_the_run(fly_while):
    run = fly_while(lambda: child("the departing satellite").suspend(), patience_s=2.0)
    assert isinstance(run.stopped_by, FlareError)
    assert "the departing satellite gave no answer" in str(run.stopped_by)


def test_the_last_good_plan_stays_in_force_while_the_satellite_stalls(monkeypatch, tmp_path):
    fly, missed = Flight.fly, []

    def fly_through_a_stall(flight, slot):
        """Each step waits for the last to show, so a busy machine only makes the run longer."""
        if missed[5:] and not missed[-1]:
            raise Interrupted(signal.SIGINT)
        fly(flight, slot)
        if missed or not flight.flown.miss:
            missed.append(bool(flight.flown.miss))
        if len(missed) == 1:
            child("the departing satellite").suspend()
        elif len(missed) == 6:
            child("the departing satellite").resume()

    monkeypatch.setattr(Flight, "fly", fly_through_a_stall)
    run = fly_pass(load_scenario(None, ["slots=9000", "realtime=true"]), tmp_path, 60.0)
    scores = list(read_entries(tmp_path / "recording.mcap", [SlotScore]))
    assert isinstance(run.stopped_by, Interrupted)
    assert run.stats.misses.total() == sum(score.deadline_miss for score in scores) >= 5
    assert run.stats.end.wall_s >= (len(scores) - 1) * run.stats.start.slot_s
    last_good = None
    for score in scores:
        last_good = last_good if score.deadline_miss else score.slot
        assert score.plan_slot == last_good
    first_held = next(each for each in scores if each.deadline_miss and each.plan_slot is not None)
    assert first_held.mean_rate_bps > 0
    assert last_good > first_held.slot


def test_a_full_disk_ends_the_run_and_leaves_a_readable_recording(fly_while, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk():
        recording = tmp_path / "recording.mcap"
        resource.setrlimit(resource.RLIMIT_FSIZE, (recording.stat().st_size + 2**20, limits[1]))

    try:
        run = fly_while(fill_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"cannot write to {tmp_path}" in str(run.stopped_by)
    recovered = folder_statistics(tmp_path)
    assert recovered.end.outcome == "cut short"
    assert 0 < recovered.slots <= run.stats.slots
