"""How the boards are: each one's link tells whether it answers, and ssh what is installed."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Literal

import msgspec

from ground.boards import Board
from ground.deploy.agent.holding import describe
from ground.deploy.operations import status_of
from ground.deploy.session import connect
from ground.deploy.telemetry import read_channel
from ground.station.waiting import once_started
from onboard.core.errors import FlareError
from onboard.core.machine import Machine
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.protocol.control import GetStatus, Status

FORMAT = "flare-boards/1"  # of `flare boards --json`
LINK_TIMEOUT_S = 3.0


class Health(msgspec.Struct, kw_only=True):
    name: str
    target: str
    url: str
    release: str
    health: Literal["healthy", "silent", "stopped", "unreachable"]
    detail: str = ""
    machine: Machine | None = None
    code_id: str = ""
    held_by: str = ""


def ask_link(board: Board, times: int = 0, start_limit_s: float | None = None) -> tuple[Status, list[float]]:
    """The runtime's status, and the round trips in seconds of that many more questions.

    It waits for a runtime that is still starting, but no longer than `start_limit_s` if that is given.
    """
    with closing(Client(board.url, board.name, keys=Keys(board.keys))) as client:
        ask = partial(client.call, GetStatus(patient=True), Status, LINK_TIMEOUT_S)
        status, trips_s = once_started(ask, board.url, start_limit_s), []
        for _ in range(times):
            sent_s = time.perf_counter()
            client.call(GetStatus(), Status, LINK_TIMEOUT_S)
            trips_s.append(time.perf_counter() - sent_s)
    return status, trips_s


def check_boards(boards: list[Board]) -> list[Health]:
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(_check, boards))


def _check(board: Board) -> Health:
    row = Health(
        name=board.name, target=board.ssh.target, url=board.url, release=board.release, health="healthy"
    )
    try:
        row.machine = ask_link(board, start_limit_s=LINK_TIMEOUT_S)[0].machine
    except FlareError as error:
        row.health, row.detail = "silent", f"{error}: see flare deploy {board.name} --logs"
    try:
        with connect(board, may_prompt=False) as session:
            status = status_of(session)
    except FlareError as error:
        if row.machine is None:  # else it may only want a password, and the listed release stands
            row.health, row.detail = "unreachable", str(error)
        else:
            row.code_id = read_channel(board, "code_id") or ""
        return row
    row.release, row.code_id = status.release or "none", status.code_id
    row.held_by = describe(status.holder) if status.holder else ""
    if not status.running:
        remedy = f"flare deploy {board.name}{' --restart' * bool(status.release)}"
        row.health, row.detail = "stopped", f"start it with: {remedy}"
    return row
