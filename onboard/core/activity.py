"""Telling a frozen process from a slow one, by what Linux reports of it."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

FROZEN_S = 30.0
LONGEST_S = 3600  # for a start or a training: an endless loop looks like work, so only this ends one

_SAMPLES = 30
_WORKING_SHARE = 0.005  # of a core; answering heartbeats takes less
_QUEUED_SAMPLES = 3  # an idle thread may be caught once or twice on its way to a core
_TICKS_PER_S = os.sysconf("SC_CLK_TCK")


class _Stat(NamedTuple):
    state: str
    parent: int
    major_faults: int
    cpu_s: float


class Activity:
    """A process makes progress while it computes, or queues for a core or for a disk that is moving data.

    Work by its children counts, and so does work by a process whose file lock it waits for.
    `may_idle_s` is for one that has reason to sleep. Being stopped by a signal is never such a reason.
    """

    def __init__(self, pid: int, may_idle_s: float = 0.0) -> None:
        self._pid, self._patience_s, self._may_idle_s = pid, FROZEN_S, may_idle_s
        self.interval_s = min(self._patience_s / _SAMPLES, 1.0)
        self._sampled_s, self._idle_s, self._worked_s = time.monotonic(), 0.0, 0.0
        self._earlier: dict[int, _Stat] = {}
        self._queued: dict[Path, int] = {}
        self._disk_traffic: list[str] = []
        self._fault, self._was_stopped = "", False

    def fault(self) -> str:
        """Call it often. Empty, or how the process is frozen, in words that follow its name."""
        if (elapsed_s := time.monotonic() - self._sampled_s) >= self.interval_s:
            self._sampled_s += elapsed_s
            # A long gap is the watcher's own suspension, and blames no one.
            self._idle_s += min(elapsed_s, 2 * self.interval_s)
            self._fault = self._judge()
        return self._fault

    def heard(self) -> None:
        """It has said something, which is progress too."""
        self._idle_s, self._fault = 0.0, ""

    def _judge(self) -> str:
        stat, stopped, holder = _stat(self._pid), _is_stopped(self._pid), None
        working = stat is None or stat.state == "Z" or self._at_work([self._pid])  # an end is not a freeze
        if not working and not stopped:
            holder = _lock_holder(self._pid)
            others = [*_descendants(self._pid), *([holder, *_descendants(holder)] if holder else [])]
            working = holder == 0 or self._at_work(others)
        if working or (self._may_idle_s and stopped != self._was_stopped):
            self._idle_s = self._worked_s = 0.0
        self._was_stopped = stopped
        limit_s = self._patience_s + (0 if stopped else self._may_idle_s)
        # Whoever watches the lock's holder gets the time to name it first.
        if self._idle_s < limit_s + (self._patience_s / 3 if holder else 0):
            return ""
        if holder:
            return f"waits for a lock held by process {holder}, which is frozen: end or continue that process"
        cause = "a signal has stopped it" if stopped else "it is neither computing nor reading"
        return f"is frozen, with no progress for {limit_s:g} s ({cause})"

    def _at_work(self, pids: list[int]) -> bool:
        working = False
        for pid in pids:
            if pid != os.getpid() and (now := _stat(pid)):
                before, self._earlier[pid] = self._earlier.get(pid), now
                self._worked_s += now.cpu_s - (before.cpu_s if before else 0.0)
                working |= (before is not None and now.major_faults > before.major_faults) or self._queues(
                    pid
                )
        return working or self._worked_s > max(_WORKING_SHARE * self._patience_s, 2 / _TICKS_PER_S)

    def _queues(self, pid: int) -> bool:
        threads = []
        with suppress(OSError):
            threads = list(Path(f"/proc/{pid}/task").iterdir())
        for thread in threads:
            state = stat.state if (stat := _stat(thread)) else ""
            queued = state == "R" or (state == "D" and self._disk_has_moved())
            self._queued[thread] = self._queued.get(thread, 0) + 1 if queued else 0
        return any(self._queued[thread] >= _QUEUED_SAMPLES for thread in threads)

    def _disk_has_moved(self) -> bool:
        before = self._disk_traffic
        self._disk_traffic = [line for line in _lines("/proc/vmstat") if line.startswith("pgpg")]
        return self._disk_traffic != before


class FreezeGuard:
    """Calls `kill` if the process freezes before `close`, which frees its waiters. `fault` says why."""

    def __init__(self, pid: int, kill: Callable[[], None], may_idle_s: float = 0.0) -> None:
        self.fault = ""
        self._closed = threading.Event()
        threading.Thread(target=self._watch, args=(Activity(pid, may_idle_s), kill), daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _watch(self, activity: Activity, kill: Callable[[], None]) -> None:
        while not self._closed.wait(activity.interval_s):
            if fault := activity.fault():
                self.fault = fault
                kill()
                return


@contextmanager
def naming_frozen_lock_holders(tell: Callable[[str], None]) -> Iterator[None]:
    """For work in this very process, which cannot be broken off while it waits for a file lock."""

    def watch() -> None:
        activities: dict[int, Activity] = {}
        while not done.wait(FROZEN_S / _SAMPLES):
            holder = _lock_holder(os.getpid())
            if holder and (fault := activities.setdefault(holder, Activity(holder)).fault()):
                return tell(f"process {holder} {fault}, and holds a lock: end or continue that process")

    done = threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def lock_holders_work_s() -> float:
    """The processor time of the main thread that holds a file lock for which this process waits, or 0."""
    holder = _lock_holder(os.getpid())
    return stat.cpu_s if holder and (stat := _stat(Path(f"{holder}/task/{holder}"))) else 0.0


def _is_stopped(pid: int) -> bool:
    """By a signal or a debugger."""
    return (stat := _stat(pid)) is not None and stat.state in "Tt"


def _stat(process: int | Path) -> _Stat | None:
    """Of a process or a thread, as proc(5) lays it out. The counts include its children that have ended."""
    with suppress(OSError, IndexError):
        fields = Path("/proc", str(process), "stat").read_bytes().rpartition(b")")[2].split()
        faults, ticks = sum(map(int, fields[9:11])), sum(map(int, fields[11:15]))
        return _Stat(fields[0].decode(), int(fields[1]), faults, ticks / _TICKS_PER_S)
    return None


def _descendants(ancestor: int) -> Iterator[int]:
    pids = (int(name) for name in os.listdir("/proc") if name.isdecimal())
    parents = {pid: stat.parent for pid in pids if (stat := _stat(pid))}
    generation = {ancestor}
    while generation := {pid for pid, parent in parents.items() if parent in generation}:
        yield from generation


def _lock_holder(waiter: int) -> int | None:
    """Who holds the file lock that it waits for: 0 for a process that cannot be seen from here."""
    holders = {}
    for number, *fields in map(str.split, _lines("/proc/locks")):
        if fields[0] != "->":
            holders[number] = int(fields[3])
        elif int(fields[4]) == waiter:
            holder = holders.get(number, 0)
            return holder if holder != os.getpid() and _stat(holder) else 0
    return None


def _lines(path: str) -> list[str]:
    try:
        return Path(path).read_text().splitlines()
    except OSError:
        return []
