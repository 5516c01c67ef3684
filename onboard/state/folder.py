"""The state folder on disk. Every call here may wait for the disk, so none is made from the slots' thread."""

import fcntl
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.core.files import read_bytes, write_atomically
from onboard.state.copies import Copies, sync_folder
from onboard.state.saved import Saved

SHA256 = re.compile(r"[0-9a-f]{64}")

_FILES, _INCOMING = "files", "incoming"


def default_folder(url: str) -> Path | None:
    """One for each port, so that two runtimes share nothing. A runtime on any free port keeps no state."""
    port = url.rpartition(":")[2]
    if not port.isdecimal() or int(port) == 0:
        return None
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(home, "flare-leo", f"payload-{port}")


class StateFolder:
    """Holds the folder's lock until closed. With no path, an uplink goes to a temporary folder."""

    def __init__(self, path: Path | None) -> None:
        self.kept = path is not None
        self._path = path
        self.found, self.faults = Saved(), list[str]()  # as it was opened
        self._named: set[str] | None = None  # the files of the last save
        if path is None:
            return
        try:
            for each in (path, path / _FILES, path / _INCOMING):
                each.mkdir(0o700, parents=True, exist_ok=True)
            self._lock = (path / "lock").open("w")
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for draft in (*path.glob(".state-*.part"), *path.glob(f"{_FILES}/.*.part")):
                draft.unlink()
            has_files = any(map(SHA256.fullmatch, os.listdir(path / _FILES)))
        except BlockingIOError:
            self._lock.close()
            raise InputError(f"another runtime is using {path}: give each its own --state") from None
        except OSError as error:
            raise InputError(f"cannot keep state in {path}: {error.strerror}; give another --state") from None
        self._copies = Copies(path)
        try:
            self.found, self.faults = self._copies.load(has_files)
        except InputError:  # a later release wrote it
            self._lock.close()
            raise
        with suppress(InputError, OSError):  # the first save will say why
            self._copies.complete()

    def close(self) -> None:
        if self.kept:
            self._lock.close()
        elif self._path:
            shutil.rmtree(self._path, ignore_errors=True)

    def save(self, saved: Saved, new_files: Mapping[str, bytes]) -> None:
        """Files first, then the state that names them, so that any instant leaves a whole version."""
        home = self._home()
        try:
            for sha256, data in new_files.items():
                write_atomically(home / _FILES / sha256, data)
            if new_files:
                sync_folder(home / _FILES)
        except (InputError, OSError):
            # No state may name a file that is not on disk, but safe mode need not wait for room.
            if saved.safe_mode and not self._copies.newest.safe_mode:
                self._copies.save(replace(self._copies.newest, safe_mode=True))
            raise
        self._copies.save(saved)
        # After a loss, a file that the state no longer names may be the only copy of a user's table.
        if not saved.losses and (named := saved.hashes()) != self._named:
            for name in os.listdir(home / _FILES):
                if name not in named and SHA256.fullmatch(name):
                    (home / _FILES / name).unlink()
            self._named = named

    def read(self, sha256: str) -> bytes:
        return _verified(self._file(_FILES, sha256), "the stored file is damaged")

    def incoming_sizes(self) -> dict[str, int]:
        """The files that are partly uplinked, oldest first."""
        paths = (self._home() / _INCOMING).iterdir() if self.kept else ()
        found = [(path.name, path.stat()) for path in paths if SHA256.fullmatch(path.name)]
        return {name: stat.st_size for name, stat in sorted(found, key=lambda each: each[1].st_mtime)}

    def write_incoming(self, sha256: str, offset: int, data: bytes) -> None:
        with self._file(_INCOMING, sha256).open("ab") as file:
            file.truncate(offset)
            file.write(data)

    def read_incoming(self, sha256: str) -> bytes:
        return _verified(
            self._file(_INCOMING, sha256), "what arrived does not match its checksum: upload it again"
        )

    def drop_incoming(self, sha256: str) -> None:
        self._file(_INCOMING, sha256).unlink(missing_ok=True)

    def _file(self, part: str, sha256: str) -> Path:
        if not SHA256.fullmatch(sha256):
            raise InputError(f"{sha256!r:.80} is not a SHA-256 in hexadecimal")
        return self._home() / part / sha256

    def _home(self) -> Path:
        if self._path is None:
            self._path = Path(tempfile.mkdtemp(prefix="flare-state-"))
            (self._path / _INCOMING).mkdir()
        return self._path


def _verified(path: Path, fault: str) -> bytes:
    data = read_bytes(path)
    if hashlib.sha256(data).hexdigest() != path.name:
        raise InputError(fault)
    return data
