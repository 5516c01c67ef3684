"""A channel trace from any kind of file: its axes, its checks and its scale."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from models.reading.archives import read_unpacked
from models.reading.arrays import is_array_file, read_array
from models.traces.axes import ADVICE, is_paired, with_named_axes, without_unit_axes
from models.traces.table import AXES, read_table
from onboard.core.errors import InputError

MAX_SATELLITES = 2
STRETCH_SLOTS = 50  # over which a terminal's power is averaged, to stand for its large-scale gain

_ABSOLUTE_BELOW_DB = -50.0  # the default link budget gives about -125 dB
_RELATIVE_WITHIN_DB = 20.0  # a vector of unit norm over 16 antennas gives -12 dB
_LARGEST_AMPLITUDE = 1e15  # far above any gain, and far below an overflow
_FORMS = (
    "a trace is complex [slots, terminals, antennas] or [satellites, slots, terminals, antennas], "
    "or real with a further last axis of [re, im]"
)


class Trace:
    """Channels, kept in the type that they were stored in, so that a large file can stay on disk.

    `name` stands for the file in messages. `notes` are for the user. Axes that a table or the user names
    cannot be in the wrong order.
    """

    def __init__(
        self, stored: np.ndarray, name: str, notes: Sequence[str] = (), axes_are_named: bool = False
    ) -> None:
        self.name, self.notes, self.axes_are_named = name, notes, axes_are_named
        self._paired = is_paired(stored)
        self.stored_shape = stored.shape[: stored.ndim - self._paired]  # without the axis of re and im
        axes = len(self.stored_shape)
        if not (self._paired or stored.dtype.kind == "c") or not 2 <= axes <= 4 or not stored.size:
            remedy = f": {ADVICE}" if axes > 4 else ""
            raise InputError(f"{name} is {stored.dtype} of shape {stored.shape}, but {_FORMS}{remedy}")
        # MATLAB drops a last axis of length 1, so two axes are the slots and terminals of one antenna.
        self._stored = np.expand_dims(stored, {2: (0, 3), 3: (0,), 4: ()}[axes])
        self.satellites, self.slots, self.terminals, self.antennas = self._stored.shape[:4]
        self._powers: np.ndarray | None = None

    def channels(self, satellite: int, first_slot: int, stop_slot: int) -> np.ndarray:
        """A complex128 copy [slots, terminals, antennas], which ends early where the trace does."""
        part = self._stored[satellite, first_slot:stop_slot]
        if self._paired:
            return np.array(part, float, order="C").view(complex)[..., 0]
        return np.array(part, complex, order="C")

    def mean_powers(self, satellite: int, slots: np.ndarray) -> np.ndarray:
        """The mean of |h|^2 [slots, terminals] over the antennas and the stretch that holds each slot."""
        powers = self.scan()[satellite]
        return powers[np.minimum(slots // STRETCH_SLOTS, len(powers) - 1)]

    def scan(self) -> np.ndarray:
        """Check every entry, once, and give the mean of |h|^2 [satellites, stretches, terminals].

        A terminal's mean leaves out its slots with no signal. The last stretch takes the remainder.
        """
        if self._powers is None:
            edges = [*range(0, max(self.slots - STRETCH_SLOTS, 0) + 1, STRETCH_SLOTS), self.slots]
            powers = [
                [self._stretch_powers(satellite, *stretch) for stretch in itertools.pairwise(edges)]
                for satellite in range(self.satellites)
            ]
            if not np.any(powers):
                raise InputError(f"{self.name} holds nothing but zeros")
            self._powers = np.array(powers)
        return self._powers

    def levels_db(self) -> list[float]:
        """The mean of |h|^2 where there is a signal, for each satellite that has any."""
        return [float(10 * np.log10(each[each > 0].mean())) for each in self.scan() if each.any()]

    def is_absolute(self, scale: str = "auto") -> bool:
        """Whether it holds whole gains, and not fading alone. `scale` is `channel.channels_scale`."""
        levels_db = self.levels_db()
        if scale != "auto":
            return scale == "absolute"
        if max(levels_db) < _ABSOLUTE_BELOW_DB:
            return True
        if max(map(abs, levels_db)) <= _RELATIVE_WITHIN_DB:
            return False
        raise InputError(
            f"{self.name} has a mean power of {' and '.join(f'{each:.0f} dB' for each in levels_db)}, "
            f"which is neither that of absolute gains (below {_ABSOLUTE_BELOW_DB:g} dB) nor that of fading "
            f"alone (within {_RELATIVE_WITHIN_DB:g} dB of 1): rescale it, or set channel.channels_scale to "
            "absolute or relative"
        )

    def _stretch_powers(self, satellite: int, first_slot: int, stop_slot: int) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):  # such entries are named below
            channels = self.channels(satellite, first_slot, stop_slot)
            sizes = np.abs(channels)
        if not (usable := sizes < _LARGEST_AMPLITUDE).all():
            slot, terminal, antenna = np.argwhere(~usable)[0].tolist()
            places = zip(AXES, (satellite, first_slot + slot, terminal, antenna), strict=True)
            place = ", ".join([f"{axis} {index}" for axis, index in places][self.satellites == 1 :])
            raise InputError(
                f"{self.name} holds {channels[slot, terminal, antenna]:.3g} at {place} (counted from 0), "
                "which is no channel gain: write 0 where there is no signal"
            )
        powers = np.square(sizes).mean(axis=2)
        return powers.sum(axis=0) / np.maximum(np.count_nonzero(powers, axis=0), 1)


def open_trace(path: str | os.PathLike[str], axes: str | None = None) -> Trace:
    """The trace of a file of arrays, or of a table. An array's entries are not checked yet."""
    stored, notes, are_named = read_channels(Path(path), axes)
    if not are_named:
        stored, notes = without_unit_axes(stored, str(path), _fits)
    return Trace(stored, str(path), notes, are_named)


def read_channels(path: Path, axes: str | None) -> tuple[np.ndarray, list[str], bool]:
    """A file's array, notes, and whether its axes are named: [satellites, slots, terminals, antennas]."""
    if is_array_file(path):
        array = read_array(path)
        return (with_named_axes(array, str(path), axes), [], True) if axes else (array, [], False)
    data = read_unpacked(path)
    try:
        channels, notes = read_table(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notes += ["its headings name its axes, so --axes is left out"] * bool(axes)
    return channels, [f"{path}: {note}" for note in notes], True


def _fits(shape: tuple[int, ...]) -> bool:
    return len(shape) in (2, 3) or (len(shape) == 4 and shape[0] <= MAX_SATELLITES)
