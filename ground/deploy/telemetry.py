"""A glance at a board's telemetry, for commands that have other business there."""

import warnings
from typing import Any

from ground.boards import Board
from ground.station import Station
from onboard.core.errors import FlareError


def read_channel(board: Board, channel: str) -> Any:
    """None if the link is silent, for which `flare boards` gives the reason, or the release lacks it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the dictionary on")  # as any other release's does differ
        try:
            with Station(board.url, keys=board.keys) as station:
                return station.telemetry().get(channel)
        except FlareError:
            return None
