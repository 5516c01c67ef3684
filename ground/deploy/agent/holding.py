"""One user of a board at a time. The kernel keeps the lock, so it ends with its holder however that ends."""

import fcntl
import json
import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from onboard.core.errors import FlareError

LOCK = "deployment.lock"  # every release's ground takes it
LET_GO = signal.SIGUSR1

_HOLDER = "deployment.holder"
_BRIEF_WAIT_S = 20
_LASTING_WAIT_S = 1  # for one that has just died


class Holder(TypedDict):
    user: str
    host: str
    command: str
    since: str
    lasting: bool  # a run or a bench, which is not worth waiting for
    token: str  # the same at each login of one holder


class Held(FlareError):
    def __init__(self, text: str, lasting: bool) -> None:
        super().__init__(text)
        self.lasting = lasting


def describe(holder: Holder | None) -> str:
    if holder is None:
        return "a deployment or bench that gave no name"
    return f"{holder['user']}@{holder['host']} since {holder['since']}, for `{holder['command']}`"


class Hold:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._record: int | None = None
        self.taken = False

    def take(self, taker: Holder | None, force: bool, tell: Callable[[str], None]) -> None:
        """Until the agent and its programs end. `force` tells the holder to let go."""
        began_s, told = time.monotonic(), False
        while not self._try():
            holder, pid = self._read()
            waited_s = time.monotonic() - began_s
            # Our own earlier login holds on for a while after its network has gone.
            displace = holder is not None and (
                force or (taker is not None and holder["token"] == taker["token"])
            )
            lasting = holder is not None and holder["lasting"] and not displace
            if waited_s > (_LASTING_WAIT_S if lasting else _BRIEF_WAIT_S):
                raise Held(f"is held by {describe(holder)}", lasting)
            if displace:
                with suppress(OSError):
                    os.kill(pid, LET_GO)
                    os.kill(pid, signal.SIGCONT)
            if not told and not lasting and (displace or waited_s > _LASTING_WAIT_S):
                told = True
                tell(f"{'taking it from' if displace else 'waiting for'} {describe(holder)}")
            time.sleep(0.05)
        if taker:
            self._write(taker)

    def holder(self) -> Holder | None:
        return self._read()[0]

    def disown(self) -> None:
        """The lock stays while the agent tidies up, which the next user need only wait for."""
        if self._record is not None:
            os.close(self._record)
            self._record = None

    def _try(self) -> bool:
        if not self.taken:
            self._root.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = os.open(self._root / LOCK, os.O_RDWR | os.O_CREAT, 0o600)  # anew, as a removal deletes it
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
                return False
            os.set_inheritable(lock, True)
            self.taken = True
        return True

    def _write(self, taker: Holder) -> None:
        """The record is true while it is locked. A full disk costs only the name."""
        with suppress(OSError):
            (self._root / _HOLDER).unlink(missing_ok=True)
            self._record = os.open(self._root / _HOLDER, os.O_WRONLY | os.O_CREAT, 0o600)
            fcntl.flock(self._record, fcntl.LOCK_EX)
            os.write(self._record, json.dumps({**taker, "pid": os.getpid()}).encode())

    def _read(self) -> tuple[Holder | None, int]:
        with suppress(OSError, ValueError, KeyError), open(self._root / _HOLDER, "rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                record = json.load(file)
                return record, record.pop("pid")
        return None, 0
