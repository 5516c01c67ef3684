"""Ends a call into the user's code that hangs.

A small process watches a counter in shared memory, so a call costs no system call. It first interrupts the
call with a signal. Compiled code that ignores that leaves it no choice but to kill the process.
As a script this file is that process, and needs only the standard library.
"""

import mmap
import os
import select
import signal
import struct
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from types import FrameType

_STATE = struct.Struct("<Qd?200p")  # the call's number (0: none), its limit, whether to interrupt, its name
_TICK_S, _GRACE_S = 0.05, 2.0
_INTERRUPT = signal.SIGUSR2


class Hang(BaseException):
    """Not an Exception, so that the user's own handlers let it through."""


class Watchdog:
    def __init__(self) -> None:
        self._calls, self._armed, self._interrupts = 0, False, False
        with tempfile.TemporaryFile() as shared:
            shared.truncate(_STATE.size)
            self._memory = mmap.mmap(shared.fileno(), _STATE.size)
            command = [sys.executable, "-I", "-S", __file__, str(shared.fileno())]
            pipe = subprocess.PIPE  # it ends when its input closes, and so with this process
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, pass_fds=[shared.fileno()])
        assert self._process.stdout
        self._process.stdout.read()  # until it has left the core that a hang would hold
        if threading.current_thread() is threading.main_thread():
            signal.signal(_INTERRUPT, self._interrupt)
            self._interrupts = True

    def arm(self, limit_s: float, name: bytes) -> None:
        self._calls, self._armed = self._calls + 1, True
        _STATE.pack_into(self._memory, 0, self._calls, limit_s, self._interrupts, name)

    def disarm(self) -> None:
        self._armed = False
        self._memory[:8] = bytes(8)

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._armed:
            raise Hang


@cache
def watchdog_of(process_id: int) -> Watchdog:
    """One a process. A forked one makes its own."""
    return Watchdog()


def _watch(memory: mmap.mmap) -> None:
    parent, last_call, waited_s = os.getppid(), 0, 0.0
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.sched_setaffinity(0, range(os.cpu_count() or 1))
    os.close(sys.stdout.fileno())
    # Ticks are counted, and no clock is read, so that suspending the command blames no one.
    while not select.select([sys.stdin], [], [], _TICK_S)[0]:
        call, limit_s, interrupts, name = _STATE.unpack(memory)
        waited_s, last_call = waited_s + _TICK_S if call and call == last_call else 0.0, call
        if waited_s > limit_s + _GRACE_S:
            cause = f" hung for {limit_s:g} s and could not be interrupted, so its process is killed\n"
            os.write(sys.stderr.fileno(), name + cause.encode())
            os.kill(parent, signal.SIGKILL)
            return
        if waited_s > limit_s and interrupts:
            os.kill(parent, _INTERRUPT)


if __name__ == "__main__":
    _watch(mmap.mmap(int(sys.argv[1]), _STATE.size))
