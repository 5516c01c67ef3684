"""The life of a serving process: it says when it is ready, and stops when told or when orphaned."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress

from onboard.core.realtime import collect_garbage_if_due, collector_paused
from onboard.links.keys import Keys
from onboard.links.server import Server
from onboard.links.service import Service
from onboard.runtime.supervisor import Supervisor

READY = "ready on "  # then the URL: the one line on standard output

_PR_SET_PDEATHSIG = 1


def serve(
    url: str, prepare: Callable[[], Service], parent_pid: int | None = None, keys: Keys | None = None
) -> None:
    """Answer on `url` until Ctrl-C or SIGTERM. It binds before `prepare`, so that a bad URL fails at once."""
    if parent_pid is not None:
        _die_with(parent_pid)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Server(url, keys)) as server, closing(prepare()) as service:
        service.start(server)
        with closing(Supervisor()) as supervisor, collector_paused(), suppress(KeyboardInterrupt):
            print(READY + server.url, flush=True)
            supervisor.ready()
            while True:
                wait_s = service.between_requests()
                supervisor.alive()
                collect_garbage_if_due()
                server.answer_waiting(service, wait_s)


def _die_with(parent_pid: int) -> None:
    # The kernel's signal also reaches a process that is stopped, or stuck in compiled code.
    signalled = sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL) == 0
    if not signalled or os.getppid() != parent_pid:
        threading.Thread(target=_exit_when_orphaned, args=(parent_pid,), daemon=True).start()


def _exit_when_orphaned(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os._exit(1)
