"""The runtime's folder on a board. Only the link `current` decides which release runs."""

import json
import os
import shutil
from pathlib import Path

from ground.deploy.agent.holding import LOCK
from onboard.core.errors import InputError
from onboard.core.files import write_atomically
from onboard.core.formats import NewerFormatError, check_format
from onboard.core.identity import code_id_of

RELEASE_FORMAT = "flare-release/1"
LIBRARIES_FORMAT = "flare-libraries/1"
HISTORY_FORMAT = "flare-history/1"
RECORD = "release.json"  # written last, so a release without one is unfinished

_HISTORY = "history.json"
_KERNEL_FOLDERS_KEPT = 24
_PLUGINS_KEPT = 8


class Folder:
    def __init__(self, path: str) -> None:
        self.root = Path.home() / os.path.expanduser(path)
        if not str(self.root).isprintable() or ":" in str(self.root):
            raise InputError(f"Python cannot be installed in {path!r}: give a --folder with no colon in it")
        self.store = self.root / "store"  # every file received, under its hash
        self.libraries = self.root / "libraries"  # a venv for each set of wheels
        self.releases = self.root / "releases"
        self.kernels = self.root / "kernels"
        self.scratch = self.root / "scratch"
        self.state = self.root / "state"
        self.keys = self.root / "keys"
        self.plugins = self.root / "plugins"  # users' code, which only ssh can put here
        self.current = self.root / "current"

    def check_ours(self) -> None:
        """Removal deletes the whole folder, so it must hold nothing of anyone else's."""
        if self.root.exists() and not (self.root / LOCK).exists() and any(self.root.iterdir()):
            raise InputError(f"{self.root} holds other files: give a --folder that is new or empty")

    def free_bytes(self) -> int:
        return shutil.disk_usage(next(p for p in (self.root, *self.root.parents) if p.exists())).free

    def record(self, release: str | None) -> dict | None:
        match record := read_record(self.releases / (release or "") / RECORD, RELEASE_FORMAT):
            case {"link": {"bind": str()}, "libraries": str(), "files": dict(files)}:
                hashed = (isinstance(f, dict) and isinstance(f.get("sha256"), str) for f in files.values())
                return record if all(hashed) else None
        return None

    def active(self) -> str | None:
        return self.current.readlink().name if self.current.is_symlink() else None

    def previous(self) -> str | None:
        earlier = (name for name in reversed(self._history()) if name != self.active())
        return next(filter(self.record, earlier), None)

    def remember_active(self) -> None:
        """Call this before a switch, to make the way back."""
        if active := self.active():
            releases = [*(name for name in self._history() if name != active), active][-2:]
            history = {"format": HISTORY_FORMAT, "releases": releases}
            write_atomically(self.root / _HISTORY, json.dumps(history).encode())

    def point_to(self, release: str | None) -> None:
        """One rename, which is on the disk before anything builds on it."""
        if release is None:
            self.current.unlink(missing_ok=True)
        else:
            draft = self.root / ".current"
            draft.unlink(missing_ok=True)
            draft.symlink_to(Path(self.releases.name, release))
            draft.replace(self.current)
        root = os.open(self.root, os.O_RDONLY)
        try:
            os.fsync(root)
        finally:
            os.close(root)

    def tidy(self, keep_received: bool) -> None:
        """Keep the active release, the one before it, and what they use."""
        kept = [record for name in (self.active(), self.previous()) if (record := self.record(name))]
        _delete_all_but(self.releases, {self.active(), self.previous()})
        _delete_all_but(self.scratch, set())
        if not keep_received:
            _delete_all_but(self.libraries, {record["libraries"] for record in kept})
            _delete_all_but(self.store, {file["sha256"] for r in kept for file in r["files"].values()})
            locks = sorted(self.kernels.glob("*/lock"), key=lambda lock: -lock.stat().st_mtime)
            _delete_all_but(self.kernels, {lock.parent.name for lock in locks[:_KERNEL_FOLDERS_KEPT]})

    def keep_plugin(self, name: str, source: bytes) -> None:
        """`name` is a folder and a file. The oldest ones go."""
        path = self.plugins / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, source)
        newest = sorted(self.plugins.iterdir(), key=lambda each: -each.stat().st_mtime)[:_PLUGINS_KEPT]
        _delete_all_but(self.plugins, {path.parent.name, *(each.name for each in newest)})

    def remove(self) -> None:
        self.point_to(None)
        _delete_all_but(self.releases, set())
        _delete_all_but(self.libraries, set())
        _delete_all_but(self.root, {LOCK})  # which goes last, so that a removal can be run again
        (self.root / LOCK).unlink()
        if not self.root.is_symlink() and not self.root.is_mount():
            self.root.rmdir()

    def _history(self) -> list[str]:
        match read_record(self.root / _HISTORY, HISTORY_FORMAT):
            case {"releases": list(names)}:
                return [name for name in names if isinstance(name, str)]
        return []


def code_id_in(files: dict[str, dict]) -> str:
    """Of a manifest's or a record's files."""
    return code_id_of({name.removeprefix("runtime/"): file["sha256"] for name, file in files.items()})


def read_record(path: Path, expected: str) -> dict | None:
    """None if it is missing or damaged. A later release's is an error, so that nothing tidies it away."""
    try:
        record = json.loads(path.read_bytes())
        check_format(record.get("format") if isinstance(record, dict) else None, expected, path)
    except NewerFormatError:
        raise
    except (OSError, ValueError, RecursionError):
        return None
    return record


def delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        (path / RECORD).unlink(missing_ok=True)  # first, so that a half-deleted folder is never trusted
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _delete_all_but(folder: Path, names: set) -> None:
    for path in list(folder.iterdir()) if folder.is_dir() else ():
        if path.name not in names:
            delete(path)
