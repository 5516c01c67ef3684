"""Where a link leads when it is given as the folder of a run in flight."""

import os
from contextlib import suppress
from pathlib import Path

import msgspec

from ground.boards import board_names, find_board
from onboard.core.errors import InputError
from onboard.core.files import read_text
from onboard.core.formats import decode_json

LINKS, LINKS_FORMAT = "links.json", "flare-links/1"

_KEYS = ("serving", "departing", "entering")


class RunLinks(msgspec.Struct, kw_only=True):
    """The URLs of a run's payloads."""

    format: str = LINKS_FORMAT
    departing: str | None = None
    entering: str | None = None
    payloads: list[str] = []
    serving: str | None = None  # the one in charge of the terminals


def read_links(folder: Path) -> RunLinks:
    if not (folder / LINKS).exists():
        raise InputError(f"no run is flying in {folder}: it has no {LINKS}")
    return decode_json(read_text(folder / LINKS), RunLinks, LINKS_FORMAT, folder / LINKS)


def link_of(text: str) -> tuple[str, str | None]:
    """The URL that `text` stands for, and the keys if a run has that satellite on a listed board.

    A run folder means the satellite that is serving. `FOLDER#departing` and `FOLDER#entering` choose one.
    """
    folder, key = (text, "") if os.path.isdir(text) else text.rpartition("#")[::2]
    if not os.path.isdir(folder):
        return text, None
    if key and key not in _KEYS:
        raise InputError(f"a run has no satellite {key!r}: after the # write one of {', '.join(_KEYS)}")
    links = read_links(Path(folder))
    if not (url := getattr(links, key) if key else links.serving or links.departing or links.entering):
        raise InputError(f"the run in {folder} has no {key or 'serving'} satellite just now")
    return url, board_keys(url)


def board_keys(url: str) -> str | None:
    for name in board_names():
        with suppress(InputError):  # a damaged entry is some other board's trouble
            if (board := find_board(name)).url == url and board.keys:
                return board.keys
    return None
