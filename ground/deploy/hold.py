"""Holding a board, so that a second run, bench or deployment is told who has it."""

import getpass
import os
import secrets
import shlex
import socket
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from ground.boards import Board
from ground.deploy.agent.holding import Held, Holder
from ground.deploy.session import Session
from ground.deploy.telemetry import read_channel
from onboard.core.errors import FlareError
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.protocol.control import GetStatus, Status

_MOST_COMMAND_CHARACTERS = 200
_WATCHED_S = 0.2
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
    if board.url and _slots_flow(board) and read_channel(board, "source") == "rig":
        raise Held(f"{board.name} is flying a run that gave no name", lasting=True)


def _slots_flow(board: Board) -> bool:
    """A runtime that is stopped or starting flies nothing, and is not waited for."""
    with suppress(FlareError), closing(Client(board.url, board.name, keys=Keys(board.keys))) as client:
        if slots := client.call(GetStatus(), Status, _LINK_TIMEOUT_S).slots:
            time.sleep(_WATCHED_S)
        return client.call(GetStatus(), Status, _LINK_TIMEOUT_S).slots > slots
    return False
