"""Deployed boards in the payloads' places."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

from ground.boards import Board, find_board
from ground.deploy.health import ask_link
from ground.deploy.loan import Loan
from ground.deploy.operations import carry_plugin
from hil.nodes.processes import Address
from onboard.core.errors import FlareError, InputError
from onboard.plugins.files import PluginFile


def board_addresses(names: Sequence[str], plugin: PluginFile | None = None) -> dict[int, Address]:
    """By their places in the pool. Each has answered, and holds the plug-in."""
    boards = [find_board(name) for name in names]
    for (name, board), (other_name, other) in combinations(zip(names, boards, strict=True), 2):
        if board.url == other.url:
            which = (
                f"{name} is given twice" if name == other_name else f"{name} and {other_name} are one board"
            )
            raise InputError(
                f"{which}, and a board can fly only one satellite at a time: name another, or give it once"
            )
    return {place: _reach(board, plugin) for place, board in enumerate(boards)}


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
    return Address(board.url, Path(board.keys), board.name, Loan(board))
