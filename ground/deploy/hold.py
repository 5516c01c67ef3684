"""Holding a board, so that a second run, bench or deployment is told who has it."""

import getpass
import os
import secrets
import shlex
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from ground.boards import Board
from ground.deploy.agent.holding import Held, Holder
from ground.deploy.session import Session
from ground.station import Station
from onboard.core.errors import FlareError

_MOST_COMMAND_CHARACTERS = 200
_LAST_SLOT_S = 1.5  # a runtime names a rig as its source for a second after that one's last slot
_LINK_TIMEOUT_S = 1.0


def this_command(lasting: bool = False) -> Holder:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # as in a container
        user = f"uid {os.getuid()}"
    program = Path(sys.argv[0])
    name = "flare" if program.parts[-2:] == ("hil", "__main__.py") else program.name
    command = shlex.join([name if name not in ("", "-c") else "python", *sys.argv[1:]])
    return Holder(
        user=user,
        host=socket.gethostname(),
        command=command[:_MOST_COMMAND_CHARACTERS] + "..." * (len(command) > _MOST_COMMAND_CHARACTERS),
        since=time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime()),
        lasting=lasting,
        token=secrets.token_hex(8),
    )


def take(session: Session, taker: Holder | None = None, force: bool = False) -> None:
    """Until the session ends. Raises `Held` with the name of whoever has the board."""
    try:
        session.call("lock", taker=taker or this_command(), force=force)
        if not force:
            check_idle(session.board)
    except Held as held:
        takeover = f", or take the board with: flare deploy {session.board.name} --restart --force"
        raise Held(f"{held}. Wait for that to end{takeover * held.lasting}", held.lasting) from None


def check_idle(board: Board) -> None:
    """A run that could not log in, or an earlier release's, takes no hold, and shows only by its slots."""
    if not board.url:  # it is not listed, so its link is unknown
        return
    flying = False
    with suppress(FlareError), Station(board.url, keys=board.keys, timeout_s=_LINK_TIMEOUT_S) as station:
        first = now = station.telemetry()
        deadline_s = time.monotonic() + _LAST_SLOT_S
        while now["source"] == "rig" and not flying and time.monotonic() < deadline_s:
            time.sleep(0.1)
            now = station.telemetry()
            flying = now["source"] == "rig" and now["slots"] > first["slots"]
    if flying:
        raise Held(f"{board.name} is flying a run that gave no name", lasting=True)
