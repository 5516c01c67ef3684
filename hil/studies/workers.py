"""Independent tasks on this machine's cores. One that fails, freezes or kills its process, costs no other."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

from onboard.core.activity import FreezeGuard
from onboard.core.errors import FlareError, InputError

Task = Callable[[], Any]  # which must pickle, as a `partial` of a module's function does


class Failure(NamedTuple):
    reason: str
    error_type: type[FlareError] = FlareError  # which sets the exit code, if it ends the study


# Each task's index with its result or Failure, as they finish. Closing it stops the work.
Outcomes = Generator[tuple[int, Any], None, None]


def attempt(task: Task) -> Any:
    try:
        return task()
    except FlareError as error:
        return Failure(str(error), InputError if isinstance(error, InputError) else FlareError)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def on_cores(tasks: Sequence[Task], jobs: int, may_idle_s: float = 0.0) -> Outcomes:
    """One job works in this process. `may_idle_s` is for tasks that have reason to sleep."""
    if jobs == 1:
        yield from ((index, attempt(task)) for index, task in enumerate(tasks))
        return
    waiting = deque(enumerate(tasks))
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < jobs:
                workers.append(_Worker(may_idle_s))
                workers[-1].give(*waiting.popleft())
            ready = wait([worker.link for worker in workers])
            for worker in [worker for worker in workers if worker.link in ready]:
                yield worker.index, worker.outcome()
                if waiting and worker.process.is_alive():
                    worker.give(*waiting.popleft())
                else:
                    workers.remove(worker)
                    worker.stop()
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """The standard library's pools lose every pending task with one process, and outlive a killed parent."""

    def __init__(self, may_idle_s: float) -> None:
        context = multiprocessing.get_context("spawn")
        self.link, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,))
        self.index = -1
        resource_tracker.ensure_running()  # or starting it would undo the mask
        # Ctrl-C reaches the whole process group. The child inherits this mask, and is stopped from here.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            self.process.start()
        finally:
            far_end.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        assert self.process.pid
        self._guard = FreezeGuard(self.process.pid, self.process.kill, may_idle_s)

    def give(self, index: int, task: Task) -> None:
        self.index = index
        with suppress(OSError):  # `outcome` tells of its death
            self.link.send(task)

    def outcome(self) -> Any:
        try:
            return self.link.recv()
        except (EOFError, OSError):
            self.process.join()
            if self._guard.fault:
                return Failure(f"its process {self._guard.fault}")
            code = self.process.exitcode or 0
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            return Failure(f"its process died ({how})")

    def stop(self) -> None:
        self._guard.close()
        self.process.kill()
        self.process.join()
        self.link.close()


def _serve(link: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            link.send(attempt(link.recv()))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
