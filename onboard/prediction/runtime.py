"""Whether ONNX Runtime works on this machine, and the model that ships with the software."""

import hashlib
import importlib.util
import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from onboard.jit.cache import cache_folder

_HERE = Path(__file__).parent
DEFAULT_MODEL = _HERE / "default.onnx"
_PROBE_TIMEOUT_S = 60
# What decides whether a given build lives: the processor, and which of its cores are online.
_MACHINE_FILES = ("/proc/sys/kernel/random/boot_id", "/sys/devices/system/cpu/online")


def default_model() -> bytes | None:
    try:
        return DEFAULT_MODEL.read_bytes()
    except OSError:
        return None


@cache
def runtime_fault() -> str:
    """Why ONNX Runtime cannot be used, or "". A good verdict is kept on disk until the machine changes."""
    spec = importlib.util.find_spec("onnxruntime")
    if spec is None or spec.origin is None:
        return "ONNX Runtime is not installed"
    verdict = verdict_file("onnxruntime")
    with suppress(OSError):
        if verdict and verdict.read_bytes() == machine_state():
            return ""
    fault = _probe()
    with suppress(OSError):
        if verdict and not fault:
            verdict.write_bytes(machine_state())
    return fault


def verdict_file(name: str) -> Path | None:
    """A place in the kernel cache, if there is one."""
    folder = cache_folder(_HERE / "kernels")
    return folder / name if folder else None


@cache
def machine_state() -> bytes:
    """A digest of all that decides how ONNX Runtime behaves here. The runtime must be installed."""
    spec = importlib.util.find_spec("onnxruntime")
    assert spec
    assert spec.origin
    library = Path(spec.origin)
    facts: list[object] = [sys.executable, library, os.uname()]
    with suppress(OSError):
        facts += [(each.name, each.stat().st_ctime_ns) for each in sorted(library.parent.glob("capi/*.so*"))]
        facts += [library.stat().st_ctime_ns, *(Path(name).read_bytes() for name in _MACHINE_FILES)]
    return hashlib.sha256(repr(facts).encode()).digest()


def run_apart(
    module: str, model: bytes, timeout_s: float, *arguments: object
) -> subprocess.CompletedProcess[bytes]:
    """Run a module in a new process, with `model` on its standard input."""
    # The path is ours, so that the process imports the very build that this one would.
    script = (
        f"import runpy, sys; sys.path[:] = {[*map(str, sys.path), str(_HERE.parents[1])]!r}; "
        f"runpy.run_module({module!r}, run_name='__main__')"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, input=model, capture_output=True, timeout=timeout_s)


def last_line(errors: bytes) -> str:
    return errors.decode(errors="replace").strip().rpartition("\n")[2][:200]


def _probe() -> str:
    try:
        trial = run_apart("onboard.prediction.probe", default_model() or b"", _PROBE_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        return f"ONNX Runtime did not start within {_PROBE_TIMEOUT_S} s"
    except OSError as error:
        return f"ONNX Runtime could not be tried: {error.strerror}"
    if trial.returncode < 0:
        return f"ONNX Runtime crashes on this machine ({signal.strsignal(-trial.returncode)})"
    if trial.returncode:
        return f"ONNX Runtime does not start: {last_line(trial.stderr)}"
    return ""
