"""Reads a recording in the order written, as far as it is whole."""

import os
import struct
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
from mcap.exceptions import McapError
from mcap.records import Channel, Chunk, DataEnd, McapRecord, Message, MessageIndex, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC
from zstandard import ZstdError, frame_content_size

from hil.recording.entries import FORMAT, TOPICS, RunStart, satellite_topics
from onboard.core.errors import InputError
from onboard.core.formats import check_format

_MAX_RECORD_BYTES = 2**28
_DATA_END_BYTES = 13
# Each is one way in which a torn record shows.
_TORN = (McapError, ZstdError, struct.error, ValueError, OverflowError, MemoryError)


def read_entries(
    path: Path, kinds: Collection[type] = TOPICS.keys(), satellite_ids: Collection[int] = (0,)
) -> Iterator[Any]:
    """The entries of these kinds: the run's own, and those of these satellites.

    A recording that was cut off just ends, with no `RunEnd`. So does a damaged one, with a warning.
    """
    by_topic = {
        topic: msgspec.json.Decoder(kind)
        for each in satellite_ids
        for kind, topic in (TOPICS | satellite_topics(each)).items()
        if issubclass(kind, tuple(kinds))
    }
    by_channel: dict[int, msgspec.json.Decoder] = {}
    try:
        with path.open("rb") as file:
            for record in _whole_records(file):
                if isinstance(record, Message) and record.channel_id in by_channel:
                    yield by_channel[record.channel_id].decode(record.data)
                elif isinstance(record, Channel) and record.topic in by_topic:
                    by_channel[record.id] = by_topic[record.topic]
                elif isinstance(record, Metadata) and record.name == "flare":
                    check_format(record.metadata.get("format"), FORMAT, path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path} holds a malformed entry: {error}") from None


def read_start(path: Path) -> RunStart:
    if (start := next(read_entries(path, [RunStart]), None)) is None:
        raise no_run_in(path)
    return start


def no_run_in(path: Path) -> InputError:
    return InputError(f"{path} holds no run: it is not a recording, or it ends before the first slot")


def _whole_records(file: BinaryIO) -> Iterator[McapRecord]:
    whole_bytes = 0
    indexed: set[int] | None = None  # the channels whose indexes have followed the last chunk
    try:
        for record in StreamReader(file, emit_chunks=True, record_size_limit=_MAX_RECORD_BYTES).records:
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
            yield from _unpacked(record) if isinstance(record, Chunk) else [record]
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
