"""Standard CCSDS space packets (133.0-B-2): unsegmented, and closed by a CRC-16 that the length counts."""

import struct
from binascii import crc_hqx
from typing import NamedTuple

from spacepackets.ccsds.spacepacket import CCSDS_HEADER_LEN, PacketType, SequenceFlags, SpacePacketHeader

from onboard.core.errors import InputError

MAX_PACKET_BYTES = 1452  # so that a datagram fits an Ethernet frame, over IPv6 too
CRC_BYTES = 2
SEQUENCE_COUNTS = 2**14

# The unsegmented time code of CCSDS 301.0-B-4: an epoch of our choice, 4 bytes of seconds and 2 of fractions.
TIME_P_FIELD = 0b0_010_11_10
TIME_BYTES, TICKS_PER_S = 6, 2**16

_CRC = struct.Struct(">H")
_CRC_SEED = 0xFFFF


class Telecommand(NamedTuple):
    apid: int
    sequence_count: int
    data: bytes  # between the primary header and the CRC


def telemetry_packet(apid: int, sequence_count: int, unix_s: float, data: bytes) -> bytes:
    ticks = round(unix_s * TICKS_PER_S) % 256**TIME_BYTES
    data = bytes([TIME_P_FIELD]) + ticks.to_bytes(TIME_BYTES, "big") + data
    length, count = len(data) + CRC_BYTES - 1, sequence_count % SEQUENCE_COUNTS
    header = SpacePacketHeader(PacketType.TM, apid, count, length, True, SequenceFlags.UNSEGMENTED)
    packet = bytes(header.pack()) + data
    return packet + _CRC.pack(crc_hqx(packet, _CRC_SEED))


def read_telecommand(packet: bytes) -> Telecommand:
    """Raises an InputError that says what is wrong with it."""
    if len(packet) <= CCSDS_HEADER_LEN + CRC_BYTES:
        raise InputError(f"{len(packet)} bytes are too few for a space packet")
    if packet[0] >> 5:
        raise InputError("it is not a space packet of version 1")
    header = SpacePacketHeader.unpack(packet)
    if header.packet_len != len(packet):
        raise InputError(
            f"its header counts {header.packet_len} bytes with the CRC, and it has {len(packet)}"
        )
    if crc_hqx(packet, _CRC_SEED):  # a CRC over its own CRC is 0
        raise InputError("its CRC-16 is wrong")
    if header.packet_type != PacketType.TC or header.seq_flags != SequenceFlags.UNSEGMENTED:
        raise InputError("it is not an unsegmented telecommand")
    return Telecommand(header.apid, header.seq_count, packet[CCSDS_HEADER_LEN:-CRC_BYTES])
