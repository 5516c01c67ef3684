"""The CSI that the satellites were given in a recorded run."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ground.training.channels import LEAST_SLOTS
from hil.recording.entries import Recorded, Thinned
from hil.recording.reader import find_satellites, read_start
from onboard.core.errors import InputError
from onboard.protocol.planning import SlotRequest
from onboard.protocol.records import COMPLEX

_MAX_BYTES = 2**27
_SLOTS_BETWEEN = 64  # more than a predictor looks back and ahead, so that no example has two satellites


def recorded_csi(path: Path) -> np.ndarray:
    """[slots, terminals, antennas], with NaN for a slot without pilots. Of a very long run, the end.

    It is the first satellite's, or in a run with a duration each one's in turn. Samples are left out.
    """
    start, (_, extents) = read_start(path), find_satellites(path)
    terminals, room_bytes = len(start.terminals), _MAX_BYTES
    parts: list[np.ndarray] = []
    for extent in reversed(extents if start.duration_s else extents[:1]):
        if room_bytes > 0 and terminals and (rows := _last_rows(extent.entries(), room_bytes)):
            size = parts[0][0].nbytes if parts else len(rows[0][1])
            if size % (terminals * COMPLEX.itemsize) or any(len(data) != size for _, data in rows):
                raise InputError(f"the CSI in {path} does not fit its {terminals} terminals")
            parts.append(_as_array(rows, _SLOTS_BETWEEN if parts else 0))
            room_bytes -= parts[-1].nbytes
    if (
        start.record_every > 1
        and (kept := sum(np.isfinite(each[:, 0]).sum() for each in parts)) < LEAST_SLOTS
    ):
        raise InputError(
            f"{path} was thinned to {kept} slots of unbroken CSI, and training needs {LEAST_SLOTS}: "
            "fly it again with --set record_every=1"
        )
    if not parts:
        raise InputError(f"{path} holds no CSI: is it the recording of a run?")
    channels = np.concatenate(parts[::-1])
    return channels.reshape(len(channels), terminals, -1)


def _last_rows(entries: Iterable[Recorded], room_bytes: int) -> deque[tuple[int, bytes]]:
    rows: deque[tuple[int, bytes]] = deque()
    for entry in entries:
        if isinstance(entry, Thinned):
            break
        if isinstance(entry, SlotRequest) and entry.sight:
            raise InputError("a physical world's run holds no CSI: train on the scenario.toml in its folder")
        if isinstance(entry, SlotRequest) and entry.channels and (not rows or entry.slot > rows[-1][0]):
            rows.append((entry.slot, entry.channels))
            while (entry.slot - rows[0][0]) * len(entry.channels) > room_bytes:
                rows.popleft()
    return rows


def _as_array(rows: deque[tuple[int, bytes]], slots_after: int) -> np.ndarray:
    first_slot, width = rows[0][0], len(rows[0][1]) // COMPLEX.itemsize
    channels = np.full((rows[-1][0] - first_slot + 1 + slots_after, width), np.nan, complex)
    for slot, data in rows:
        channels[slot - first_slot] = np.frombuffer(data, COMPLEX)
    return channels
