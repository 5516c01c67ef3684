"""Which code this is: one id for the flight code, wherever and however it is installed."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from onboard.core.ground_only import GROUND_ONLY_MODULES

CODE_ID_DIGITS = 10

# Bytecode, an editor's backups and a merge's leftovers differ between copies of the same code.
_FLIGHT_FILE = re.compile(r"onboard(/\w+)*/\w[\w.+-]*\.(py|onnx)")
_LEFT_OUT = tuple(f"{name.replace('.', '/')}{end}" for name in GROUND_ONLY_MODULES for end in "./")


@cache
def code_id() -> str:
    """Ten hexadecimal digits. Call it at start-up, so that a later edit of the files does not change it."""
    return code_id_of({name: hashlib.sha256(data).hexdigest() for name, data in flight_files().items()})


def code_id_of(hashes: Mapping[str, str]) -> str:
    """From each file's SHA-256, by a path such as `onboard/cli.py`. Files that do not fly do not count."""
    listing = "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes) if _flies(name))
    return hashlib.sha256(listing.encode()).hexdigest()[:CODE_ID_DIGITS]


def flight_files() -> dict[str, bytes]:
    """The files that fly, from the `onboard` package that is running: a checkout, a wheel or a bundle."""
    package = Path(__file__).parents[1]
    paths = {f"onboard/{path.relative_to(package).as_posix()}": path for path in package.rglob("*")}
    return {
        name: paths[name].read_bytes() for name in sorted(paths) if _flies(name) and paths[name].is_file()
    }


def _flies(name: str) -> bool:
    return bool(_FLIGHT_FILE.fullmatch(name)) and not name.startswith(_LEFT_OUT)
