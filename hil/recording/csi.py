"""The CSI that the departing satellite was given in a recorded run."""

from collections import deque
from pathlib import Path

import numpy as np

from hil.recording.entries import RunStart
from hil.recording.reader import read_entries
from onboard.core.errors import InputError
from onboard.protocol.planning import SlotRequest
from onboard.protocol.records import COMPLEX

_MAX_BYTES = 2**27


def recorded_csi(path: Path) -> np.ndarray:
    """[slots, terminals, antennas], with NaN for a slot without pilots. Of a very long run, the end."""
    terminals = 0
    rows: deque[tuple[int, bytes]] = deque()
    for entry in read_entries(path, (RunStart, SlotRequest)):
        if isinstance(entry, RunStart):
            terminals = len(entry.terminals)
        elif isinstance(entry, SlotRequest) and entry.channels and (not rows or entry.slot > rows[-1][0]):
            rows.append((entry.slot, entry.channels))
            while (entry.slot - rows[0][0]) * len(entry.channels) > _MAX_BYTES:
                rows.popleft()
    if not rows or not terminals:
        raise InputError(f"{path} holds no CSI: is it the recording of a run?")
    first_slot, size = rows[0][0], len(rows[0][1])
    if size % (terminals * COMPLEX.itemsize) or any(len(data) != size for _, data in rows):
        raise InputError(f"the CSI in {path} does not fit its {terminals} terminals")
    channels = np.full((rows[-1][0] - first_slot + 1, size // COMPLEX.itemsize), np.nan, complex)
    for slot, data in rows:
        channels[slot - first_slot] = np.frombuffer(data, COMPLEX)
    return channels.reshape(len(channels), terminals, -1)
