"""Which axis of a stored array is which: as the user names them, or by leaving out those of length 1."""

import math
import re
from collections.abc import Callable

import numpy as np

from models.reading.tables import heading_key
from models.traces.table import AXES, column_meaning
from onboard.core.errors import InputError

SIONNA_AXES = "batch=0,terminal,rx_ant=0,satellite,antenna,slot,subcarrier=0"
ADVICE = f"name its axes with --axes or channel.channels_axes, as in {SIONNA_AXES} for Sionna's"

_PARTS = "reim"
_OTHER_SPELLINGS = {
    "time": "slot",
    "symbol": "slot",
    "ofdmsymbol": "slot",
    "rx": "terminal",
    "receiver": "terminal",
}
_SPELLINGS_OF_PARTS = ("reim", "realimag", "iq", "complex")
_ENTRY = re.compile(r"(?:([^=]*)=)?(\d{1,9}|sum)|([^=]+)", re.ASCII | re.IGNORECASE)


def is_paired(array: np.ndarray) -> bool:
    """Whether it is real, with a last axis of [re, im]."""
    return array.dtype.kind in "fiu" and array.shape[-1:] == (2,)


def without_unit_axes(
    array: np.ndarray, name: str, fits: Callable[[tuple[int, ...]], bool]
) -> tuple[np.ndarray, list[str]]:
    """As it is if its shape `fits`; or less its leading axes of length 1, or all such. And a note if so."""
    shape = array.shape[: array.ndim - is_paired(array)]
    leading = next((at for at, length in enumerate(shape) if length != 1), len(shape))
    choices = [*(shape[at:] for at in range(leading + 1)), tuple(length for length in shape if length != 1)]
    kept = next(filter(fits, choices), shape)
    if kept == shape:
        return array, []
    note = f"{name} has the shape {shape}, and is read as {kept}: if that is wrong, name its axes with --axes"
    return array.reshape(kept + array.shape[len(shape) :]), [note]


def with_named_axes(array: np.ndarray, name: str, names: str) -> np.ndarray:
    """[satellites, slots, terminals, antennas], with [re, im] last if it is real.

    `names` has an entry for each axis. Axes with one name are joined, the first counting slowest.
    """
    separator = "[,;]" if re.search("[,;]", names) else r"(?<=\w)\s+(?=\w)"
    entries = [re.sub(r"\s", "", each) for each in re.split(separator, names.strip("[]() "))]
    if len(entries) == array.ndim - 1 and is_paired(array):
        entries.append(_PARTS)
    elif len(entries) > array.ndim:  # MATLAB drops the last axes if their length is 1
        array = array.reshape(array.shape + (1,) * min(len(entries) - array.ndim, 16))
    try:
        if len(entries) != array.ndim or array.dtype.kind not in "fiuc":
            raise ValueError(f"{len(entries)} are named")
        return _arranged(array, entries)
    except ValueError as error:
        raise InputError(f"{name} is {array.dtype} of shape {array.shape}, and of its axes {error}") from None


def _arranged(array: np.ndarray, entries: list[str]) -> np.ndarray:
    has_both = sum(_role(each) == "antenna" for each in entries) > 1
    roles: list[str] = []
    picks: list[int | slice] = []
    for entry, length in zip(entries, array.shape, strict=True):
        if not (parts := _ENTRY.fullmatch(entry)):
            raise ValueError(f"{entry!r:.40} is none of NAME, NAME=INDEX and NAME=sum")
        choice = (parts[2] or "").lower()
        # Beside Sionna's tx_ant, its tx is the transmitter.
        role = "satellite" if has_both and re.fullmatch("(num_?)?tx", entry.lower()) else _role(entry)
        if choice.isdecimal() and int(choice) >= length:
            raise ValueError(f"{entry} is beyond the {length} there are, which count from 0")
        if not (choice or role or length == 1):
            raise ValueError(
                f"{entry!r:.40} has the length {length}: call it {', '.join(AXES)} or {_PARTS}, "
                f"or write {entry:.40}=0 to take one entry, or {entry:.40}=sum"
            )
        picks.append(slice(None) if role or choice == "sum" else int(choice or 0))
        roles += [role or choice] * isinstance(picks[-1], slice)
    if "slot" not in roles:
        raise ValueError("none is named slot")
    array = array[tuple(picks)]
    if summed := tuple(at for at, role in enumerate(roles) if role == "sum"):
        array, roles = array.sum(axis=summed), [role for role in roles if role != "sum"]
    groups = [[at for at, role in enumerate(roles) if role == each] for each in (*AXES, _PARTS)]
    *lengths, parts_length = (math.prod(array.shape[at] for at in group) for group in groups)
    if parts_length != (1 if array.dtype.kind == "c" else 2):
        raise ValueError(f"one of length 2 must be named {_PARTS} if it is real, and none if it is complex")
    ordered = array.transpose([at for group in groups for at in group])
    return ordered.reshape(lengths + [2] * (parts_length == 2))


def _role(entry: str) -> str | None:
    key = "" if "=" in entry else heading_key(entry).removeprefix("num").removesuffix("s")
    if key in _SPELLINGS_OF_PARTS:
        return _PARTS
    role = _OTHER_SPELLINGS.get(key) or column_meaning(key)
    return role if role in AXES else None
