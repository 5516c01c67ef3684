"""One ssh connection to a board, on which the agent runs from memory and answers calls."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

import onboard
from ground.boards import Board
from ground.deploy import agent
from ground.deploy.agent.bootstrap import MARK
from ground.deploy.agent.holding import Held
from ground.deploy.login import Login
from ground.deploy.target import Probe, target_of
from onboard.core.console import note
from onboard.core.errors import FlareError, InputError

LEASE_S = 30.0  # an agent that hears nothing for this long lets go of the board

_AGENT = Path(agent.__file__).parent
# Of `onboard.core`. They need only the standard library.
_SHARED = ("activity", "errors", "files", "formats", "ground_only", "identity")


class Session:
    """`call` runs a method of `agent.calls.Calls`. After an error the agent has gone."""

    def __init__(self, board: Board, login: Login) -> None:
        self.board, self._login = board, login
        self.probe = msgspec.convert(self._ask((_AGENT / "bootstrap.py").read_text()), Probe)
        self.target = target_of(self.probe, board.ssh.target)
        self._ask({"modules": _agent_modules(), "folder": board.folder, "lease_s": LEASE_S})
        login.keep_alive(LEASE_S / 6)

    def call(self, method: str, /, data: bytes = b"", **arguments: Any) -> Any:
        request = {"method": method, "arguments": msgspec.to_builtins(arguments), "bytes": len(data)}
        return self._ask(request, data)

    def _ask(self, request: object, data: bytes = b"") -> Any:
        self._login.send(json.dumps(request).encode() + b"\n" + data)
        while True:
            text = self._login.read_line().partition(MARK.encode())[2]  # a login's leftovers may print too
            reply = json.loads(text or b"{}")
            if "note" in reply:
                note(f"  {reply['note']}")
            elif "lasting" in reply:
                raise Held(f"{self.board.name} {reply['error']}", reply["lasting"])
            elif "error" in reply:
                kind = InputError if reply["exit_code"] == InputError.exit_code else FlareError
                raise kind(f"on {self.board.name}, {reply['error']}")
            elif "result" in reply:
                return reply["result"]


@contextmanager
def connect(board: Board, may_prompt: bool = True, hears_ctrl_c: bool = True) -> Iterator[Session]:
    """On a terminal, ssh may ask for a password or about a new host key: once, as this is one login."""
    with closing(Login(board, may_prompt, hears_ctrl_c)) as login:
        login.wait_for_shell()
        yield Session(board, login)


def _agent_modules() -> dict[str, str]:
    shared = Path(onboard.__file__).parent / "core"
    return {
        **dict.fromkeys(("onboard", "onboard.core", "ground", "ground.deploy", agent.__name__), ""),
        **{f"onboard.core.{name}": (shared / f"{name}.py").read_text("utf-8") for name in _SHARED},
        **{f"{agent.__name__}.{path.stem}": path.read_text("utf-8") for path in _AGENT.glob("[a-z]*.py")},
    }
