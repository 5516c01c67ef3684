"""Ctrl-C and its kin, held back while a run folder is open so that no record is torn."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.exit_code = 128 + number


class Interruption:
    """Raises `Interrupted` at once, or, when `deferred`, at the next `check`."""

    def __init__(self) -> None:
        self.deferred = False
        self._signal: int | None = None

    def check(self) -> None:
        if self._signal is not None:
            raise Interrupted(self._signal)

    def _receive(self, number: int, _: FrameType | None) -> None:
        self._signal = number
        if not self.deferred:
            self.check()


@contextmanager
def interruptions() -> Iterator[Interruption]:
    interruption = Interruption()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                undo.callback(signal.signal, number, signal.signal(number, interruption._receive))
        yield interruption
