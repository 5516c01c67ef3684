"""The agent's replies, and the programs that it runs while the ground waits."""

import json
import os
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO

from ground.deploy.agent.bootstrap import MARK
from ground.deploy.agent.keeper import die_with
from onboard.core.errors import FlareError

Command = Sequence[str | os.PathLike[str]]


class DiskFull(FlareError):
    def __init__(self, figures: str = "") -> None:
        super().__init__(f"the disk is full{figures}: free some space there, and run the command again")


def reply(**fields: object) -> None:
    with suppress(OSError):  # nobody is listening, which must not stop a switch half-way
        data = f"\n{MARK}{json.dumps(fields)}\n".encode()
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]


def note(text: str) -> None:
    reply(note=text)


@contextmanager
def started(command: Command, **environment: str) -> Iterator[subprocess.Popen[bytes]]:
    """The program outlives neither the block nor the agent. Its own children may, and hold the lock."""
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | environment,
        close_fds=False,
        start_new_session=True,
        preexec_fn=partial(die_with, os.getpid()),
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def lines_of(process: subprocess.Popen[bytes]) -> Iterator[tuple[bool, str]]:
    """Each line, and whether it is a result and not a remark. Gives up if the ground hangs up."""
    assert process.stdout
    assert process.stderr
    pending: dict[IO[bytes], bytes] = {process.stdout: b"", process.stderr: b""}
    while pending:
        for stream in select.select([sys.stdin.buffer, *pending], [], [])[0]:
            if stream not in pending:
                raise FlareError("the ground hung up")
            data = os.read(stream.fileno(), 1 << 16)
            *lines, pending[stream] = (pending[stream] + (data or b"\n")).split(b"\n")
            if not data:
                del pending[stream]
            for line in lines:
                if line or data:
                    yield stream is process.stdout, line.decode(errors="replace")


def run(command: Command, hear: Callable[[str], None], **environment: str) -> tuple[int, str]:
    """The exit code and standard output. `hear` gets each line of standard error."""
    results: list[str] = []
    with started(command, **environment) as process:
        for is_result, line in lines_of(process):
            (results.append if is_result else hear)(line)
        return process.wait(), "\n".join(results)


def check(purpose: str, command: Command, **environment: str) -> str:
    remarks: list[str] = []
    exit_code, output = run(command, remarks.append, **environment)
    if exit_code:
        raise failure(purpose, exit_code, [*output.splitlines(), *remarks])
    return output


def failure(purpose: str, exit_code: int, lines: list[str]) -> FlareError:
    if any("No space left" in line or "quota exceeded" in line for line in lines):
        return DiskFull()
    last = next((line.strip() for line in reversed(lines) if line.strip()), f"exit code {exit_code}")
    cause = signal.strsignal(-exit_code) if exit_code < 0 else last.removeprefix("error: ")
    return FlareError(f"{purpose} failed: {cause}")
