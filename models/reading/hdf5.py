"""A program that writes the numeric data sets of an HDF5 or MATLAB 7.3 file to standard output, as .npz.

It runs in a process of its own, because the HDF5 library crashes its process on some damaged files.
"""

import re
import sys
from typing import Any

import h5py
import numpy as np

_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+")
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_ENTRY_BYTES = 16


def convert(path: str, limit_bytes: int) -> None:
    with h5py.File(path, "r", locking=False) as file:
        names: list[str] = []
        file.visit(names.append)  # which follows no link to another file
        found = {name: file[name] for name in names if not name.startswith("#") and _is_numeric(file[name])}
        named = {name: each for name, each in found.items() if name.rpartition("/")[2] == "channels"}
        found = named or found
        if sum(each.size for each in found.values()) * _ENTRY_BYTES > limit_bytes:
            raise ValueError(f"it unpacks to more than the limit of {limit_bytes >> 20} MiB")
        arrays: dict[str, Any] = {f"{name}.npy": _array(each) for name, each in found.items()}
    np.savez(sys.stdout.buffer, **arrays)


def _is_numeric(node: h5py.HLObject) -> bool:
    if not isinstance(node, h5py.Dataset) or not node.shape or "MATLAB_empty" in node.attrs:
        return False
    kind = node.attrs.get("MATLAB_class", "double")  # it stores text and truth as integers
    if not _NUMERIC_CLASS.fullmatch(kind.decode() if isinstance(kind, bytes) else str(kind)):
        return False
    return node.dtype.kind in "fiuc" or bool(_complex_fields(node.dtype))


def _complex_fields(dtype: np.dtype) -> list[str]:
    """The real and the imaginary field, if it is a compound of just those."""
    fields = {name.lower(): name for name in dtype.names or ()}
    return next(([fields[each] for each in pair] for pair in _COMPLEX_FIELDS if {*pair} == {*fields}), [])


def _array(data_set: h5py.Dataset) -> np.ndarray:
    if data_set.is_virtual or data_set.external:
        raise ValueError(f"{data_set.name} is kept in other files: copy it into this one")
    array = data_set[()]
    if fields := _complex_fields(array.dtype):
        array = np.stack([array[each] for each in fields], axis=-1).astype(float).view(complex)[..., 0]
    # MATLAB counts its axes the other way round.
    return np.asarray(array.T if "MATLAB_class" in data_set.attrs else array)


if __name__ == "__main__":
    convert(sys.argv[1], int(sys.argv[2]))
