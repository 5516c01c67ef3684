"""A serving process before it is ready, and when it is told to stop."""

import fcntl
import os
import re
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from ground.station import LinkTimeout, waiting
from ground.station.session import Session
from onboard import FlareError
from onboard.links.client import Client, StillStarting
from onboard.links.keys import make_keys
from onboard.links.serial.line import SerialLine
from onboard.protocol.control import GetStatus, SetRealTime
from onboard.protocol.operations import GetTelemetry, Greeting, Hello, Telemetry
from onboard.runtime.starting import telling_of_the_start
from onboard.runtime.startup import COMPILING
from tests.ground.station.conftest import Cable

ABSENT = "tcp://nosuchif0:5550"


@pytest.fixture
def gate(tmp_path):
    (path := tmp_path / "gate").touch()
    return path


@pytest.fixture
def start(start_command, url, gate):
    started = []

    def start(manner):
        started.append(start_command("slow_start", url, gate, manner, cwd=Path(__file__).parent))
        assert started[-1].stdout.readline() == "starting\n"
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def session(url):
    with closing(Session(url, None, 60)) as session:
        yield session


@pytest.fixture
def told(monkeypatch):
    lines = []
    monkeypatch.setattr(waiting, "note", lines.append)
    monkeypatch.setattr(waiting, "_QUIET_S", 0.0)
    return lines


def test_a_station_that_came_first_says_so_and_waits_past_its_timeout(start, session, gate, told, wait_until):
    with ThreadPoolExecutor(1) as station:
        greeted = station.submit(session.greet)
        start("working")
        wait_until(lambda: told)
        session.timeout_s = 1.0
        time.sleep(1.2)
        gate.unlink()
        greeted.result()
    assert (session.boot, told) == (
        1,
        [f"Waiting for the payload on {session.url}: it is loading its solver."],
    )


def test_a_request_of_the_first_release_is_not_refused_and_is_answered_once_it_is_ready(start, url, gate):
    start("working")
    with closing(Client(url, "it")) as old, closing(Client(url, "it")) as new:
        sequence = old.send(Hello(digest=""))
        with pytest.raises(StillStarting, match="it is still starting: it is loading"):
            new.call(GetStatus(patient=True), Greeting, 60)
        assert old.receive(time.monotonic() + 0.1) is None
        gate.unlink()
        assert old.receive(time.monotonic() + 60) == (sequence, Greeting(boot=1, uptime_s=0.0, version=1))


def test_the_start_is_told_on_a_serial_line_too(tmp_path):
    cable = Cable(tmp_path)
    line, client = SerialLine(cable.payload, on_ground=False), Client(cable.ground, "it")
    try:
        with telling_of_the_start(line), pytest.raises(StillStarting):
            client.call(Hello(digest="", patient=True), Greeting, 60)
    finally:
        for close in (client.close, line.close, cable.unplug):
            close()


def test_the_wait_ends_when_the_start_hangs_or_freezes_or_the_station_closes(
    start, session, told, monkeypatch, wait_until
):
    process = start("hung")
    with monkeypatch.context() as patch:
        patch.setattr(waiting, "STALLED_S", 0.2)
        with pytest.raises(
            LinkTimeout, match=r"has made no progress for 0\.2 s: see its log, and restart it$"
        ):
            session.greet()
    with closing(Session(session.url, None, 60)) as other, ThreadPoolExecutor(1) as station:
        told.clear()
        greeted = station.submit(other.greet)
        wait_until(lambda: told)
        other.close()
        with pytest.raises(FlareError, match="is closed"):
            greeted.result()
    session.timeout_s = 0.5
    with pytest.raises(LinkTimeout, match=r"still starting after 0\.5 s"):
        session.ask(GetTelemetry(), Telemetry)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(LinkTimeout, match="gave no answer"):
        session.greet()


def test_the_work_of_a_process_that_compiles_the_same_kernel_counts_as_progress(start, url, gate, wait_until):
    def notice():
        with pytest.raises(StillStarting) as caught:
            client.call(GetStatus(patient=True), Greeting, 60)
        return caught.value

    with gate.open() as lock, closing(Client(url, "it")) as client:
        fcntl.flock(lock, fcntl.LOCK_EX)
        start("locked out")
        wait_until(lambda: notice().doing == COMPILING)
        first_s = notice().work_s
        wait_until(lambda: sum(range(10**6)) and notice().work_s > first_s)


def test_a_real_compile_is_reported_and_sigterm_ends_it(start_command, url, tmp_path, wait_until):
    environment = os.environ | {"FLARE_CACHE_DIR": str(tmp_path / "cache")}
    process = start_command("onboard", "serve", "--bind", url, "--state", tmp_path / "state", env=environment)
    assert process.stderr.readline().strip() == COMPILING
    with closing(Client(url, "it")) as client, pytest.raises(StillStarting, match="compiling the solver"):
        client.call(GetStatus(patient=True), Greeting, 60)
    process.terminate()
    assert (*process.communicate(timeout=60), process.returncode) == ("", "stopped before it was ready\n", 0)


def test_sigterm_ends_a_request_that_discards_the_exception_and_the_service_is_closed(start, url):
    process = start("quick")
    with closing(Client(url, "it")) as client:
        client.send(SetRealTime(enabled=True))
        assert [process.stdout.readline()[:5] for _ in range(2)] == ["ready", "stuck"]
    process.terminate()
    assert (process.communicate(timeout=60)[0], process.returncode) == ("closed\n", 0)


def test_an_address_that_is_absent_fails_at_once_at_a_terminal_and_is_waited_for_under_a_supervisor(
    start_command, tmp_path
):
    serve = ["onboard", "serve", "--bind", ABSENT, "--keys", make_keys(tmp_path / "keys").folder]
    serve += ["--state", tmp_path / "state"]
    terminal = os.openpty()
    typed = start_command(*serve, stdin=terminal[1])
    environment = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}
    supervised = start_command(*serve, stdin=subprocess.DEVNULL, env=environment)
    assert typed.communicate(timeout=60)[1] == (
        f"error: cannot listen on {ABSENT}: this machine has no such address or interface\n"
    )
    assert int(re.search(r"trying again for (\d+) s", supervised.stderr.readline())[1]) > 15
    supervised.terminate()
    supervised.communicate(timeout=60)
    assert (typed.returncode, supervised.returncode) == (2, 0)
    for end in terminal:
        os.close(end)
