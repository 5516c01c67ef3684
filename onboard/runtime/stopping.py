"""SIGTERM and Ctrl-C as a flag. As an exception, either could split a command, or be lost in a compile."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from onboard.core.console import note

_GRACE_S = 0.3  # for the request in hand


class Stop:
    """A thread hears the signals, since Python runs a handler only once compiled code has returned.

    Until `serving`, a signal ends the process at once: all that a start writes is safe against a kill.
    """

    def __init__(self) -> None:
        self.asked = False
        self._wake: Callable[[], None] | None = None
        self._serving = self._overdue = False
        self._ear, self._mouth = socket.socketpair()
        self._mouth.setblocking(False)
        signal.set_wakeup_fd(self._mouth.fileno(), warn_on_full_buffer=False)
        self._signals = [signal.SIGTERM]
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is in a script's background job
            self._signals.append(signal.SIGINT)
        for number in self._signals:
            signal.signal(number, self._interrupt_if_overdue)
        threading.Thread(target=self._listen, daemon=True).start()

    @contextmanager
    def serving(self, wake: Callable[[], None]) -> Iterator[None]:
        """The block must end once `asked`, and `wake` ends its wait. One that lingers is interrupted."""
        with suppress(KeyboardInterrupt):
            try:
                self._serving, self._wake = True, wake
                yield
            finally:
                self._serving = False

    def _listen(self) -> None:
        while (number := self._ear.recv(1)[0]) not in self._signals:
            pass
        if self._wake is None:
            with suppress(OSError):
                note("interrupted" if number == signal.SIGINT else "stopped before it was ready")
            os._exit(128 + number if number == signal.SIGINT else 0)
        self.asked = True
        self._wake()
        time.sleep(_GRACE_S)
        while self._serving:  # again and again, since llvmlite's callbacks discard an exception
            self._overdue = True
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
            time.sleep(_GRACE_S)
        with suppress(BlockingIOError):
            self._ear.recv(4096, socket.MSG_DONTWAIT)  # those so far were all the first request to stop
        while self._ear.recv(1)[0] != signal.SIGINT:
            pass
        os._exit(128 + signal.SIGINT)  # a second Ctrl-C does not wait for a disk that has stalled

    def _interrupt_if_overdue(self, *_: object) -> None:
        if self._serving and self._overdue:
            self._overdue = False
            raise KeyboardInterrupt
