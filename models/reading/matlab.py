"""A program that writes the numeric variables of a MAT-file to standard output, as a .npz file.

It runs in a process of its own, because SciPy's reader crashes its process on some damaged files.
"""

import math
import re
import sys

import numpy as np
from scipy.io import loadmat, whosmat

_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+")
_ENTRY_BYTES = 16


def convert(path: str, limit_bytes: int) -> None:
    entries = {
        name: math.prod(shape) for name, shape, kind in whosmat(path) if _NUMERIC_CLASS.fullmatch(kind)
    }
    if "channels" in entries:
        entries = {"channels": entries["channels"]}
    if sum(entries.values()) * _ENTRY_BYTES > limit_bytes:
        raise ValueError(f"it unpacks to more than the limit of {limit_bytes >> 20} MiB")
    variables = loadmat(path, variable_names=list(entries)) if entries else {}
    # The suffix keeps a variable named `file` apart from the argument of that name.
    np.savez(sys.stdout.buffer, **{f"{name}.npy": variables[name] for name in entries})


if __name__ == "__main__":
    convert(sys.argv[1], int(sys.argv[2]))
