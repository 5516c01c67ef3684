"""A channel trace as a long table: one row for each slot, terminal and antenna."""

import cmath
import functools
import math
import re
from array import array

import numpy as np

from models.reading.archives import ZIP_MARK
from models.reading.arrays import ARRAY_MARKS
from models.reading.tables import MAX_COLUMNS, Table, cell_at, find_table, heading_key, number
from models.reading.text import opening, plain_text
from models.wording import counted, listed
from onboard.core.errors import InputError

AXES = ("satellite", "slot", "terminal", "antenna")

_INDEX = "(?:id|idx|index|no|nr|num|number)?"
_GAIN = "(?:h|channels?|gain|csi|coeff?|coefficient|value)"
_PATTERNS = {  # of `heading_key`
    "satellite": re.compile(f"(?:satellite|sat){_INDEX}"),
    "slot": re.compile(f"(?:(?:time)?(?:slot|step)|snapshot){_INDEX}"),
    "terminal": re.compile(f"(?:terminal|user|ue|ut){_INDEX}"),
    "antenna": re.compile(f"(?:(?:tx)?(?:antenna|ant|element)|tx){_INDEX}"),
    "re": re.compile(f"{_GAIN}?(?:re|real|realpart){_GAIN}?"),
    "im": re.compile(f"{_GAIN}?(?:im|imag|imaginary)(?:part)?{_GAIN}?"),
    "h": re.compile(f"(?:complex)?{_GAIN}{{1,2}}|complex"),
}
_MAX_INDEX = 2**31
_COMPLEX_MARKS = str.maketrans(",\N{MINUS SIGN}\N{EN DASH}", ".--", "()*")
_NUMERIC = re.compile(r"[-+\u2212]?\d|[-+]$")


def read_table(data: bytes) -> tuple[np.ndarray, list[str]]:
    """The channels [satellites, slots, terminals, antennas], and notes for the user."""
    if data.startswith(ARRAY_MARKS):
        raise InputError("an array cannot be read from a pipe, a gzip or a zip: name the plain file")
    table = find_table(data, _header_score)
    if table is None:
        raise InputError(
            "it is no .npy, .npz, .mat or HDF5 file, and has no header with the columns slot, terminal, "
            "antenna, and either re and im or h"
            + ("" if data.startswith(ZIP_MARK) else f"; {opening(plain_text(data))}")
        )
    notes = [f"only one sheet is read, and not {listed(table.other_sheets)}"] if table.other_sheets else []
    axes, lines, indices, gains = _read_rows(table)
    channels = _arrange(axes, lines, indices, gains)
    if repeats := len(gains) - channels.size:
        notes.append(f"ignored {counted(repeats, 'repeated row')}")
    return channels if "satellite" in axes else channels[None], notes


def complex_number(text: str) -> complex:
    """A number as Python, NumPy, MATLAB or a spreadsheet prints it, such as `(1-2j)` or `1 - 2i`."""
    plain = "".join(text.lower().split()).translate(_COMPLEX_MARKS).replace("+-", "-")
    return complex(plain[:-1] + "j") if plain.endswith(("i", "j")) else complex(number(text))


@functools.lru_cache(4096)
def column_meaning(heading: str) -> str | None:
    # What is in brackets is a part in "h (re)", and a remark in "slot (from 0)".
    keys = heading_key(re.sub(r"[()\[\]]", " ", heading)), heading_key(heading)
    return next((name for key in keys for name, pattern in _PATTERNS.items() if pattern.fullmatch(key)), None)


def _header_score(cells: list[str]) -> int:
    found = set(map(column_meaning, cells)) - {None}
    return len(found) if found >= set(AXES[1:]) and (found >= {"re", "im"} or "h" in found) else 0


def _columns(header: list[str]) -> dict[str, int]:
    """Where each column that is read stands, with the indices first."""
    meanings = list(map(column_meaning, header[:MAX_COLUMNS]))
    names = [axis for axis in AXES if axis in meanings]
    names += ["re", "im"] if {"re", "im"} <= set(meanings) else ["h"]
    for name in names:
        if meanings.count(name) > 1:
            headings = [header[at] for at, meaning in enumerate(meanings) if meaning == name]
            raise ValueError(f"several columns could be {name} ({listed(headings)}): keep one")
    return {name: meanings.index(name) for name in names}


