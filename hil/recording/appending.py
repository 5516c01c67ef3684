"""A file that grows by whole pieces, so that a full disk leaves none of them torn."""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from io import RawIOBase
from pathlib import Path
from typing import BinaryIO

_BLOCK_BYTES = 2**16


class AppendedFile:
    """An empty file with no buffer: a piece outlives the process once `append` returns."""

    def __init__(self, file: RawIOBase) -> None:
        self._file, self.size = file, 0
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(self._file, fcntl.LOCK_EX)

    def append(self, piece: bytes) -> None:
        left = memoryview(piece)
        try:
            while left:  # a disk that is nearly full takes a part, and only the next write fails
                left = left[self._file.write(left) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._file.seek(self.size))
            raise
        self.size += len(piece)

    def blocks(self) -> Iterator[bytes]:
        self._file.seek(0)
        return iter(partial(self._file.read, _BLOCK_BYTES), b"")

    def close(self) -> None:
        self._file.close()


class GrowingFile:
    """Reads one while it is written. A read that finds too little waits, for as long as more may come."""

    def __init__(self, file: BinaryIO, wait_for_more: Callable[[], bool]) -> None:
        self._file, self._wait_for_more = file, wait_for_more
        self.name, self.seek, self.tell = file.name, file.seek, file.tell

    def read(self, size: int = -1) -> bytes:
        data, growing = self._file.read(size), True
        while growing and len(data) < size:
            growing = self._wait_for_more()
            data += self._file.read(size - len(data))
        return data


def is_growing(path: Path) -> bool:
    """Whether a living process has it open as an `AppendedFile`."""
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False
