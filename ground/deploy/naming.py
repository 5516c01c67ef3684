"""Which board a command line means."""

import re
from typing import Any

from msgspec.structs import replace

from ground.boards import Board, Ssh, check_name, list_boards
from ground.deploy.ssh import check_target
from onboard.core.errors import InputError


def board_for(target: str, name: str | None, ssh: dict[str, Any], place: dict[str, Any]) -> Board:
    """A listed board, by its name or its address, with what was given changed; else a new one.

    `ssh` holds the fields of `Ssh` that were given, and `place` those of `Board`.
    """
    boards = {board.name: board for board in list_boards()}
    if target in boards and name in (None, target):
        board = boards[target]
    elif name is not None:
        # Naming a listed board with a new address moves it.
        known = boards.get(check_name(name)) or boards.get(target)
        address = boards[target].ssh.target if target in boards else check_target(target)
        board = known or Board(name=name, ssh=Ssh(target=address))
        board = replace(board, name=name, ssh=replace(board.ssh, target=address))
    else:
        board = _by_address(check_target(target), list(boards.values()), ssh.get("port"), place.get("folder"))
    return replace(board, ssh=replace(board.ssh, **ssh), **place)


def _by_address(target: str, boards: list[Board], port: int | None, folder: str | None) -> Board:
    same = [
        board
        for board in boards
        if board.ssh.target == target
        and port in (None, board.ssh.port or 22)
        and folder in (None, board.folder)
    ]
    if len(same) > 1:
        raise InputError(
            f"{target} may be {' or '.join(board.name for board in same)}: give that name instead"
        )
    if same:
        return same[0]
    host = target.rpartition("@")[2]
    name = re.sub(r"[^A-Za-z0-9.]+", "-", host if host[-1].isdigit() else host.partition(".")[0]).strip("-.")
    if not name or any(board.name == name for board in boards):
        raise InputError(f"another board is named {name!r}: give this one a --name, or that name to move it")
    return Board(name=check_name(name[:64]), ssh=Ssh(target=target))
