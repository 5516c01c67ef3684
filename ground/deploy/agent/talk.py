"""The agent's requests and replies, and the programs that it runs while the ground waits."""

import io
import json
import os
import select
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import IO, Any

from ground.deploy.agent.bootstrap import MARK
from ground.deploy.agent.holding import LET_GO
from ground.deploy.agent.keeper import die_with
from onboard.core.activity import Activity
from onboard.core.errors import FlareError

Command = Sequence[str | os.PathLike[str]]

_TICK_S = 0.1

_replying = threading.Lock()
_inbox: SimpleQueue[tuple[dict, bytes] | None] = SimpleQueue()
_endings: list[str] = []  # why the session is over, once it is


class DiskFull(FlareError):
    def __init__(self, figures: str = "") -> None:
        super().__init__(f"the disk is full{figures}: free some space there, and run the command again")


def reply(**fields: object) -> None:
    with _replying, suppress(OSError):  # nobody is listening, which must not stop a switch half-way
        data = f"\n{MARK}{json.dumps(fields)}\n".encode()
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]


def note(text: str) -> None:
    reply(note=text)


def requests(lease_s: float) -> Iterator[tuple[dict, bytes]]:
    """Each with its data. Raises FlareError once the ground hangs up, falls silent or is displaced."""
    signal.signal(LET_GO, lambda *_: _end("another command has taken the board by --force"))
    threading.Thread(target=_listen, args=(lease_s,), daemon=True).start()
    while True:
        request = _inbox.get()
        check_listening()
        assert request
        yield request


def check_listening() -> None:
    if _endings:
        raise FlareError(_endings[0])


def _end(cause: str) -> None:
    _endings.append(cause)
    _inbox.put(None)


def _listen(lease_s: float) -> None:
    """An empty line only shows that the ground is there."""
    stream = io.BufferedReader(_Input(lease_s), 1 << 16)
    try:
        while (line := stream.readline()).endswith(b"\n"):
            if line.strip():
                request = json.loads(line)
                if len(data := stream.read(request["bytes"])) == request["bytes"]:
                    _inbox.put((request, data))
    finally:
        _end("the ground hung up")


class _Input(io.RawIOBase):
    """Acknowledges all that arrives, so that the ground can tell a busy agent from a frozen one."""

    def __init__(self, lease_s: float) -> None:
        self._lease_s = lease_s

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # When a network goes, sshd may keep the connection for hours.
        if _endings or not select.select([sys.stdin], [], [], self._lease_s)[0]:
            _end(f"nothing came from the ground for {self._lease_s:g} s, so the session is over")
            return 0
        reply()
        return os.readv(sys.stdin.fileno(), [buffer])


@contextmanager
def started(command: Command) -> Iterator[subprocess.Popen[bytes]]:
    """The program outlives neither the block nor the agent. Its own children may, and hold the lock."""
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        close_fds=False,
        start_new_session=True,
        preexec_fn=partial(die_with, os.getpid()),
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def lines_of(
    process: subprocess.Popen[bytes], purpose: str, may_idle_s: float = 0.0
) -> Iterator[tuple[bool, str]]:
    """Each line, and whether it is a result and not a remark. Gives up if it freezes or the ground goes."""
    assert process.stdout
    assert process.stderr
    pending: dict[IO[bytes], bytes] = {process.stdout: b"", process.stderr: b""}
    activity = Activity(process.pid, may_idle_s)
    while pending:
        check_listening()
        if fault := activity.fault():
            raise FlareError(f"{purpose} {fault}")
        for stream in select.select(list(pending), [], [], _TICK_S)[0]:
            data = os.read(stream.fileno(), 1 << 16)
            *lines, pending[stream] = (pending[stream] + (data or b"\n")).split(b"\n")
            if not data:
                del pending[stream]
            for line in lines:
                if line or data:
                    yield stream is process.stdout, line.decode(errors="replace")


def run(
    purpose: str, command: Command, hear: Callable[[str], None], may_idle_s: float = 0.0
) -> tuple[int, str]:
    """The exit code and standard output. `hear` gets each line of standard error."""
    results: list[str] = []
    with started(command) as process:
        for is_result, line in lines_of(process, purpose, may_idle_s):
            (results.append if is_result else hear)(line)
        return process.wait(), "\n".join(results)


def check(purpose: str, command: Command) -> str:
    remarks: list[str] = []
    exit_code, output = run(purpose, command, remarks.append)
    if exit_code:
        raise failure(purpose, exit_code, [*output.splitlines(), *remarks])
    return output


def failure(purpose: str, exit_code: int, lines: list[str]) -> FlareError:
    if any("No space left" in line or "quota exceeded" in line for line in lines):
        return DiskFull()
    last = next((line.strip() for line in reversed(lines) if line.strip()), f"exit code {exit_code}")
    cause = signal.strsignal(-exit_code) if exit_code < 0 else last.removeprefix("error: ")
    return FlareError(f"{purpose} failed: {cause}")
