"""Keeps the runtime going where systemd cannot: the same watchdog and bounded restarts, until a reboot."""

import ctypes
import fcntl
import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from ground.deploy.agent.logfile import Log
from onboard.core.activity import LONGEST_S, Activity

WATCHDOG_S = 20
START_S = LONGEST_S  # enough to compile again, should the card move to another processor
STOP_S = 10
MOST_STARTS, START_WINDOW_S = 10, 600
LOCK = "keeper.lock"
READY = b"ready\n"

_PR_SET_PDEATHSIG = 1


def die_with(parent_pid: int) -> None:
    """For a child to call before its program starts."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent_pid:  # it died too soon for the signal
        os._exit(1)


class Keeper:
    def __init__(self, root: Path, watchdog_s: float) -> None:
        self._root, self._watchdog_s = root, watchdog_s
        self._log = Log(root)
        self._has_served = False

    def keep(self) -> None:
        """A runtime that fails on its first start is not tried again: the deployment wants to know."""
        starts_s: list[float] = []
        while len(starts_s) < MOST_STARTS:
            starts_s.append(time.monotonic())
            self._say(f"the runtime ended with code {self._run_once()}")
            if not self._has_served:
                return
            time.sleep(0.1)
            starts_s = [start_s for start_s in starts_s if time.monotonic() - start_s < START_WINDOW_S]
        self._say(f"giving up after {MOST_STARTS} starts in {START_WINDOW_S} s")

    def _run_once(self) -> int:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
            notices.bind("")  # the kernel picks an abstract name
            environment = {
                "NOTIFY_SOCKET": "@" + notices.getsockname()[1:].decode(),
                "WATCHDOG_USEC": str(int(self._watchdog_s * 1e6)),
            }
            with subprocess.Popen(
                ["/bin/sh", self._root / "current" / "serve"],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | environment,
                preexec_fn=partial(die_with, os.getpid()),
            ) as runtime:
                try:
                    self._watch(runtime, notices)
                finally:
                    runtime.terminate()
                    with suppress(subprocess.TimeoutExpired):
                        runtime.wait(STOP_S)
                    runtime.kill()
            return runtime.returncode

    def _watch(self, runtime: subprocess.Popen[bytes], notices: socket.socket) -> None:
        assert runtime.stdout
        output, deadline_s = runtime.stdout.fileno(), time.monotonic() + START_S
        activity, starting = Activity(runtime.pid), True
        while True:
            heard = select.select([output, notices.fileno()], [], [], min(activity.interval_s, 0.5))[0]
            if notices.fileno() in heard:
                notice = notices.recv(4096).split()
                if b"READY=1" in notice or b"WATCHDOG=1" in notice:
                    starting, deadline_s = False, time.monotonic() + self._watchdog_s
                if b"READY=1" in notice and not self._has_served:
                    self._has_served = True
                    with suppress(OSError):
                        os.write(sys.stdout.fileno(), READY)
            overdue = time.monotonic() > deadline_s  # before a slow disk can hold this loop up
            text = os.read(output, 1 << 16) if output in heard else None
            if text:
                self._log.write(text)
                activity.heard()
            elif text is not None or runtime.poll() is not None:
                with suppress(subprocess.TimeoutExpired):
                    runtime.wait(STOP_S)
                return
            elif not heard:
                self._log.sync()
            if (fault := starting and activity.fault()) or overdue:
                runtime.kill()
                silent = "the runtime fell silent, so the watchdog kills it"
                self._say(f"error: the runtime {fault}" if fault else silent)
                return

    def _say(self, text: str) -> None:
        self._log.say(f"keeper: {text}")


def main() -> None:
    root = Path(sys.argv[1])
    lock = os.open(root / LOCK, os.O_RDWR | os.O_CREAT, 0o600)
    fcntl.lockf(lock, fcntl.LOCK_EX)
    os.pwrite(lock, b"%10d\n" % os.getpid(), 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    Keeper(root, float(sys.argv[2])).keep()


if __name__ == "__main__":
    main()
