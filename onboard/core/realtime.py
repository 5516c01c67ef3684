"""Real-time set-up in one call, and sleeping to an absolute deadline."""

import ctypes
import gc
import mmap
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

FIFO_PRIORITY = 40  # below the 50 of PREEMPT_RT's interrupt threads, which the links need
LOCK_MARGIN_MIB = 320  # of address space: a thread takes 72 MiB, and an uplink a few times its size

_OBJECTS_BETWEEN_COLLECTIONS = 2000
_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4


class Granted(msgspec.Struct, frozen=True, kw_only=True):
    """Which real-time measures took effect. Pausing the garbage collector always does."""

    core: int | None = None
    fifo_priority: int | None = None
    memory_locked: bool = False

    def __str__(self) -> str:
        pinning = "not pinned" if self.core is None else f"pinned to core {self.core}"
        priority = "no FIFO priority" if self.fifo_priority is None else f"FIFO priority {self.fifo_priority}"
        return f"{pinning}, {priority}, memory {'locked' if self.memory_locked else 'not locked'}"


def usable_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@contextmanager
def collector_paused() -> Iterator[None]:
    """No garbage collection but for explicit `gc.collect()` calls, which see only newer objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        if was_enabled:
            gc.enable()


def collect_garbage_if_due() -> None:
    """Call this between slots while the collector is paused."""
    if gc.get_count()[0] > _OBJECTS_BETWEEN_COLLECTIONS:
        gc.collect()


@contextmanager
def real_time(core: int | None = None, margin_mib: int = LOCK_MARGIN_MIB) -> Iterator[Granted]:
    """Pin this thread, raise it to FIFO priority and lock memory, each where allowed; undo all on leaving.

    The default core is the last usable one, since interrupts mostly go to the first. Enter this after
    warming up, so that the pages to be locked are already resident. Memory is locked only if the limit
    leaves `margin_mib` to grow by, since an allocation past it would fail.
    """
    with ExitStack() as undo:
        if gc.isenabled():
            undo.enter_context(collector_paused())
        if sys.platform != "linux":
            yield Granted()
            return
        core = usable_cores()[-1] if core is None else core
        threads = [0, *_link_threads()]
        pinned = [_allowed(_pin, thread, core, undo) for thread in threads]
        raised = [_allowed(_raise_priority, thread, FIFO_PRIORITY, undo) for thread in threads]
        yield Granted(
            core=core if pinned[0] else None,
            fifo_priority=FIFO_PRIORITY if raised[0] else None,
            memory_locked=_lock_memory(margin_mib, undo),
        )


def sleep_until(deadline_s: float) -> float:
    """Sleep to a time on `time.monotonic`'s clock. Returns the wake-up lateness in seconds."""
    while (lateness_s := time.monotonic() - deadline_s) < 0:
        time.sleep(-lateness_s)
    return lateness_s


def _link_threads() -> list[int]:
    """ZeroMQ's own threads, through which every message passes."""
    threads = []
    for name in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):
            if name.read_bytes().startswith(b"ZMQbg"):
                threads.append(int(name.parent.name))
    return threads


def _allowed(
    measure: Callable[[int, int, ExitStack], None], thread: int, value: int, undo: ExitStack
) -> bool:
    try:
        measure(thread, value, undo)
    except (OSError, ValueError, OverflowError):
        return False
    return True


def _if_still_running(restore: Callable[..., None], *arguments: object) -> None:
    with suppress(ProcessLookupError):
        restore(*arguments)


def _pin(thread: int, core: int, undo: ExitStack) -> None:
    cores = os.sched_getaffinity(thread)
    os.sched_setaffinity(thread, {core})
    undo.callback(_if_still_running, os.sched_setaffinity, thread, cores)


def _raise_priority(thread: int, priority: int, undo: ExitStack) -> None:
    policy, parameters = os.sched_getscheduler(thread), os.sched_getparam(thread)
    os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
    undo.callback(_if_still_running, os.sched_setscheduler, thread, policy, parameters)


def _lock_memory(margin_mib: int, undo: ExitStack) -> bool:
    # ONFAULT leaves out pages that were never touched, most of them LLVM's. Kernels before 4.4 lack it.
    libc = ctypes.CDLL(None)
    everything = _MCL_CURRENT | _MCL_FUTURE
    try:
        # The limit counts address space, so the kernel itself judges whether this much more would fit.
        with mmap.mmap(-1, margin_mib << 20, mmap.MAP_PRIVATE, prot=0):
            if libc.mlockall(everything | _MCL_ONFAULT) != 0 and libc.mlockall(everything) != 0:
                return False
    except OSError:
        return False
    undo.callback(libc.munlockall)
    return True
