"""The CSI that the satellites were given in a recorded run."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ground.training.channels import LEAST_SLOTS
from hil.recording.entries import Recorded, Thinned
from hil.recording.reader import find_satellites, read_start
from onboard.core.errors import InputError
from onboard.protocol.control import Configure
from onboard.protocol.planning import Settings, SlotRequest
from onboard.protocol.records import COMPLEX, REPORT
from onboard.radio.sight import fade_amplitudes, look, reports_of

_MAX_BYTES = 2**27
_SLOTS_BETWEEN = 64  # more than a predictor looks back and ahead, so that no example has two satellites


def recorded_csi(path: Path) -> np.ndarray:
    """[slots, terminals, antennas], with NaN for a slot without pilots. Of a very long run, the end.

    It is the first satellite's, or in a run with a duration each one's in turn. Samples are left out.
    In a physical world it is the one amplitude of each terminal's reported fade.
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
    settings = Settings()
    for entry in entries:
        if isinstance(entry, Thinned):
            break
        if isinstance(entry, Configure):
            settings = entry.settings or settings
        elif isinstance(entry, SlotRequest):
            slot, row = _fades(entry, settings) if settings.array else (entry.slot, entry.channels)
            if row and (not rows or slot > rows[-1][0]):
                rows.append((slot, row))
                while (slot - rows[0][0]) * len(row) > room_bytes:
                    rows.popleft()
    return rows


def _fades(request: SlotRequest, settings: Settings) -> tuple[int, bytes]:
    """With the slot that they were measured in."""
    if not (sight := request.sight):
        return request.slot, b""
    reports = reports_of(sight, len(sight.reports) // REPORT.itemsize)
    then = look(settings, sight, reports, sight.report_slot - request.slot)
    return sight.report_slot, fade_amplitudes(reports, then.snr).astype(COMPLEX).tobytes()


def _as_array(rows: deque[tuple[int, bytes]], slots_after: int) -> np.ndarray:
    first_slot, width = rows[0][0], len(rows[0][1]) // COMPLEX.itemsize
    channels = np.full((rows[-1][0] - first_slot + 1 + slots_after, width), np.nan, complex)
    for slot, data in rows:
        channels[slot - first_slot] = np.frombuffer(data, COMPLEX)
    return channels
