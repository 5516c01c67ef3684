"""Slots that were flown elsewhere, so that a board with the flight libraries alone can time a real pass."""

from pathlib import Path

import msgspec

from onboard.bench.sources import Ask, SoloSource
from onboard.core.errors import InputError
from onboard.core.files import read_bytes
from onboard.core.formats import check_format
from onboard.prediction.status import REFUSED
from onboard.protocol.handover import PredictorInUse
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotRequest

FORMAT = "flare-bench-slots/1"


class _Named(msgspec.Struct):
    format: str | None = None


class Cue(msgspec.Struct, array_like=True):
    satellite: int
    body: bytes


class RecordedSlots(msgspec.Struct, kw_only=True):
    """A `SlotSource`. Its requests already follow from the plans that the recording machine made."""

    format: str = FORMAT
    label: str
    synthetic: bool
    slots: int
    slot_s: float
    settings: Settings
    beam_table: BeamTable
    cache_table: CacheTable
    # One a slot, for one satellite: all that release 0.1.0 writes or reads. A physical world has none.
    requests: list[msgspec.Raw]
    cues: list[Cue] = []

    def request(self, slot: int) -> SlotRequest:
        return msgspec.msgpack.decode(self.requests[slot], type=SlotRequest)

    def play(self, ask: Ask) -> None:
        for cue in self.cues:
            answer = ask(cue.satellite, cue.body)
            if isinstance(answer, PredictorInUse) and answer.reason.startswith(REFUSED):
                raise InputError(answer.reason)
        if not self.cues:
            _OneSatellite(self).play(ask)


class _OneSatellite(SoloSource):
    def __init__(self, recorded: RecordedSlots) -> None:
        self.slots, self.settings, self._recorded = recorded.slots, recorded.settings, recorded
        self.beam_table, self.cache_table = recorded.beam_table, recorded.cache_table

    def request(self, slot: int) -> SlotRequest:
        return self._recorded.request(slot)


def load_slots(path: Path) -> RecordedSlots:
    data = read_bytes(path)
    try:
        check_format(msgspec.msgpack.decode(data, type=_Named).format, FORMAT, path)
        recorded = msgspec.msgpack.decode(data, type=RecordedSlots)
        if recorded.slots != len(recorded.requests) and not (recorded.settings.array and recorded.cues):
            raise msgspec.DecodeError(f"{len(recorded.requests):,} requests for {recorded.slots:,} slots")
        if any(cue.satellite not in (0, 1) for cue in recorded.cues):
            raise msgspec.DecodeError("a message is for a third satellite")
        for slot in range(len(recorded.requests)):
            recorded.request(slot)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} does not hold {FORMAT} ({error}): deploy again") from None
    return recorded
