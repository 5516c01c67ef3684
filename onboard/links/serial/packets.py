"""A frame as segments, delimited as in SLIP (RFC 1055), and the standard packets that share their line.

A segment has a CCSDS primary header, but its CRC-32 lies outside the header's length, so no standard tool
reads it. Stations of every release rely on that layout.
"""

import struct
import zlib
from collections.abc import Callable

from spacepackets.ccsds.spacepacket import CCSDS_HEADER_LEN, PacketType, SequenceFlags, SpacePacketHeader

from onboard.core.errors import InputError
from onboard.links.space_packets import MAX_PACKET_BYTES, read_telecommand

APID = 100
SEGMENT_BYTES = 224  # short, so that most packets get through a noisy line
MAX_SEGMENTS = 255
MAX_FRAME_BYTES = SEGMENT_BYTES * MAX_SEGMENTS

_SECONDARY_HEADER = struct.Struct(">IBB")  # the whole frame's CRC-32, this segment's index, and their count
_CRC = struct.Struct(">I")
_DATA_START = CCSDS_HEADER_LEN + _SECONDARY_HEADER.size
_MAX_ESCAPED_BYTES = 2 * MAX_PACKET_BYTES
_UNFINISHED_FRAMES = 4
_APID_BITS = 0x7FF
_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"


def delimited(packet: bytes) -> bytes:
    return _END + packet.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


def _unescaped(escaped: bytes) -> bytes:
    if escaped.count(_ESCAPE) != escaped.count(_ESCAPED_END) + escaped.count(_ESCAPED_ESCAPE):
        raise ValueError("a stray escape")
    return escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)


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
            packets.append(delimited(packet + _CRC.pack(zlib.crc32(packet))))
        return packets


class Unpacker:
    """Finds frames in a stream. Good segments are kept, so a repeat need only bring those that were lost."""

    def __init__(self, from_ground: bool) -> None:
        self.refused = 0
        self.on_telecommand: Callable[[bytes], None] | None = None  # is given each sound, standard one
        self._type = PacketType.TC if from_ground else PacketType.TM
        self._tail = b""
        self._unfinished: dict[tuple[int, int], dict[int, bytes]] = {}

    def feed(self, data: bytes) -> list[bytes]:
        *packets, tail = (self._tail + data).split(_END)
        self._tail = tail[: _MAX_ESCAPED_BYTES + 1]  # enough to be refused as too long when it ends
        frames = []
        for escaped in filter(None, packets):
            try:
                frame = self._take(_unescaped(escaped))
            except ValueError:
                self.refused += 1
                continue
            if frame is not None:
                frames.append(frame)
        return frames

    def _take(self, packet: bytes) -> bytes | None:
        if self.on_telecommand and int.from_bytes(packet[:2], "big") & _APID_BITS != APID:
            read_telecommand(packet)
            self.on_telecommand(packet)
            return None
        return self._add(*self._segment(packet))

    def _segment(self, checked: bytes) -> tuple[int, int, int, bytes]:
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
