"""The runtime's log on a board: two files of a megabyte, which outlast a reboot where a journal may not."""

import os
import time
from contextlib import suppress
from pathlib import Path

LOG = "runtime.log"
LOG_BYTES = 1 << 20


class Log:
    """A full or failing disk loses lines, and never stops the runtime."""

    def __init__(self, root: Path) -> None:
        self.path, self._older = root / LOG, root / f"{LOG}.1"
        self._unsynced = False

    def write(self, text: bytes) -> None:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ ", time.gmtime()).encode()
        with suppress(OSError):
            if self.path.exists() and self.path.stat().st_size > LOG_BYTES:
                self.path.replace(self._older)
            with open(self.path, "ab") as file:
                file.writelines(stamp + line + b"\n" for line in text.splitlines())
            self._unsynced = True

    def say(self, text: str) -> None:
        """A supervisor's own line."""
        self.write(text.encode())
        self.sync()

    def sync(self) -> None:
        """Call it in a pause, so that a power cut keeps the last lines and a flood spares the card."""
        if self._unsynced:
            self._unsynced = False
            with suppress(OSError), open(self.path, "rb") as file:
                os.fsync(file.fileno())

    def tail(self, lines: int) -> str:
        files = (file for file in (self._older, self.path) if file.exists())
        # A power cut can leave zeros where the last lines were.
        text = "".join(file.read_text("utf-8", "replace") for file in files).replace("\0", "")
        return "\n".join(text.splitlines()[-lines:])
