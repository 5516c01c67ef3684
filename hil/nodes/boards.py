"""Deployed boards in the satellites' places."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ground.boards import Board, find_board
from ground.deploy.health import ask_link
from ground.deploy.operations import carry_plugin, restart
from hil.nodes.processes import Address
from onboard.core.errors import FlareError, InputError
from onboard.plugins.files import PluginFile

_MOST_BOARDS = 2


def board_addresses(names: Sequence[str], plugin: PluginFile | None = None) -> dict[int, Address]:
    """By the id of the satellite that each plays. Each has answered, and holds the plug-in."""
    if len(names) > _MOST_BOARDS:
        raise InputError(f"a run has two satellites, so it takes at most two boards, not {len(names)}")
    boards = [find_board(name) for name in names]
    if len({board.url for board in boards}) < len(boards):
        which = (
            f"{names[0]} is given twice" if names[0] == names[1] else f"{' and '.join(names)} are one board"
        )
        raise InputError(f"{which}, and a board can fly only one satellite: name another, or give it once")
    return {satellite_id: _reach(board, plugin) for satellite_id, board in enumerate(boards)}


def _reach(board: Board, plugin: PluginFile | None) -> Address:
    try:
        ask_link(board)
    except FlareError as error:
        raise FlareError(
            f"the board {board.name} cannot be reached ({error}): "
            f"see `flare boards`, or start it with `flare deploy {board.name} --restart`"
        ) from None
    if plugin:
        carry_plugin(board, plugin)
    return Address(board.url, Path(board.keys), board.name, partial(restart, board))
