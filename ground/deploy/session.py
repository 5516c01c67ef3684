"""One ssh connection to a board, on which the agent runs from memory and answers calls."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import msgspec

import onboard
from ground.boards import Board
from ground.deploy import agent
from ground.deploy.agent.bootstrap import MARK
from ground.deploy.ssh import explain, python_command
from ground.deploy.target import Probe, target_of
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError

_AGENT = Path(agent.__file__).parent
_SHARED = ("errors", "files", "formats")  # of `onboard.core`; they need only the standard library


class Session:
    """`call` runs a method of `agent.calls.Calls`. After an error the agent has gone."""

    def __init__(self, board: Board, ssh: subprocess.Popen[bytes], said: IO[bytes]) -> None:
        self._board, self._ssh, self._said = board, ssh, said
        self.probe = msgspec.convert(self._ask((_AGENT / "bootstrap.py").read_text()), Probe)
        self.target = target_of(self.probe, board.ssh.target)
        self._ask({"modules": _agent_modules(), "folder": board.folder})

    def call(self, method: str, /, data: bytes = b"", **arguments: Any) -> Any:
        return self._ask({"method": method, "arguments": msgspec.to_builtins(arguments)}, data)

    def _ask(self, request: object, data: bytes = b"") -> Any:
        assert self._ssh.stdin
        assert self._ssh.stdout
        with suppress(BrokenPipeError):  # the reason is waiting to be read
            self._ssh.stdin.write(json.dumps(request).encode() + b"\n")
            self._ssh.stdin.write(data)
            self._ssh.stdin.flush()
        for line in self._ssh.stdout:
            text = line.partition(MARK.encode())[2]  # a login script may print too
            reply = json.loads(text) if text.endswith(b"\n") else {}
            if "note" in reply:
                note(f"  {reply['note']}")
            elif "error" in reply:
                kind = InputError if reply["exit_code"] == InputError.exit_code else FlareError
                raise kind(f"on {self._board.name}, {reply['error']}")
            elif "result" in reply:
                return reply["result"]
        exit_code = self._ssh.wait()
        self._said.seek(0)
        raise explain(self._board, exit_code, self._said.read().decode(errors="replace"))


@contextmanager
def connect(board: Board, may_prompt: bool = True) -> Iterator[Session]:
    """On a terminal, ssh may ask for a password or about a new host key: once, as this is one login."""
    command = python_command(board, may_prompt and os.isatty(0))
    with tempfile.TemporaryFile() as said:
        ssh = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=said)
        try:
            yield Session(board, ssh, said)
        finally:
            with suppress(subprocess.TimeoutExpired):
                ssh.communicate(timeout=10)  # the end of its input tells the agent to tidy up and leave
            ssh.kill()
            ssh.wait()


def _agent_modules() -> dict[str, str]:
    shared = Path(onboard.__file__).parent / "core"
    return {
        **dict.fromkeys(("onboard", "onboard.core", "ground", "ground.deploy", agent.__name__), ""),
        **{f"onboard.core.{name}": (shared / f"{name}.py").read_text("utf-8") for name in _SHARED},
        **{f"{agent.__name__}.{path.stem}": path.read_text("utf-8") for path in _AGENT.glob("[a-z]*.py")},
    }
