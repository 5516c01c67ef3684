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
        self._paths = [folder / name for name in NAMES]
        self._generation, self._next = 0, 0
        self.newest = Saved()

    def load(self, has_files: bool = False) -> tuple[Saved, list[str]]:
        """The newest whole state, and a line for each copy that is damaged or missing.

        With no whole copy in a folder that had a state, the state is safe mode. A folder that `has_files`
        had one, and so did one in which a copy was set aside.
        """
        faults, damaged = [], []
        for index, path in enumerate(self._paths):
            if not os.path.lexists(path):
                continue
            try:
                generation, saved = _read(path)
            except NewerFormatError:
                raise
            except InputError as error:
                faults.append(f"{error}; it was set aside as {path.stem}.damaged")
                damaged.append(path)
                continue
            if generation > self._generation:
                self.newest, self._generation, self._next = saved, generation, 1 - index
        if self._generation > 1:
            faults += [f"{path} is missing" for path in self._paths if not os.path.lexists(path)]
        set_aside = any(os.path.lexists(path.with_suffix(".damaged")) for path in self._paths)
        if not self._generation and (damaged or set_aside or has_files):
            self.newest = Saved(safe_mode=True, losses=["no state file is whole, so every setting is lost"])
        for path in damaged:
            with suppress(OSError):
                path.replace(path.with_suffix(".damaged"))
        return self.newest, faults

    def complete(self) -> None:
        """Write each copy that is not there. Its blocks then take a save even on a full disk."""
        for _ in self._paths:
            if not all(map(os.path.lexists, self._paths)):
                self._overwrite_older(self.newest)

    def save(self, saved: Saved) -> None:
        """Returns once it would survive a power cut.

        Should the newer copy rot, the older stands. So both take a change that must never be undone: the
        start of safe mode, and the end of a tagged command.
        """
        ended = {each.id for each in self.newest.scheduled} - {each.id for each in saved.scheduled}
        if ended or (saved.safe_mode and not self.newest.safe_mode):
            self._overwrite_older(saved)
        self._overwrite_older(saved)
        self.newest = saved

    def _overwrite_older(self, saved: Saved) -> None:
        state, generation = msgspec.json.encode(saved), self._generation + 1
        copy = _Copy(generation=generation, crc32=_checksum(generation, state), state=msgspec.Raw(state))
        text, path = msgspec.json.encode(copy), self._paths[self._next]
        size = _BLOCK_BYTES * (len(text) // _BLOCK_BYTES + 1)
        try:
            with path.open("r+b") as file:
                file.write(text.ljust(max(size, os.fstat(file.fileno()).st_size) - 1) + b"\n")
                file.flush()
                getattr(os, "fdatasync", os.fsync)(file.fileno())
        except FileNotFoundError:
            write_atomically(path, text.ljust(size - 1) + b"\n")
            sync_folder(path.parent)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        self._generation, self._next = generation, 1 - self._next


def sync_folder(folder: Path) -> None:
    """A rename survives a power cut only once its folder is written."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _read(path: Path) -> tuple[int, Saved]:
    if not os.path.isfile(path):
        raise InputError(f"{path} is not a file")
    copy = decode_json(read_bytes(path).decode(errors="replace"), _Copy, FORMAT, path)
    if copy.crc32 != _checksum(copy.generation, copy.state):
        raise InputError(f"{path} does not match its checksum")
    try:
        return copy.generation, msgspec.json.decode(copy.state, type=Saved)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path} holds no usable state: {error}") from None
