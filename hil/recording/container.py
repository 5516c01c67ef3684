"""An indexed MCAP file, written in memory that does not grow with it.

The library's own writer holds every chunk's index until the end. This one keeps them on disk.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC

from hil.recording.appending import AppendedFile

_MESSAGE = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time
_FOOTER = struct.Struct("<BQQQ")  # opcode, length, where the summary and its offsets start; a CRC follows
_RECORD_PREFIX_BYTES, _CRC_BYTES = 9, 4


class McapWriter:
    """Nothing reaches the file before `flush`, which ends a chunk, and can be tried again if it fails.

    Times must not fall.
    """

    def __init__(
        self,
        file: AppendedFile,
        scratch: AppendedFile,
        library: str,
        metadata: records.Metadata,
        schemas: list[records.Schema],
    ) -> None:
        self._file, self._schemas = file, schemas
        self._channels, self._channel_count = bytearray(), 0  # packed, for the summary
        opening, named = MCAP0_MAGIC + _packed([records.Header("", library)]), _packed([metadata])
        self._metadata_index = records.MetadataIndex(len(opening), len(named), metadata.name)
        self._opening = opening + named
        self._compress = zstandard.ZstdCompressor().compress
        self._chunk = bytearray(_packed(schemas))
        self._places: dict[int, list[tuple[int, int]]] = defaultdict(list)  # time and offset, by channel
        self._counts: Counter[int] = Counter()
        self._chunks = self._first_ns = self._last_ns = 0
        self._chunk_indexes, self._waiting_indexes = scratch, b""

    @property
    def waiting_bytes(self) -> int:
        return len(self._chunk)

    def add_channel(self, topic: str, schema: records.Schema) -> int:
        """Returns its id."""
        self._channel_count += 1
        channel = records.Channel(
            id=self._channel_count, topic=topic, message_encoding="json", schema_id=schema.id, metadata={}
        )
        packed = _packed([channel])
        self._channels += packed
        self._chunk += packed
        return channel.id

    def add(self, channel: int, time_ns: int, data: bytes, sequence: int = 0) -> None:
        self._places[channel].append((time_ns, len(self._chunk)))
        length = _MESSAGE.size - _RECORD_PREFIX_BYTES + len(data)
        self._chunk += _MESSAGE.pack(Opcode.MESSAGE, length, channel, sequence, time_ns, time_ns)
        self._chunk += data

    def flush(self) -> None:
        if self._places:
            self._waiting_indexes += _packed([self._write_chunk()])
        self._chunk_indexes.append(self._waiting_indexes)
        self._waiting_indexes = b""

    def finish(self) -> None:
        """Write the summary, by which a reader seeks."""
        self.flush()
        file = self._file
        file.append(_packed([records.DataEnd(0)]))
        groups: dict[Opcode, Iterable[bytes]] = {
            Opcode.SCHEMA: [_packed(self._schemas)],
            Opcode.CHANNEL: [bytes(self._channels)],
            Opcode.STATISTICS: [_packed([self._statistics()])],
            Opcode.CHUNK_INDEX: self._chunk_indexes.blocks(),
            Opcode.METADATA_INDEX: [_packed([self._metadata_index])],
        }
        summary_start, crc, offsets = file.size, 0, []
        for opcode, blocks in groups.items():
            start = file.size
            for block in blocks:
                file.append(block)
                crc = zlib.crc32(block, crc)
            offsets.append(records.SummaryOffset(opcode, start, file.size - start))
        length = _FOOTER.size - _RECORD_PREFIX_BYTES + _CRC_BYTES
        closing = _packed(offsets) + _FOOTER.pack(Opcode.FOOTER, length, summary_start, file.size)
        file.append(closing + zlib.crc32(closing, crc).to_bytes(_CRC_BYTES, "little") + MCAP0_MAGIC)

    def _write_chunk(self) -> records.ChunkIndex:
        first_ns = min(each[0][0] for each in self._places.values())
        self._last_ns = max(each[-1][0] for each in self._places.values())
        self._first_ns = self._first_ns if self._chunks else first_ns
        chunk = records.Chunk(
            compression="zstd",
            data=self._compress(self._chunk),
            message_start_time=first_ns,
            message_end_time=self._last_ns,
            uncompressed_crc=zlib.crc32(self._chunk),
            uncompressed_size=len(self._chunk),
        )
        start, packed, offsets = self._file.size + len(self._opening), RecordBuilder(), {}
        chunk.write(packed)
        chunk_bytes = packed.count
        for channel, places in self._places.items():
            offsets[channel] = start + packed.count
            records.MessageIndex(channel, places).write(packed)
        index = records.ChunkIndex(
            chunk_start_offset=start,
            chunk_length=chunk_bytes,
            compression=chunk.compression,
            compressed_size=len(chunk.data),
            uncompressed_size=chunk.uncompressed_size,
            message_start_time=first_ns,
            message_end_time=self._last_ns,
            message_index_offsets=offsets,
            message_index_length=packed.count - chunk_bytes,
        )
        self._file.append(self._opening + packed.end())
        self._opening, self._chunks = b"", self._chunks + 1
        self._counts.update({channel: len(places) for channel, places in self._places.items()})
        self._chunk.clear()
        self._places.clear()
        return index

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
            message_count=self._counts.total(),
            channel_message_counts=self._counts,
            message_start_time=self._first_ns,
            message_end_time=self._last_ns,
            schema_count=len(self._schemas),
            channel_count=self._channel_count,
            chunk_count=self._chunks,
            metadata_count=1,
            attachment_count=0,
        )


def _packed(some: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for record in some:
        record.write(builder)
    return builder.end()
