"""A serving process that the rig starts, watches and stops."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import onboard
from onboard.core.activity import LONGEST_S, FreezeGuard
from onboard.core.console import note
from onboard.core.errors import FlareError
from onboard.links.sockets import ANY_LOOPBACK_PORT
from onboard.plugins.files import PLACE_VARIABLE, PluginFile
from onboard.runtime.process import READY
from onboard.runtime.startup import COMPILING

_STOP_TIMEOUT_S = 1.0
_TICK_S = 0.1
_CORES = os.sched_getaffinity(0) if sys.platform == "linux" else set()  # before any pinning


class Child:
    """Runs `python -m COMMAND` on a loopback port. It dies with the thread that started it.

    It may load the `plugin`, and what that prints is passed on.
    """

    def __init__(
        self, name: str, command: list[str], url: str = ANY_LOOPBACK_PORT, plugin: PluginFile | None = None
    ) -> None:
        self.name = name
        self._url = ""
        self._relayed = (f"{plugin.id.name}: ",) if plugin else ()
        self._compiling = False
        self._last_line = ""
        self._settled = threading.Event()
        # `-m` puts the working folder first on the path: there, a user's own `models` cannot shadow ours.
        with _ordinary_scheduling():
            self._process = subprocess.Popen(
                [sys.executable, "-m", *command, "--bind", url, "--parent", str(os.getpid())],
                cwd=Path(onboard.__file__).parents[1],
                env={
                    **os.environ,
                    "OMP_NUM_THREADS": "1",
                    PLACE_VARIABLE: str(plugin.path) if plugin else "",
                },
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                start_new_session=True,  # Ctrl-C is the rig's to handle
            )
        self._guard = FreezeGuard(self.pid, self._process.kill)
        self._reader = threading.Thread(target=self._read_output, daemon=True)
        self._reader.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def wait_until_ready(self, watch: Callable[[], None] = lambda: None) -> str:
        """Its URL. `watch` is called while waiting, and may raise."""
        told = ""
        for tick in range(int(LONGEST_S / _TICK_S)):
            if self._settled.wait(_TICK_S):
                if self._url:
                    return self._url
                raise self._death()
            watch()
            why = COMPILING if self._compiling else "it is still starting" if tick * _TICK_S > 10 else ""
            if why != told:
                told = why
                note(f"Waiting for {self.name}: {why}.")
        raise FlareError(f"{self.name} was not ready within {LONGEST_S} s")

    def check_alive(self) -> None:
        if self._process.poll() is not None:
            raise self._death()

    def check_not_frozen(self) -> None:
        """Raises if it froze as it started."""
        if self._guard.fault:
            raise self._death()

    def kill(self, wait: bool = True) -> None:
        if self._process.poll() is None:
            _end_real_time(self.pid)
        self._process.kill()
        if wait:
            with _ordinary_scheduling():
                self._process.wait()

    def ask_to_stop(self) -> None:
        self._process.send_signal(signal.SIGTERM if self._url else signal.SIGKILL)

    def see_stopped(self, deadline_s: float) -> None:
        try:
            self._process.wait(max(deadline_s - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            self.kill()

    def _read_output(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output:
            for line in map(str.strip, output):
                if line.startswith(READY):
                    self._url = line.removeprefix(READY)
                    self._guard.close()
                    self._settled.set()
                elif line == COMPILING:
                    self._compiling = True
                elif line.startswith(self._relayed):
                    note(line)
                elif line:
                    self._last_line = line
        self._guard.close()
        self._settled.set()

    def _death(self) -> FlareError:
        code = self._process.wait()
        self._reader.join(_STOP_TIMEOUT_S)
        if self._guard.fault:
            return FlareError(f"{self.name} did not start: it {self._guard.fault}")
        if code < 0:
            return FlareError(f"{self.name} died on signal {-code} ({signal.strsignal(-code)})")
        last_words = f": {self._last_line.removeprefix('error: ')}" if self._last_line else ""
        return FlareError(f"{self.name} stopped with exit code {code}{last_words}")


@contextmanager
def _ordinary_scheduling() -> Iterator[None]:
    """For this thread. A child that it starts or reaps at a real-time rig's priority would cost slots."""
    if not _CORES or (os.sched_getaffinity(0) == _CORES and os.sched_getscheduler(0) != os.SCHED_FIFO):
        yield
        return
    cores, policy, parameters = os.sched_getaffinity(0), os.sched_getscheduler(0), os.sched_getparam(0)
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.sched_setaffinity(0, _CORES)
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
        os.sched_setscheduler(0, policy, parameters)


def _end_real_time(pid: int) -> None:
    """Or it would free its memory on the core, and at the priority, of the payload that relieves it."""
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            os.sched_setscheduler(int(thread.name), os.SCHED_OTHER, os.sched_param(0))


def stop_together(children: Collection[Child]) -> None:
    for child in children:
        child.ask_to_stop()
    deadline_s = time.monotonic() + _STOP_TIMEOUT_S
    for child in children:
        child.see_stopped(deadline_s)
