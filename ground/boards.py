"""The boards that have been deployed to: how to reach each by ssh and by its link."""

import os
import re
from pathlib import Path

import msgspec

from onboard.core.errors import InputError
from onboard.core.files import read_text, write_atomically
from onboard.core.formats import NewerFormatError, decode_json

FORMAT = "flare-board/1"

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


class Ssh(msgspec.Struct, frozen=True, kw_only=True):
    """What is left unset comes from the user's own ssh configuration."""

    target: str  # USER@HOST, or an alias
    port: int | None = None
    identity: str | None = None
    config: str | None = None
    options: tuple[str, ...] = ()


class Board(msgspec.Struct, frozen=True, kw_only=True):
    format: str = FORMAT
    name: str
    ssh: Ssh
    python: str = "python3"  # on the board, as is the folder
    folder: str = "~/.local/share/flare-leo"
    url: str = ""  # of the runtime's link, from here
    forwarded: bool = False  # the user gave that URL, so it does not follow the runtime's address
    server_key: str = ""  # the runtime's public key
    keys: str = ""  # the folder of this ground's keys
    release: str = ""


def config_folder() -> Path:
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "flare-leo"


def check_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot name a board: start with a letter or digit, "
            "and use up to 64 letters, digits, dots, dashes and underscores"
        )
    return name


def board_names() -> list[str]:
    return sorted(path.stem for path in _registry().glob("*.json") if _NAME.fullmatch(path.stem))


def list_boards() -> list[Board]:
    return [find_board(name) for name in board_names()]


def find_board(name: str) -> Board:
    if name not in (names := board_names()):
        known = f"the boards are {', '.join(names)}" if names else "add one with: flare deploy USER@HOST"
        raise InputError(f"no board is named {name!r}; {known}")
    text = read_text(_entry(name))
    try:
        board = decode_json(text, Board, FORMAT, _entry(name))
    except NewerFormatError:
        raise
    except InputError as error:
        raise InputError(f"{error}; delete it, and deploy again") from None
    return msgspec.structs.replace(board, name=name)  # renaming the file renames the board


def save_board(board: Board) -> None:
    try:
        _registry().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create {_registry()}: {error.strerror}") from None
    write_atomically(_entry(board.name), msgspec.json.format(msgspec.json.encode(board)) + b"\n")


def forget_board(name: str) -> None:
    _entry(name).unlink(missing_ok=True)


def _registry() -> Path:
    return config_folder() / "boards"


def _entry(name: str) -> Path:
    return _registry() / f"{check_name(name)}.json"
