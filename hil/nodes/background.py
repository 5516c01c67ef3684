"""Slow work that goes on beside the slots."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result", covariant=True)
Value = TypeVar("Value")

_TICK_S = 0.1


class BackgroundTask(Generic[Result]):
    """Starts at once, and never holds up the rig's exit. `watch` is called while waiting, and may raise."""

    def __init__(self, work: Callable[[], Result], watch: Callable[[], None]) -> None:
        self._watch = watch
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @staticmethod
    def finished(value: Value) -> "BackgroundTask[Value]":
        task = BackgroundTask(lambda: value, lambda: None)
        task.result()
        return task

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def result(self) -> Result:
        """Waits for it, and raises what the work raised."""
        while not self.done:
            self._watch()
            self._thread.join(_TICK_S)
        if self._error:
            raise self._error
        return self._result

    def _run(self, work: Callable[[], Result]) -> None:
        try:
            self._result = work()
        except Exception as error:
            self._error = error
