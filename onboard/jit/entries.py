"""Entries: the kernels that Python calls. Each is compiled once for this processor, and cached on disk."""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm

from onboard.core.files import write_atomically
from onboard.jit.linking import FAST_MATH

_PACKAGE = Path(__file__).parents[1]
# Besides the files of their own folder, kernels take code and constants from these.
_SHARED_SOURCES = ("jit/*.py", "core/limits.py", "protocol/records.py", "radio/rules.py", "solver/packing.py")
_CACHE_LINE_BYTES = 64

_entries: dict[Callable[..., Any], Callable[..., Any]] = {}


@cache
def cache_folder(kernels: Path) -> Path | None:
    """A writable folder for this version of the source files in `kernels`; None where there is none.

    Numba notices a change only in a cached function's own file, so the folder is named after all of them.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    shared = [source for pattern in _SHARED_SOURCES for source in _PACKAGE.glob(pattern)]
    for source in sorted([*shared, *kernels.glob("*.py")]):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    roots = (
        os.environ.get("FLARE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"),
        f"{user_cache}/flare-leo",
        f"{tempfile.gettempdir()}/flare-leo-{os.getuid()}",
    )
    for root in map(Path, filter(None, roots)):
        folder = root / f"{kernels.parent.name}-{digest.hexdigest()[:16]}"
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so another user's folder will not do.
            if root.stat().st_uid == os.getuid():
                folder.mkdir(exist_ok=True)
                (folder / "lock").touch()
                return folder
        except OSError:
            continue
    return None


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    earlier = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(earlier)


@contextmanager
def _without_runtime_unrolling() -> Iterator[None]:
    """LLVM's option holds for the whole process, so a user's own compiled code gets it back."""
    llvm.set_option("", "-unroll-runtime=false")
    try:
        yield
    finally:
        llvm.set_option("", "-unroll-runtime=true")


def _relocated(function: Any, folder: Path) -> Callable[..., Any]:
    """Numba files compiled code under its source's path. A copy in `folder` lets every install share it."""
    source = Path(function.__code__.co_filename)
    copy = folder / source.name
    if not copy.exists():
        write_atomically(copy, source.read_bytes())
    return FunctionType(function.__code__.replace(co_filename=str(copy)), function.__globals__)


def new_record(fields: np.dtype, count: int = 1) -> np.ndarray:
    """An array of zeroed records, whose fields kernels can read as attributes even when interpreted."""
    # Aligned, so that no vector straddles two cache lines.
    memory = np.zeros(count * fields.itemsize + _CACHE_LINE_BYTES, np.uint8)
    record = np.ndarray(count, fields, memory, -memory.ctypes.data % _CACHE_LINE_BYTES)
    return record.view(np.recarray) if numba.config.DISABLE_JIT else record  # type: ignore[attr-defined]


def compile_entry(function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
    """Load or compile `function` for arguments like `examples`. It will never compile for others."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    folder = cache_folder(Path(function.__code__.co_filename).parent)
    # The loops are a few elements long: vectorising or unrolling them costs time, both compiling and running.
    with (
        _without_runtime_unrolling(),
        _configured(CACHE_DIR=str(folder), LOOP_VECTORIZE=0),
        open(folder / "lock" if folder else os.devnull) as lock,
    ):
        if folder:
            fcntl.flock(lock, fcntl.LOCK_EX)  # a second process waits, and then loads
            function = _relocated(function, folder)
        options: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "_nrt": False}
        entry = numba.njit(cache=folder is not None, **options)(function)
        entry.compile(tuple(map(numba.typeof, examples)))
    entry.disable_compile()
    return entry


def bind_entry(function: Callable[..., Any], arrays: tuple, *examples: Any) -> Callable[..., Any]:
    """`function` compiled, with its first arguments bound. The later ones must be of the examples' types.

    It skips Numba's dispatch, which would look up the type of every argument at every call.
    """
    if function not in _entries:
        entry: Any = compile_entry(function, *arrays, *examples)
        _entries[function] = entry if entry is function else entry.get_overload(entry.signatures[0])
    return partial(_entries[function], *arrays)
