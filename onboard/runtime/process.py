"""The life of a serving process: it says when it is ready, and stops when told or when orphaned."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from onboard.core.activity import FROZEN_S
from onboard.core.console import note
from onboard.core.realtime import collect_garbage_if_due, collector_paused
from onboard.links.keys import Keys
from onboard.links.server import Server
from onboard.links.service import Service
from onboard.links.sockets import NoSuchAddressError
from onboard.runtime.starting import Starting
from onboard.runtime.stopping import Stop
from onboard.runtime.supervisor import Supervisor

READY = "ready on "  # then the URL: the one line on standard output

_PR_SET_PDEATHSIG = 1
_BIND_RETRY_S, _BOOT_S = 0.25, 300.0
_SUPERVISED_PATIENCE_S = 90.0  # so long that failed starts never reach a supervisor's limit of ten in 600 s
_SCRIPT_PATIENCE_S = 15.0


def serve(
    url: str, prepare: Callable[[], Service], parent_pid: int | None = None, keys: Keys | None = None
) -> None:
    """Answer on `url` until Ctrl-C or SIGTERM. It binds before `prepare`, so that a bad URL fails at once."""
    if parent_pid is not None:
        _die_with(parent_pid)
    stop, starting = Stop(), Starting()
    with closing(_bound(url, keys)) as server, ExitStack() as held:
        with starting.answering(server):
            service = held.enter_context(closing(prepare()))
        service.start(server)
        supervisor = held.enter_context(closing(Supervisor()))
        with collector_paused(), stop.serving(wake=lambda: server.post(lambda: None)):
            print(READY + server.url, flush=True)
            supervisor.ready()
            service.between_requests()
            starting.hand_over(service)
            while not stop.asked:
                wait_s = service.between_requests()
                supervisor.alive()
                collect_garbage_if_due()
                server.answer_waiting(service, wait_s)


def _bound(url: str, keys: Keys | None) -> Server:
    """A user's systemd unit cannot wait for the network, so at boot the address may not be there yet."""
    patience_s = _address_patience_s()
    deadline_s, tell_s = time.monotonic() + patience_s, 0.0
    while True:
        try:
            return Server(url, keys)
        except NoSuchAddressError as error:
            if time.monotonic() >= deadline_s:
                raise
            if (now_s := time.monotonic()) >= tell_s:
                tell_s = now_s + FROZEN_S * 2 / 3  # a supervisor takes a silent, idle start for a frozen one
                left_s = round(deadline_s - now_s)
                note(f"warning: {error}; trying again for {left_s} s, in case the network is not up yet")
        time.sleep(_BIND_RETRY_S)


def _address_patience_s() -> float:
    if os.isatty(0) or os.isatty(2):  # someone has just typed it
        return 0.0
    booting = time.monotonic() < _BOOT_S  # on Linux, this clock starts at boot
    return _SUPERVISED_PATIENCE_S if booting or "NOTIFY_SOCKET" in os.environ else _SCRIPT_PATIENCE_S


def _die_with(parent_pid: int) -> None:
    # The kernel's signal also reaches a process that is stopped, or stuck in compiled code.
    signalled = sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL) == 0
    if not signalled or os.getppid() != parent_pid:
        threading.Thread(target=_exit_when_orphaned, args=(parent_pid,), daemon=True).start()


def _exit_when_orphaned(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os._exit(1)
