import json
import os
import random
import select
import signal
import subprocess
import sys
import threading
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
import zmq

from ground import Station
from hil.cli import app
from onboard.core.console import exit_code_of
from onboard.links.sockets import ANY_LOOPBACK_PORT
from onboard.runtime.process import READY

PATIENCE_S = 60


@dataclass
class Running:
    process: psutil.Process
    url: str
    log: Path

    def is_alive(self):
        return self.process.is_running()


@pytest.fixture(scope="session")
def nursery():
    command = [sys.executable, str(Path(__file__).with_name("nursery.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield process


@pytest.fixture
def kill(wait_until):
    def kill(payload):
        with suppress(psutil.NoSuchProcess):
            payload.process.kill()
        wait_until(lambda: not payload.is_alive())

    return kill


@pytest.fixture
def start_payload(nursery, tmp_path, kill):
    """Each start in one test shares a state folder, unless it names another."""
    started, turn = [], threading.Lock()

    def start(*arguments, url=ANY_LOOPBACK_PORT, state="state", die_at=0, gate="", env=None):
        log, state = tmp_path / "payload.log", str(tmp_path / state)
        arguments = ["--bind", url, "--state", state, *map(str, arguments)]
        order = {"arguments": arguments, "log": str(log), "state": state, "die_at": die_at}
        with turn:
            print(json.dumps({**order, "gate": str(gate), "env": env or {}}), file=nursery.stdin, flush=True)
            pid, line = int(nursery.stdout.readline()), nursery.stdout.readline().strip()
        if not line.startswith(READY):
            raise RuntimeError(log.read_text())
        started.append(running := Running(psutil.Process(pid), line.removeprefix(READY), log))
        return running

    yield start
    for payload in started:
        kill(payload)
        assert "Traceback" not in payload.log.read_text()


@pytest.fixture
def payload(start_payload):
    return start_payload()


@pytest.fixture
def connect():
    stations = []

    def connect(url, **options):
        stations.append(station := Station(url, **{"timeout_s": PATIENCE_S, **options}))
        return station

    yield connect
    for each in stations:
        each.close()


@pytest.fixture
def station(payload, connect):
    return connect(payload.url)


@pytest.fixture
def flare(capsys):
    """Runs `flare ground ...` in this process. Gives the exit code, standard output and standard error."""

    def run(*arguments):
        def command():
            try:
                app(["ground", *map(str, arguments)], prog_name="flare")
            except SystemExit as stop:
                return stop.code

        return exit_code_of(command), *capsys.readouterr()

    argv, path, handler = sys.argv[:], sys.path[:], signal.getsignal(signal.SIGTERM)
    yield run
    sys.argv[:], sys.path[:] = argv, path
    signal.signal(signal.SIGTERM, handler)


class Pump:
    """Calls `turn` in a thread until stopped."""

    def start(self):
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def stop(self):
        self._stopping.set()
        self._thread.join()

    def _run(self):
        while not self._stopping.is_set():
            self.turn()


class Cable(Pump):
    """Two ptys joined as by a null-modem cable, under names that last across an unplug."""

    def __init__(self, folder):
        self.ends = folder / "ground.tty", folder / "payload.tty"
        self.ground, self.payload = (f"serial://{end}?baud=3000000" for end in self.ends)
        self.error_rate, self.corrupted = 0.0, 0
        self._random = random.Random(1)
        self.plug()

    def plug(self):
        self.masters, self._slaves = zip(*(os.openpty() for _ in self.ends), strict=True)
        for end, master, slave in zip(self.ends, self.masters, self._slaves, strict=True):
            tty.setraw(slave)
            os.set_blocking(master, False)
            end.symlink_to(os.ttyname(slave))
        self.start()

    def unplug(self):
        self.stop()
        for end in self.ends:
            end.unlink()
        for descriptor in (*self.masters, *self._slaves):
            os.close(descriptor)

    def turn(self):
        for master in select.select(self.masters, [], [], 0.02)[0]:
            data = bytearray(os.read(master, 4096))
            for place in range(len(data) if self.error_rate else 0):
                if self._random.random() < self.error_rate:
                    data[place] ^= self._random.randrange(1, 256)
                    self.corrupted += 1
            with suppress(BlockingIOError):
                os.write(self.masters[master == self.masters[0]], data)


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path)
    yield cable
    cable.unplug()


class Proxy(Pump):
    """Passes on the messages, in both directions, of which `passes(frame, upward)` says so."""

    def __init__(self, url, passes):
        context = zmq.Context.instance()
        self._front, self._back = context.socket(zmq.ROUTER), context.socket(zmq.DEALER)
        self._front.bind(ANY_LOOPBACK_PORT)
        self._back.connect(url)
        self.url, self._passes, self._routes = self._front.last_endpoint.decode(), passes, {}
        self.start()

    def turn(self):
        for socket in zmq.select([self._front, self._back], [], [], 0.02)[0]:
            *route, frame = socket.recv_multipart()
            client = frame[6:14]
            if route:
                self._routes[client] = route[0]
                if self._passes(frame, True):
                    self._back.send(frame)
            elif self._passes(frame, False):
                self._front.send_multipart([self._routes[client], frame])

    def close(self):
        self.stop()
        self._front.close(0)
        self._back.close(0)


@pytest.fixture
def proxy():
    made = []

    def make(url, passes):
        made.append(proxy := Proxy(url, passes))
        return proxy

    yield make
    with ThreadPoolExecutor(32) as closers:
        list(closers.map(Proxy.close, made))