def _read_rows(table: Table) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """The axes that it has, and each row's line [rows], indices [rows, axes] and gain [rows]."""
    lines, indices, parts = array("q"), array("q"), array("d")
    line, header = table.header
    try:
        columns = _columns(header)
        axes = [axis for axis in AXES if axis in columns]
        for line, cells in table.rows:
            # A separator inside a cell shifts other numbers into the gain's columns.
            if not table.is_sheet and any(map(_NUMERIC.match, cells[len(header) :])):
                raise ValueError(
                    "more cells than the header has: head every column, and quote a number "
                    "that holds the separator"
                )
            indices.extend([_index(axis, cell_at(cells, columns[axis])) for axis in axes])
            gain = _gain(columns, cells)
            parts.extend((gain.real, gain.imag))
            lines.append(line)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"line {line}: {error}") from None
    if not lines:
        raise InputError("the table has no rows below its header")
    gains = np.frombuffer(parts, complex)
    if "h" in columns and gains.real.any() and not gains.imag.any():
        raise InputError(
            f"the column {header[columns['h']]!r:.40} has only real numbers, but a channel has a phase: "
            "write it as 1+2j, or in the columns re and im"
        )
    return axes, np.array(lines), np.array(indices).reshape(len(lines), -1), gains


@functools.lru_cache(2**14)
def _index(axis: str, text: str) -> int:
    try:
        value = complex_number(text)  # numpy.savetxt writes every column of a complex array as complex
    except ValueError:
        value = math.nan
    if value.imag or not (0 <= value.real < _MAX_INDEX and value.real.is_integer()):
        raise ValueError(f"the {axis} must be a whole number counted from 0 or 1, not {text!r:.40}")
    return int(value.real)


def _gain(columns: dict[str, int], cells: list[str]) -> complex:
    if "h" in columns:
        return _finite("h", cell_at(cells, columns["h"]))
    real, imaginary = (_finite(part, cell_at(cells, columns[part])).real for part in ("re", "im"))
    return complex(real, imaginary)


def _finite(column: str, text: str) -> complex:
    try:
        value = complex_number(text) if column == "h" else number(text)
    except ValueError:
        value = math.nan
    if not cmath.isfinite(value):
        raise ValueError(
            f"{column} must be a finite number, not {text!r:.60}: write 0 where there is no signal"
        )
    return value


def _arrange(axes: list[str], lines: np.ndarray, indices: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The rows as an array, which they must fill exactly. Each axis is counted from its own lowest index."""

    def place(index: np.ndarray) -> str:
        return ", ".join(f"{axis} {value}" for axis, value in zip(axes, index.tolist(), strict=True))

    first = indices.min(axis=0)
    for axis, lowest in zip(axes, first.tolist(), strict=True):
        if lowest > 1:
            raise InputError(f"its first {axis} is {lowest}: count the {axis}s from 0 or 1")
    order = np.lexsort(indices.T[::-1])
    lines, indices, gains = lines[order], indices[order], gains[order]
    repeated = np.append(False, (indices[1:] == indices[:-1]).all(axis=1))
    for row in np.flatnonzero(repeated & (gains != np.roll(gains, 1)))[:1]:
        raise InputError(
            f"line {lines[row]}: {place(indices[row])} has another value on line {lines[row - 1]}"
        )
    indices, gains = indices[~repeated], gains[~repeated]
    shape = (indices.max(axis=0) - first + 1).tolist()
    if math.prod(shape) > len(gains):
        missing = first + _first_missing(indices - first, shape)
        sizes = ", ".join(counted(size, axis) for axis, size in zip(axes, shape, strict=True))
        raise InputError(
            f"no row gives {place(missing)}. It spans {sizes}, and needs a row for each combination: "
            "write 0 where there is no signal"
        )
    return gains.reshape(shape)


def _first_missing(indices: np.ndarray, shape: list[int]) -> np.ndarray:
    """The first index [axes] that the sorted `indices` [rows, axes] lack. The shape may be vast."""
    rest = np.arange(len(indices) + 1)
    expected = np.empty((len(rest), len(shape)), int)
    for axis in reversed(range(len(shape))):
        rest, expected[:, axis] = np.divmod(rest, shape[axis])
    return expected[np.append((expected[:-1] != indices).any(axis=1), True).argmax()]
