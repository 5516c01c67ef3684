"""The saved state as two files, overwritten in turn, so that a save waits for the disk only once.

Replacing a file by renaming waits for the file and then for its folder, and each also writes the
filesystem's journal. Here a torn write fails its checksum, and the other copy stands.
"""

import os
import zlib
from contextlib import suppress
from pathlib import Path

import msgspec

from onboard.core.errors import InputError
from onboard.core.files import read_bytes, write_atomically
from onboard.core.formats import NewerFormatError, decode_json
from onboard.state.saved import Saved

FORMAT = "flare-state/1"
NAMES = ("state-0.json", "state-1.json")

_BLOCK_BYTES = 4096  # padded to whole blocks, a file seldom changes its size


class _Copy(msgspec.Struct, kw_only=True):
    format: str = FORMAT
    generation: int
    crc32: int  # of the state's text, starting from the generation
    state: msgspec.Raw


def _checksum(generation: int, state: bytes | msgspec.Raw) -> int:
    return zlib.crc32(state, generation % 2**32)


class Copies:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._generation, self._next = 0, 0

    def load(self) -> tuple[Saved, list[str]]:
        """The newest whole state, and a line for each copy that was damaged and so was set aside."""
        newest, faults = Saved(), []
        for index, path in enumerate(self._folder / name for name in NAMES):
            if not path.exists():
                continue
            try:
                generation, saved = _read(path)
            except NewerFormatError:
                raise
            except InputError as error:
                faults.append(f"{error}; it was set aside as {path.stem}.damaged")
                with suppress(OSError):
                    path.replace(path.with_suffix(".damaged"))
                continue
            if generation > self._generation:
                newest, self._generation, self._next = saved, generation, 1 - index
        return newest, faults

    def save(self, saved: Saved) -> None:
        """Over the older copy. Returns once it would survive a power cut."""
        state, generation = msgspec.json.encode(saved), self._generation + 1
        copy = _Copy(generation=generation, crc32=_checksum(generation, state), state=msgspec.Raw(state))
        text, path = msgspec.json.encode(copy), self._folder / NAMES[self._next]
        size = _BLOCK_BYTES * (len(text) // _BLOCK_BYTES + 1)
        try:
            with path.open("r+b") as file:
                file.write(text.ljust(max(size, os.fstat(file.fileno()).st_size) - 1) + b"\n")
                file.flush()
                getattr(os, "fdatasync", os.fsync)(file.fileno())
        except FileNotFoundError:
            write_atomically(path, text.ljust(size - 1) + b"\n")
            sync_folder(self._folder)
        self._generation, self._next = generation, 1 - self._next


def sync_folder(folder: Path) -> None:
    """A rename survives a power cut only once its folder is written."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _read(path: Path) -> tuple[int, Saved]:
    copy = decode_json(read_bytes(path).decode(errors="replace"), _Copy, FORMAT, path)
    if copy.crc32 != _checksum(copy.generation, copy.state):
        raise InputError(f"{path} does not match its checksum")
    try:
        return copy.generation, msgspec.json.decode(copy.state, type=Saved)
    except msgspec.DecodeError as error:
        raise InputError(f"{path} holds no usable state: {error}") from None
