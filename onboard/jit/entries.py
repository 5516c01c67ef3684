"""Entries: the kernels that Python calls. Each is compiled once for this processor, and cached on disk."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm

from onboard.jit.cache import EntryCache, cache_folder
from onboard.jit.linking import FAST_MATH

_CACHE_LINE_BYTES = 64

_entries: dict[Callable[..., Any], Callable[..., Any]] = {}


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
    # The sources do not say what a closure holds, so its code cannot be found again.
    folder = None if function.__closure__ else cache_folder(Path(function.__code__.co_filename).parent)
    # The loops are a few elements long: vectorising or unrolling them costs time, both compiling and running.
    with (
        _without_runtime_unrolling(),
        _configured(LOOP_VECTORIZE=0),
        open(folder / "lock" if folder else os.devnull) as lock,
    ):
        options: dict[str, Any] = {"fastmath": FAST_MATH, "error_model": "numpy", "_nrt": False}
        entry = numba.njit(**options)(function)
        if folder:
            fcntl.flock(lock, fcntl.LOCK_EX)  # a second process waits, and then loads
            entry._cache = EntryCache(function, folder)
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
