"""Looking after a board that has been deployed to. Each operation returns what to tell the user."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ground.boards import Board, board_names, forget_board, save_board
from ground.deploy.agent.holding import Holder
from ground.deploy.hold import take, this_command
from ground.deploy.session import Session, connect
from ground.deploy.ssh import settings_of
from ground.deploy.telemetry import read_channel
from onboard.core.errors import FlareError
from onboard.links.keys import ALLOWED_FOLDER
from onboard.plugins.files import PluginFile, stored_path


class Status(msgspec.Struct, frozen=True):
    release: str | None
    code_id: str
    previous: str | None
    link: dict[str, str]
    running: bool
    folder: str
    holder: Holder | None


def status_of(session: Session) -> Status:
    return msgspec.convert(session.call("status"), Status)


def link_url(board: Board, bind: str) -> str:
    """Where the ground finds a runtime that listens on `bind`. The name picks the board's key."""
    if board.forwarded:
        return f"tcp://{board.name}@{board.url.removeprefix('tcp://').rpartition('@')[2]}"
    host, _, port = bind.removeprefix("tcp://").rpartition(":")
    if host in ("0.0.0.0", "*", "[::]"):
        host = settings_of(board.ssh)["hostname"]
        host = f"[{host}]" if ":" in host else host
    return f"tcp://{board.name}@{host}:{port}"


def roll_back(board: Board, force: bool = False) -> str:
    with connect(board) as session:
        before = take_installed(session, force=force)
        if before.previous is None:
            raise FlareError(f"{board.name} has no release earlier than {before.release}")
        session.call("switch", release=before.previous)
        after = status_of(session)
    outcome = f"{board.name} runs {before.previous} again, in place of {before.release}"
    if board.name in board_names():
        save_board(replace(board, release=before.previous, url=link_url(board, after.link["bind"])))
    return f"{outcome}\nIts code id is {after.code_id}."


def restart(board: Board, force: bool = False) -> str:
    with connect(board) as session:
        release = take_installed(session, force=force).release
        asked_s = time.monotonic()
        keeping = session.call("switch", release=release)
        outcome = f"{board.name} runs {release}, ready {time.monotonic() - asked_s:.1f} s after the order"
    if memory_mib := read_channel(board, "memory_mib"):
        outcome += f", with {memory_mib * 2**20 / 1e6:.0f} MB resident"
    return f"{outcome}\n{keeping}"


def carry_plugin(board: Board, plugin: PluginFile) -> None:
    """Put the user's code where the board's runtime looks for it."""
    with connect(board) as session:
        take_installed(session)
        session.call("put_plugin", plugin.source, name=str(stored_path(plugin.id)))


def stop(board: Board, force: bool = False) -> str:
    with connect(board) as session:
        take_installed(session, force=force)
        session.call("stop")
    return f"{board.name} is stopped. Start it with: flare deploy {board.name} --restart"


def remove(board: Board, force: bool = False, confirm: Callable[[str], None] | None = None) -> str:
    """`confirm` is given the folder before anything changes, and raises to keep it."""
    with connect(board) as session:
        folder = status_of(session).folder
        if confirm:
            confirm(folder)
        take(session, force=force)
        session.call("remove")
    return f"removed {folder} from {board.ssh.target}; {forget(board)}"


def forget(board: Board) -> str:
    if board.keys:
        Path(board.keys, ALLOWED_FOLDER, f"{board.name}.key").unlink(missing_ok=True)
    forget_board(board.name)
    return f"{board.name} is no longer listed"


def logs(board: Board, lines: int) -> str:
    with connect(board) as session:
        return session.call("log", lines=lines) or f"{board.name} has logged nothing"


@dataclass(frozen=True)
class OnboardCommand:
    """The `flare-onboard` of the release that is active on a board."""

    release: str
    _session: Session

    def put(self, name: str, data: bytes) -> str:
        """The path of a copy on the board, which lasts as long as the connection."""
        return self._session.call("put", data, name=name)

    def run(self, arguments: list[str]) -> tuple[int, str]:
        """The exit code and standard output."""
        return self._session.call("run", arguments=arguments)


@contextmanager
def onboard_command(board: Board, force: bool = False) -> Iterator[OnboardCommand]:
    """It holds the board, so that nothing else flies, compiles or is timed there meanwhile."""
    with connect(board) as session:
        release = take_installed(session, this_command(lasting=True), force).release
        yield OnboardCommand(release or "", session)


def take_installed(session: Session, taker: Holder | None = None, force: bool = False) -> Status:
    check_installed(session)
    take(session, taker, force)
    return status_of(session)


def check_installed(session: Session) -> None:
    if status_of(session).release is None:
        board = session.board
        raise FlareError(f"no release is installed on {board.name}: run flare deploy {board.ssh.target}")
