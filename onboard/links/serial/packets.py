"""A frame as CCSDS space packets, each closed by a CRC-32 and delimited as in SLIP (RFC 1055)."""

import struct
import zlib

from spacepackets.ccsds.spacepacket import CCSDS_HEADER_LEN, PacketType, SequenceFlags, SpacePacketHeader

from onboard.core.errors import InputError

APID = 100
SEGMENT_BYTES = 224  # short, so that most packets get through a noisy line
MAX_SEGMENTS = 255
MAX_FRAME_BYTES = SEGMENT_BYTES * MAX_SEGMENTS

_SECONDARY_HEADER = struct.Struct(">IBB")  # the whole frame's CRC-32, this segment's index, and their count
_CRC = struct.Struct(">I")
_DATA_START = CCSDS_HEADER_LEN + _SECONDARY_HEADER.size
_MAX_ESCAPED_BYTES = 2 * (_DATA_START + SEGMENT_BYTES + _CRC.size)
_UNFINISHED_FRAMES = 4
_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"


class Packer:
    """The ground sends telecommand packets, and the payload telemetry packets."""

    def __init__(self, from_ground: bool) -> None:
        self._type = PacketType.TC if from_ground else PacketType.TM
        self._count = 0

    def pack(self, frame: bytes) -> list[bytes]:
        if len(frame) > MAX_FRAME_BYTES:
            raise InputError(f"{len(frame):,} bytes are over a serial message's limit of {MAX_FRAME_BYTES:,}")
        starts, crc, packets = range(0, len(frame), SEGMENT_BYTES), zlib.crc32(frame), []
        for index, start in enumerate(starts):
            data = _SECONDARY_HEADER.pack(crc, index, len(starts)) + frame[start : start + SEGMENT_BYTES]
            flags = SequenceFlags((index == 0) | (index == len(starts) - 1) << 1)
            header = SpacePacketHeader(self._type, APID, self._count, len(data) - 1, True, flags)
            self._count = (self._count + 1) % 2**14
            packet = bytes(header.pack()) + data
            packet += _CRC.pack(zlib.crc32(packet))
            packets.append(_END + packet.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END)
        return packets


class Unpacker:
    """Finds frames in a stream. Good segments are kept, so a repeat need only bring those that were lost."""

    def __init__(self, from_ground: bool) -> None:
        self.refused = 0
        self._type = PacketType.TC if from_ground else PacketType.TM
        self._tail = b""
        self._unfinished: dict[tuple[int, int], dict[int, bytes]] = {}

    def feed(self, data: bytes) -> list[bytes]:
        *packets, tail = (self._tail + data).split(_END)
        self._tail = tail[: _MAX_ESCAPED_BYTES + 1]  # enough to be refused as too long when it ends
        frames = []
        for escaped in filter(None, packets):
            try:
                frame = self._add(*self._segment(escaped))
            except ValueError:
                self.refused += 1
                continue
            if frame is not None:
                frames.append(frame)
        return frames

    def _segment(self, escaped: bytes) -> tuple[int, int, int, bytes]:
        if escaped.count(_ESCAPE) != escaped.count(_ESCAPED_END) + escaped.count(_ESCAPED_ESCAPE):
            raise ValueError("a stray escape")
        checked = escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
        packet, crc = checked[: -_CRC.size], checked[-_CRC.size :]
        if not 0 < len(packet) - _DATA_START <= SEGMENT_BYTES or crc != _CRC.pack(zlib.crc32(packet)):
            raise ValueError("damaged")
        header = SpacePacketHeader.unpack(packet)
        frame_crc, index, count = _SECONDARY_HEADER.unpack_from(packet, CCSDS_HEADER_LEN)
        if (header.packet_type, header.apid, header.packet_len) != (self._type, APID, len(packet)):
            raise ValueError("not ours")
        if index >= count:
            raise ValueError("no such segment")
        return frame_crc, index, count, packet[_DATA_START:]

    def _add(self, frame_crc: int, index: int, count: int, data: bytes) -> bytes | None:
        segments = self._unfinished.pop((frame_crc, count), {})
        segments[index] = data
        if len(segments) < count:
            self._unfinished[frame_crc, count] = segments
            if len(self._unfinished) > _UNFINISHED_FRAMES:
                del self._unfinished[next(iter(self._unfinished))]
            return None
        frame = b"".join(segments[index] for index in range(count))
        if zlib.crc32(frame) != frame_crc:
            raise ValueError("segments of different frames")
        return frame
