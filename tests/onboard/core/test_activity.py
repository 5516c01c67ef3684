"""Real processes, with a patience of a fraction of a second."""

import fcntl
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest

from onboard.core import activity
from onboard.core.activity import Activity, naming_frozen_lock_holders

PATIENCE_S = 0.3
SPIN, SLEEP = "while True: pass", "time.sleep(600)"
LOCK = "lock = open(sys.argv[1], 'w'); fcntl.flock(lock, fcntl.LOCK_EX)"


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Runs `first`, and returns the process once it has come to `then`."""
    monkeypatch.setattr(activity, "FROZEN_S", PATIENCE_S)

    def start(then, first=""):
        program = f"import fcntl, os, sys, time\n{first}\nprint(flush=True)\n{then}"
        command = [sys.executable, "-I", "-S", "-c", program, tmp_path / "lock"]
        process = held.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
        )
        held.callback(os.killpg, process.pid, signal.SIGKILL)
        process.stdout.readline()
        return process

    with ExitStack() as held:
        yield start


def fault_within(watched, samples):
    for _ in range(samples):
        if fault := watched.fault():
            return fault
        time.sleep(watched.interval_s)
    return ""


def test_a_process_that_sleeps_or_only_ticks_is_frozen(start):
    for program in (SLEEP, "while True: time.sleep(0.1)"):
        assert "neither computing nor reading" in fault_within(Activity(start(program).pid), 3000)


def test_one_that_may_sleep_is_frozen_only_once_it_is_stopped(start):
    process = start(SLEEP)
    watched = Activity(process.pid, may_idle_s=600)
    assert not fault_within(watched, 45)
    process.send_signal(signal.SIGSTOP)
    assert "a signal has stopped it" in fault_within(watched, 3000)


def test_one_that_is_starved_of_its_core_is_not_frozen(start):
    core = f"os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}])"
    starved = start(SPIN, f"{core}; os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))")
    with suppress(OSError), open(f"/proc/{starved.pid}/autogroup", "w") as group:
        group.write("19")
    start(SPIN, core)
    assert not fault_within(Activity(starved.pid), 60)


def test_a_grandchilds_work_is_progress(start):
    parent = start(f"if not os.fork() and not os.fork():\n  {SPIN}\nos.wait()")
    assert not fault_within(Activity(parent.pid), 45)


def test_one_that_waits_for_a_lock_is_judged_by_the_holder(start):
    holder = start(SPIN, LOCK)
    watched = Activity(start(LOCK).pid)
    assert not fault_within(watched, 60)
    holder.send_signal(signal.SIGSTOP)
    assert f"a lock held by process {holder.pid}, which is frozen" in fault_within(watched, 3000)


def test_the_watchers_own_suspension_blames_no_one(start):
    watched = Activity(start(SLEEP).pid)
    assert not fault_within(watched, 3)
    time.sleep(PATIENCE_S)
    assert not watched.fault()


def test_a_frozen_holder_of_a_lock_that_this_process_waits_for_is_named(start, tmp_path):
    holder, told = start(SLEEP, LOCK), []
    with (
        naming_frozen_lock_holders(lambda text: (told.append(text), holder.kill())),
        open(tmp_path / "lock") as lock,
    ):
        fcntl.flock(lock, fcntl.LOCK_EX)
    assert told[0].startswith(f"process {holder.pid} is frozen")
