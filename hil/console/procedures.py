"""Runs the procedures that were named at the start, each as `flare ground script`, and keeps their steps."""

import ast
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO, Any

from ground.station.procedure import Procedure
from ground.station.relay import Relay
from hil.console.payload import PayloadLink
from onboard.core.errors import InputError
from onboard.core.files import read_text
from onboard.links.server import Server
from onboard.links.sockets import ANY_LOOPBACK_PORT
from onboard.links.transport import is_serial

_KEPT_LINES, _LINE_BYTES = 500, 2000
_RELAY_S, _STOPPING_S = 0.1, 3.0


class Procedures:
    """One runs at a time. The page chooses by number, so it can run no other file."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = list(paths)
        self.catalogue = [_described(path) for path in paths]
        self._name = self._state = ""
        self._lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self._process: subprocess.Popen[bytes] | None = None

    def progress(self) -> dict[str, Any] | None:
        return {"name": self._name, "state": self._state, "lines": list(self._lines)} if self._state else None

    def start(self, number: int, arguments: Mapping[str, str], link: PayloadLink) -> None:
        if not 0 <= number < len(self._paths):
            raise InputError("there is no such procedure: name each with --procedure when the console starts")
        if self._state in ("running", "stopping"):
            raise InputError(f"{self._name} is still running")
        if link.station is None or link.history.trouble:
            raise InputError(f"it was not started, since {link.history.trouble}")
        pairs = [f"{key}={value}" for key, value in arguments.items()]
        if not "".join(pairs).isprintable():
            raise InputError("a procedure's arguments must be printable text")
        with ExitStack() as opening:
            url, keys, shared = link.address.url, link.address.keys, None
            if is_serial(url):  # only one program can hold the port
                shared = opening.enter_context(closing(Server(ANY_LOOPBACK_PORT)))
            options = [
                f"--link={shared.url if shared else url}",
                *([f"--keys={keys}"] if keys and not shared else []),
            ]
            command = [
                sys.executable,
                "-um",
                "hil",
                "ground",
                "script",
                *options,
                "--",
                str(self._paths[number]),
                *pairs,
            ]
            self._process = process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
            opening.pop_all()
        self._name, self._state = self.catalogue[number]["name"], "running"
        self._lines.clear()
        threading.Thread(target=self._read, args=(process, process.stdout), daemon=True).start()
        if shared:
            threading.Thread(target=_relay, args=(shared, Relay(link.station), process), daemon=True).start()

    def stop(self) -> None:
        """As Ctrl-C does, so that it can tidy up. Asked again, it kills."""
        if self._process and self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL if self._state == "stopping" else signal.SIGINT)
            self._state = "stopping"

    def close(self) -> None:
        while self._process and self._process.poll() is None:
            self.stop()
            try:
                self._process.wait(_STOPPING_S)
            except subprocess.TimeoutExpired:
                continue

    def _read(self, process: "subprocess.Popen[bytes]", output: IO[bytes]) -> None:
        with output:
            while line := output.readline(_LINE_BYTES):
                self._lines.append(line.decode(errors="replace").rstrip())
        failed = process.wait()
        self._state = "stopped" if self._state == "stopping" else "failed" if failed else "passed"


def _relay(server: Server, relay: Relay, process: "subprocess.Popen[bytes]") -> None:
    with closing(server):
        while process.poll() is None:
            server.answer_waiting(relay, _RELAY_S)


def _described(path: Path) -> dict[str, Any]:
    """Its name, its first line of help, and its arguments with their defaults. Nothing of it is run."""
    Procedure(path)  # which refuses what cannot be run
    tree, arguments = ast.parse(read_text(path)), {}
    for each in tree.body:
        if isinstance(each, ast.FunctionDef) and each.name == "procedure":
            names = [argument.arg for argument in each.args.args]
            defaults = [""] * (len(names) - len(each.args.defaults)) + list(
                map(ast.unparse, each.args.defaults)
            )
            arguments = dict(list(zip(names, defaults, strict=True))[1:])
    return {
        "name": path.name,
        "help": (ast.get_docstring(tree) or "").partition("\n")[0],
        "arguments": arguments,
    }
