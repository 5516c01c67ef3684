"""The console of `flare run --console`. It is a process of its own, so that it takes nothing from the rig."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from hil.recording.folder import RECORDING
from onboard.core.console import exit_code_of, note
from onboard.core.errors import InputError

_NICENESS, _POLL_S = 10, 0.05


@contextmanager
def console_beside(procedures: Sequence[Path]) -> Iterator[Callable[[Path], None]]:
    """Gives the function that tells it the run's folder. On a terminal it outlasts a run that was flown."""
    command = [sys.executable, "-m", __name__, *map(str, procedures)]
    # In a session of its own, Ctrl-C reaches only the run.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        assert process.stdin
        assert process.stdout
        folders = process.stdin
        if not (ready := process.stdout.readline().decode()):
            raise InputError("the console did not start")
        print(ready, end="", flush=True)

        def tell(folder: Path) -> None:
            with suppress(OSError):  # a console that has died costs no run
                os.write(folders.fileno(), os.fsencode(folder.absolute()) + b"\0")

        yield tell
        if sys.stdin.isatty() and sys.stdout.isatty():
            note("The console stays open on this run. Ctrl-C ends it.")
            with suppress(KeyboardInterrupt):
                process.wait()


def _recording_when_told() -> Path:
    """The end of the input means that the run's process is gone."""
    told = b""
    while not told.endswith(b"\0") and (more := os.read(0, 4096)):
        told += more
    threading.Thread(target=_stop_at_end_of_input, daemon=True).start()
    path = Path(os.fsdecode(told.rstrip(b"\0")), RECORDING)
    while not (told and path.exists() and path.stat().st_size):
        time.sleep(_POLL_S)
    return path


def _stop_at_end_of_input() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _serve(*procedures: str) -> None:
    from hil.console.run import RunSource
    from hil.console.server import Console

    console = Console(0, list(map(Path, procedures)), read_only=False)
    os.nice(_NICENESS)
    console.serve(RunSource(_recording_when_told))


if __name__ == "__main__":
    sys.exit(exit_code_of(lambda: _serve(*sys.argv[1:])))
