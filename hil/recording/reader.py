"""Reads a recording in the order written, as far as it is whole."""

import math
import os
import struct
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, cast

import msgspec
from mcap.exceptions import McapError
from mcap.records import Channel, Chunk, DataEnd, McapRecord, Message, MessageIndex, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC
from zstandard import ZstdError, frame_content_size

from hil.recording.appending import GrowingFile
from hil.recording.entries import (
    FIRST_SHARING_ID,
    FORMAT,
    TOPICS,
    ContactRecord,
    Entry,
    OfSatellite,
    RunStart,
    topic_contents,
)
from hil.recording.roster import Roster
from onboard.core.errors import InputError
from onboard.core.formats import check_format

_MAX_RECORD_BYTES = 2**28
_DATA_END_BYTES = 13
# Each is one way in which a torn record shows.
_TORN = (McapError, ZstdError, struct.error, ValueError, OverflowError, MemoryError)
_DECODERS: dict[type, msgspec.json.Decoder] = {kind: msgspec.json.Decoder(kind) for kind in TOPICS}

_Channels = dict[int, tuple[type, int | None]]  # by id, as `topic_contents` gives them


@dataclass
class Extent:
    """Where one satellite's messages lie, so that they can be read without the rest of a long run."""

    path: Path
    satellite_id: int
    first_slot: int  # none is of an earlier one
    start: int  # of the first record that holds one, in bytes
    last: int  # and of the last
    channels: _Channels = field(default_factory=dict)

    def entries(self) -> Iterator[Any]:
        with _opened(self.path) as file:
            file.seek(self.start)
            for offset, record in _whole_records(file):
                if offset > self.last:
                    return
                if (
                    isinstance(record, Message)
                    and (known := self.channels.get(record.channel_id))
                    and _sender(record, known[1]) == self.satellite_id
                ):
                    yield _DECODERS[known[0]].decode(record.data)


def read_run(
    path: Path,
    kinds: Collection[type],
    satellite_ids: Collection[int] | None = None,
    wait_for_more: Callable[[], bool] | None = None,
) -> Iterator[Entry]:
    """The entries of these kinds, as they were written: the run's own, and those of these satellites or all.

    A recording that was cut off just ends, with no `RunEnd`. So does a damaged one, with a warning.
    To follow one that grows, `wait_for_more` is called at its end, and says whether more may yet come.
    """
    decoders = {kind: each for kind, each in _DECODERS.items() if issubclass(kind, tuple(kinds))}
    with _opened(path) as opened:
        file = cast(BinaryIO, GrowingFile(opened, wait_for_more)) if wait_for_more else opened
        for _, message, kind, sender in _messages(file, path):
            if kind in decoders and (sender is None or satellite_ids is None or sender in satellite_ids):
                entry = decoders[kind].decode(message.data)
                yield entry if sender is None else OfSatellite(sender, entry)


def read_entries(
    path: Path, kinds: Collection[type] = TOPICS.keys(), satellite_ids: Collection[int] = (0,)
) -> Iterator[Any]:
    """Likewise, without saying whose each is."""
    for entry in read_run(path, kinds, satellite_ids):
        yield entry.entry if isinstance(entry, OfSatellite) else entry


def find_satellites(path: Path, until_s: float = math.inf) -> tuple[Roster, list[Extent]]:
    """Who flew by this time into the run, and where their messages lie, in the order of their ids."""
    start = read_start(path)
    roster, extents, first_ns = Roster(start), dict[int, Extent](), None
    with _opened(path) as file:
        for offset, message, kind, sender in _messages(file, path):
            first_ns = message.log_time if first_ns is None else first_ns
            if (time_s := (message.log_time - first_ns) / 1e9) > until_s:
                break
            if kind is ContactRecord:
                roster.add(_DECODERS[kind].decode(message.data))
            elif sender is not None:
                if sender not in extents:
                    extents[sender] = Extent(path, sender, int(time_s / start.slot_s) - 1, offset, offset)
                extents[sender].last = offset
                extents[sender].channels[message.channel_id] = kind, sender
    return roster, [extents[each] for each in sorted(extents)]


def read_start(path: Path) -> RunStart:
    if (start := next(read_entries(path, [RunStart]), None)) is None:
        raise no_run_in(path)
    return start


def no_run_in(path: Path) -> InputError:
    return InputError(f"{path} holds no run: it is not a recording, or it ends before the first slot")


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} holds a malformed entry: {error}") from None


def _messages(file: BinaryIO, path: Path) -> Iterator[tuple[int, Message, type, int | None]]:
    """Each with its record's offset, the kind of its entry, and its satellite's id."""
    channels: _Channels = {}
    for offset, record in _whole_records(file):
        if isinstance(record, Message) and (known := channels.get(record.channel_id)):
            yield offset, record, known[0], _sender(record, known[1])
        elif isinstance(record, Channel) and (known := topic_contents(record.topic)):
            channels[record.id] = known
        elif isinstance(record, Metadata) and record.name == "flare":
            check_format(record.metadata.get("format"), FORMAT, path)


def _sender(message: Message, satellite_id: int | None) -> int | None:
    return message.sequence if satellite_id is not None and satellite_id >= FIRST_SHARING_ID else satellite_id


def _whole_records(file: BinaryIO) -> Iterator[tuple[int, McapRecord]]:
    """From where the file stands. Each comes with its offset, or its chunk's."""
    whole_bytes = file.tell()
    stream = StreamReader(
        file, skip_magic=whole_bytes > 0, emit_chunks=True, record_size_limit=_MAX_RECORD_BYTES
    )
    indexed: set[int] | None = None  # the channels whose indexes have followed the last chunk
    try:
        for record in stream.records:
            if isinstance(record, DataEnd):
                if file.tell() - whole_bytes == _DATA_END_BYTES:
                    return
                break
            if isinstance(record, Chunk):
                indexed = set()
            elif isinstance(record, MessageIndex):
                # No checksum covers a chunk's opcode, and a chunk that lost it shows only by its indexes.
                if indexed is None or record.channel_id in indexed:
                    break
                indexed.add(record.channel_id)
            for each in _unpacked(record) if isinstance(record, Chunk) else [record]:
                yield whole_bytes, each
            whole_bytes = file.tell()
    except _TORN:
        pass
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - len(MCAP0_MAGIC), len(MCAP0_MAGIC)))
    if file.read() == MCAP0_MAGIC:  # it was finished, so this is no cut
        warnings.warn(
            f"{file.name} is damaged: only {whole_bytes:,} of its {size:,} bytes can be read", stacklevel=2
        )


def _unpacked(chunk: Chunk) -> list[McapRecord]:
    stated = frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
    if max(stated, chunk.uncompressed_size) > _MAX_RECORD_BYTES:
        raise ValueError("a chunk is too large")
    return breakup_chunk(chunk, validate_crc=True)
