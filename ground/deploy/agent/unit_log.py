"""What the systemd unit runs: the runtime, whose output goes to the log file and the journal."""

import os
import select
import signal
import sys
from contextlib import suppress
from pathlib import Path

from ground.deploy.agent.logfile import Log
from onboard.core.activity import Activity

_READY = b"ready on "


def start(root: Path) -> None:
    """This process becomes the runtime, so that systemd hears its notices and its watchdog guards it."""
    reading, writing = os.pipe()
    runtime_pid = os.getpid()
    if (child := os.fork()) == 0:
        try:
            if os.fork() == 0:  # twice, so that the runtime has no child that it does not know
                os.close(writing)
                _copy(reading, root, runtime_pid)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(writing, stream.fileno())
    os.execv("/bin/sh", ["/bin/sh", str(root / "current" / "serve")])


def ended(root: Path) -> None:
    result, how, status = (
        os.environ.get(name, "?") for name in ("SERVICE_RESULT", "EXIT_CODE", "EXIT_STATUS")
    )
    Log(root).say(f"systemd: the runtime ended ({result}: {how}, {status})")


def _copy(output: int, root: Path, runtime_pid: int) -> None:
    """To the runtime's last word. It also judges the start, during which systemd's watchdog is off."""
    for number in (signal.SIGTERM, signal.SIGABRT):  # which systemd sends to the whole unit
        signal.signal(number, signal.SIG_IGN)
    log, starting = Log(root), Activity(runtime_pid)
    log.write(os.fsencode(f"systemd: starting {(root / 'current').resolve().name}"))
    is_starting = True

    def pass_on(text: bytes) -> None:
        log.write(text)
        with suppress(OSError):
            os.write(sys.stdout.fileno(), text)

    while True:
        if not select.select([output], [], [], min(starting.interval_s, 0.5))[0]:
            log.sync()
        elif text := os.read(output, 1 << 16):
            pass_on(text)
            starting.heard()
            is_starting &= _READY not in text
        else:
            return log.sync()
        if is_starting and (fault := starting.fault()):
            is_starting = False
            pass_on(f"error: the runtime {fault}\n".encode())
            os.kill(runtime_pid, signal.SIGKILL)


def main() -> None:
    {"start": start, "ended": ended}[sys.argv[1]](Path(sys.argv[2]))
