"""`flare console`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hil.cli.ground import Board, KeyFolder, Link, Timeout
from onboard.core.errors import InputError
from onboard.core.threads import one_blas_thread
from onboard.links import DEFAULT_URL

if TYPE_CHECKING:
    from hil.console.sources import Source

Procedures = Annotated[
    list[Path] | None,
    Option("--procedure", metavar="FILE.py", help="A procedure that the console can run; may be repeated."),
]


def console(
    path: Annotated[
        Path | None,
        Argument(metavar="DIR|FILE.mcap", help="A run folder, flying or finished, or a station's recording."),
    ] = None,
    link: Link = None,
    board: Board = None,
    keys: KeyFolder = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="The port, on loopback. 0 takes a free one.")
    ] = 0,
    procedures: Procedures = None,
    read_only: Annotated[bool, Option("--read-only", help="Show everything, and send nothing.")] = False,
    timeout_s: Timeout = 2.0,
) -> None:
    """Watch and command a payload or a run in the browser."""
    one_blas_thread()
    from hil.console.server import Console

    if sum(each is not None for each in (path, link, board)) > 1 or (keys and (path or board)):
        raise InputError("give one of a folder or recording, --link with any --keys, or --board")
    server = Console(port, procedures or (), read_only)
    server.serve(_open(path, link, board, keys, timeout_s))


def _open(
    path: Path | None, link: str | None, board: str | None, keys: Path | None, timeout_s: float
) -> "Source":
    from ground.boards import find_board
    from ground.run_links import link_of
    from hil.console.payload import Address
    from hil.console.sources import LinkSource

    if path or (link and os.path.isdir(link)):
        return _open_stored(path or Path(str(link)))
    if board:
        found = find_board(board)
        return LinkSource(Address(found.url, found.keys or None, timeout_s), f"Board {board}")
    url, board_keys = link_of(link or DEFAULT_URL)
    return LinkSource(Address(url, str(keys) if keys else board_keys, timeout_s), url)


def _open_stored(path: Path) -> "Source":
    from hil.console.run import RunSource
    from hil.console.sources import RecordingSource, is_station_recording
    from hil.recording.folder import find_recording
    from hil.recording.reader import read_start

    if path.is_file() and is_station_recording(path):
        return RecordingSource(path)
    if path.suffix.lower() == ".mcap" and not path.exists():
        raise InputError(f"there is no file {path}")
    read_start(recording := find_recording(path))
    return RunSource(lambda: recording)
