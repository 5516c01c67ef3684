"""The folders of images and boards, which are large and which several commands may want at once."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from onboard.core.console import note
from onboard.core.errors import FlareError


@contextmanager
def locked(folder: Path, waiting: str) -> Iterator[None]:
    """It is made if need be. `waiting` is said if another command holds it."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            note(waiting)
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def require_space(folder: Path, needed_bytes: int) -> None:
    if (free := shutil.disk_usage(folder).free) < needed_bytes:
        raise FlareError(f"{folder} has {free / 1e6:,.0f} MB free, and needs {needed_bytes / 1e6:,.0f} MB")


def sync_files(folder: Path) -> None:
    for path in folder.iterdir():
        with open(path, "rb") as file:
            os.fsync(file.fileno())
