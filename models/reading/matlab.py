"""A program that writes the numeric variables of a MAT-file to standard output, as a .npz file.

It runs in a process of its own, because SciPy's reader crashes its process on some damaged files.
"""

import math
import re
import resource
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+")
_ENTRY_BYTES = 16


def convert(path: str, limit_bytes: int) -> None:
    listing = whosmat(path)
    entries = {name: math.prod(shape) for name, shape, kind in listing if _NUMERIC_CLASS.fullmatch(kind)}
    if "channels" in entries:
        entries = {"channels": entries["channels"]}
    if sum(entries.values()) * _ENTRY_BYTES > limit_bytes:
        raise ValueError(f"it unpacks to more than the limit of {limit_bytes >> 20} MiB")
    arrays = _loaded(path, [*entries])
    if "channels" not in arrays and not any(map(_may_be_channels, arrays.values())):
        _limit_memory(2 * limit_bytes)  # since the listing does not tell what a struct unpacks to
        arrays |= _loaded(path, [name for name, _, kind in listing if kind == "struct"])
        arrays = {name: each for name, each in arrays.items() if name.endswith(".channels")} or arrays
    # The suffix keeps a variable named `file` apart from the argument of that name.
    members: dict[str, Any] = {f"{name}.npy": each for name, each in arrays.items()}
    np.savez(sys.stdout.buffer, **members)


def _loaded(path: str, names: list[str]) -> dict[str, np.ndarray]:
    variables = loadmat(path, variable_names=names) if names else {}
    return dict(found for name in names for found in _arrays_in(name, variables[name]))


def _arrays_in(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Itself if it is numeric, or the fields of a single struct."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "fiuc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays_in(f"{name}.{field}", value[field].flat[0])


def _may_be_channels(array: np.ndarray) -> bool:
    return array.ndim > 2 or (array.dtype.kind == "c" and array.size > 1)


def _limit_memory(limit_bytes: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if soft == resource.RLIM_INFINITY or soft > limit_bytes:
        resource.setrlimit(resource.RLIMIT_DATA, (limit_bytes, hard))


if __name__ == "__main__":
    convert(sys.argv[1], int(sys.argv[2]))
