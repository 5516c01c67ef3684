"""Saving the state without waiting for it."""

import hashlib
import math
from collections.abc import Callable
from concurrent.futures import Future

from onboard.core.worker import Worker
from onboard.state.folder import StateFolder
from onboard.state.saved import Saved, Version
from onboard.telemetry.events import EventLog

Done = Callable[[str], object]  # is told why the state could not be saved, or ""

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 4.0


class Store:
    """One write is under way at a time, and the next takes in every change that came meanwhile.

    One that fails is tried again, until the disk takes it.
    """

    def __init__(
        self,
        folder: StateFolder,
        disk: Worker,
        events: EventLog,
        current: Callable[[], Saved],
        uptime_s: Callable[[], float],
    ) -> None:
        self.fault = ""  # of the last save
        self.failures = 0  # since the last good one
        self.retry_s = math.inf  # in uptime: when `save` should be called again
        self._uptime_s, self._pause_s = uptime_s, _FIRST_RETRY_S
        self._folder, self._disk, self._events, self._current = folder, disk, events, current
        self._unwritten: dict[str, bytes] = {}
        self._waiting: list[Done] = []
        self._writing = self._stale = False

    @property
    def status(self) -> str:
        return "not kept" if not self._folder.kept else "unsaved" if self.fault else "saved"

    def hold(self, name: str, data: bytes, sha256: str = "") -> Version:
        """Keep a file for as long as the state names it."""
        version = Version(name, sha256 or hashlib.sha256(data).hexdigest())
        self._unwritten[version.sha256] = data
        return version

    def read(self, version: Version) -> bytes:
        """The file's bytes. It may wait for the disk, so the slots' thread must not call it."""
        return self._unwritten.get(version.sha256) or self._folder.read(version.sha256)

    def save(self, done: Done | None = None) -> None:
        self._waiting += [done] if done else []
        self._stale, self.retry_s = True, math.inf
        if not self._writing:
            self._write()

    def close(self) -> None:
        """Save whatever is not known to be on disk. Raises if that fails."""
        self._disk.close(finish=True)
        if (self._stale or self._writing or self.fault) and self._folder.kept:
            self._folder.save(self._current(), self._unwritten)

    def _write(self) -> None:
        saved, waiting = self._current(), self._waiting
        self._waiting, self._stale = [], False
        wanted = saved.hashes()
        self._unwritten = {sha256: data for sha256, data in self._unwritten.items() if sha256 in wanted}
        if not self._folder.kept:
            for done in waiting:
                done("")
            return
        files = dict(self._unwritten)
        self._writing = True
        self._disk.submit(
            lambda: self._folder.save(saved, files), lambda write: self._written(write, files, waiting)
        )

    def _written(self, write: "Future[None]", files: dict[str, bytes], waiting: list[Done]) -> None:
        self._writing = False
        fault = str(write.exception() or "")
        if fault != self.fault:
            recovery = f"after {self.failures} failed {'save' if self.failures == 1 else 'saves'}"
            self._events.add("state_not_saved" if fault else "state_saved", fault or recovery)
        self.fault, self.failures = fault, self.failures + 1 if fault else 0
        if fault:
            self.retry_s = self._uptime_s() + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LONGEST_RETRY_S)
        else:
            self._pause_s = _FIRST_RETRY_S
            self._unwritten = {
                sha256: data for sha256, data in self._unwritten.items() if sha256 not in files
            }
        for done in waiting:
            done(fault)
        if self._stale and not self._writing:
            self._write()
