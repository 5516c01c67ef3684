"""A payload on this machine, for as long as a script or a test needs one."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import onboard
from onboard.core.activity import FreezeGuard
from onboard.core.errors import FlareError
from onboard.links.sockets import ANY_LOOPBACK_PORT
from onboard.runtime.process import READY

_STOP_TIMEOUT_S = 5.0


@contextmanager
def local_payload(url: str = ANY_LOOPBACK_PORT, state: str | os.PathLike[str] | None = None) -> Iterator[str]:
    """Runs `flare-onboard serve`, and gives its URL once it is ready. `state` is as its --state."""
    command = [sys.executable, "-m", "onboard", "serve", f"--bind={url}", f"--parent={os.getpid()}"]
    command += [f"--state={os.path.abspath(state)}"] if state else []
    home = Path(onboard.__file__).parents[1]  # where no module of the user's can shadow ours
    with subprocess.Popen(
        command, cwd=home, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            assert process.stdout
            with closing(FreezeGuard(process.pid, process.kill)) as guard:
                line = process.stdout.readline()
            if guard.fault:
                raise FlareError(f"the local payload did not start: it {guard.fault}")
            if not line.startswith(READY):
                raise FlareError(f"the local payload stopped with exit code {process.wait()}")
            yield line.removeprefix(READY).strip()
        finally:
            process.terminate()
            try:
                process.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                process.kill()
