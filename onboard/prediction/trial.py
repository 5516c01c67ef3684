"""Trying a foreign model in a process of its own, which a graph may hang, fill or crash without harm."""

import hashlib
import json
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from onboard.core.errors import InputError
from onboard.core.files import write_atomically
from onboard.prediction.runtime import last_line, machine_state, run_apart, verdict_file

PROCESSOR_S = 5.0  # counted on the processor, so that a busy machine gives the same verdict
MEMORY_BYTES = 512 * 2**20  # beyond what the libraries take
WALL_S = 15.0  # less than a board's watchdog allows, since a gateway's model is tried on the slots' thread

_KEPT_VERDICTS = 64
_passed: set[str] = set()


def require_trial(data: bytes) -> None:
    """Raises `InputError` unless the model passes. A pass is kept on disk until the machine changes."""
    limits = repr((PROCESSOR_S, MEMORY_BYTES)).encode()
    key = hashlib.sha256(machine_state() + limits + data).hexdigest()
    if key in _passed:
        return
    path = verdict_file("models")
    if key not in _kept(path):
        _try(data)
        with suppress(InputError):
            if path:
                write_atomically(path, "\n".join([*_kept(path), key][-_KEPT_VERDICTS:]).encode())
    _passed.add(key)


def _kept(path: Path | None) -> list[str]:
    try:
        return path.read_text(errors="replace").split() if path else []
    except OSError:
        return []


def _try(data: bytes) -> None:
    try:
        trial = run_apart("onboard.prediction.trial_process", data, WALL_S, PROCESSOR_S, MEMORY_BYTES)
    except subprocess.TimeoutExpired:
        raise InputError(f"its trial did not end within {WALL_S:g} s") from None
    except OSError as error:
        raise InputError(f"its trial could not be started: {error.strerror}") from None
    if trial.returncode == -signal.SIGPROF:
        raise InputError(f"its trial took over {PROCESSOR_S:g} s of processor time")
    if trial.returncode < 0:
        raise InputError(f"it crashed ONNX Runtime in its trial ({signal.strsignal(-trial.returncode)})")
    if trial.returncode:
        raise InputError(f"its trial failed: {last_line(trial.stderr)}")
    if fault := json.loads(trial.stdout.splitlines()[-1]):
        raise InputError(fault)
