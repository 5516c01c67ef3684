"""Arrays of channels as NumPy, MATLAB and HDF5 save them. Nothing is ever unpickled."""

import contextlib
import io
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from models.reading.archives import ZIP_MARK, check_unpacked_size
from models.wording import listed
from onboard.core.errors import InputError
from onboard.core.text import printable

MAX_UNPACKED_BYTES = 2 * 2**30
MAPPED_FROM_BYTES = 64 * 2**20  # a smaller .npy file is copied, so that saving over it cannot harm a run
_HDF5_MARKS = (b"\x89HDF", b"MATLAB 7.3")
ARRAY_MARKS = (b"\x93NUMPY", b"MATLAB 5.0", *_HDF5_MARKS)  # the second stands for the formats up to v7

_PICKLED_TYPE = b"'descr': '|O'"  # in the header of a .npy file
_REAL_PART = re.compile(r"(?<![a-z])(re|real|RE|REAL|r$)(?![a-z])|(Re|Real)(?![a-z])")
_IMAGINARY = {"re": "im", "real": "imag", "Re": "Im", "Real": "Imag", "RE": "IM", "REAL": "IMAG", "r": "i"}
_SAVE_AS_NPY = "write the array with numpy.save"
_UNREAD_KINDS = {
    b"# Created by Octave": "in Octave's own format: write it with save('-v7', 'trace.mat', 'h')",
    **{
        bytes([0x80, protocol]): f"a pickle, which could run code: {_SAVE_AS_NPY}" for protocol in range(2, 6)
    },
}


def is_array_file(path: Path) -> bool:
    """Whether its content is that of a file of arrays, including the kinds that `read_array` refuses."""
    with contextlib.suppress(OSError):
        if path.is_file():  # a pipe can be read only once
            start = _start(path)
            if start.startswith(ZIP_MARK):
                return _packs_arrays(path)
            return start.startswith((*ARRAY_MARKS, *_UNREAD_KINDS))
    return False


def read_array(path: Path) -> np.ndarray:
    """The array of a .npy, .npz, .mat or HDF5 file. A large .npy file is mapped into memory, read-only.

    Of several arrays it is the one named `channels`, or else the only one that could be channels.
    """
    try:
        start = _start(path)
        for mark, kind in _UNREAD_KINDS.items():
            if start.startswith(mark):
                raise InputError(f"it is {kind}")
        if start.startswith(_HDF5_MARKS):
            return _chosen(_as_npz(path, "hdf5.py", "MATLAB" if start.startswith(b"MATLAB") else "HDF5"))
        if start.startswith(b"MATLAB"):
            return _chosen(_as_npz(path, "matlab.py", "MATLAB"))
        if start.startswith(ZIP_MARK):
            return _chosen(path)
        mapped = np.lib.format.open_memmap(path, mode="r")
        return np.asarray(mapped) if mapped.nbytes >= MAPPED_FROM_BYTES else np.array(mapped)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except Exception:  # NumPy passes on the errors of the zip, and of the Python that its header is in
        raise InputError(f"{path} is not a whole NumPy file of numbers: write it with numpy.save") from None


def _start(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(128)


def _packs_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith((".npy", "/data.pkl")) for name in archive.namelist())
    except Exception:  # a zip that is cut short still begins with its first member's name
        return b".npy" in _start(path)


def _chosen(npz: Path | IO[bytes]) -> np.ndarray:
    with zipfile.ZipFile(npz) as archive:
        if any(name.endswith("/data.pkl") for name in archive.namelist()):
            raise InputError(f"it is a PyTorch file, which could run code: {_SAVE_AS_NPY}")
        members = {
            each.filename.partition(".npy")[0]: each
            for each in archive.infolist()
            if each.filename.endswith(".npy")
        }
        if "channels" in members:
            members = {"channels": members["channels"]}
        try:
            check_unpacked_size(sum(each.file_size for each in members.values()), MAX_UNPACKED_BYTES)
        except InputError as error:
            raise InputError(f"{error}; a .npy file may be of any size") from None
        arrays = {}
        for name, member in members.items():
            with archive.open(member) as file:
                if _PICKLED_TYPE not in file.read(128):  # such as a dict of settings beside the channels
                    file.seek(0)
                    arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    if not arrays:
        raise InputError("it holds no array of numbers: take the channels out of any cell or dict")
    return _likeliest(_with_parts_joined(arrays))


def _with_parts_joined(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Two such as `h_real` and `h_imag` are one complex array."""
    joined = dict(arrays)
    for name, real in arrays.items():
        twin = _REAL_PART.sub(lambda part: _IMAGINARY[part[0]], name)
        if twin != name and twin in joined and arrays[twin].shape == real.shape and real.dtype.kind in "fiu":
            joined[name] = real + 1j * joined.pop(twin)
    return joined


def _likeliest(arrays: dict[str, np.ndarray]) -> np.ndarray:
    could_be = [each for each in arrays.values() if each.dtype.kind == "c" or each.shape[-1:] == (2,)]
    complex_ones = [each for each in could_be if each.dtype.kind == "c"]
    matrices = [each for each in complex_ones if each.size > max(each.shape, default=1)]
    deep = [each for each in could_be if each.ndim >= 3]
    # Beside a complex matrix, real pairs may as well be the terminals' positions.
    is_doubtful = matrices and deep and not any(each.dtype.kind == "c" for each in deep)
    for likely in () if is_doubtful else ([*arrays.values()], deep, matrices, complex_ones):
        if len(likely) == 1:
            return likely[0]
    raise InputError(
        f"it holds {len(arrays)} arrays ({listed([*arrays], 8)}): name the one to read `channels`"
    )


def _as_npz(path: Path, program: str, kind: str) -> IO[bytes]:
    command = [
        sys.executable,
        os.fspath(Path(__file__).with_name(program)),
        os.path.abspath(path),
        str(MAX_UNPACKED_BYTES),
    ]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = last_line.partition(": ")[2] or "it is damaged"
        raise InputError(f"not a readable {kind} file: {printable(cause[:200])}")
    return io.BytesIO(done.stdout)
