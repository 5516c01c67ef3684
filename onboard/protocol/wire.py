"""Messages as bytes. A frame is a fixed header and then one MessagePack map, tagged with its type."""

import struct
from typing import Any

import msgspec

from onboard.core.errors import InputError
from onboard.protocol.control import Configure, GetStatus, Refusal, SetRealTime, Status
from onboard.protocol.handover import HandoverMessage
from onboard.protocol.operations import OperationsMessage
from onboard.protocol.planning import Message, SlotPlan, SlotRequest

MAGIC = b"FLARE"
VERSION = 1
MAX_MESSAGE_BYTES = 32 * 2**20  # a slot at every limit in `onboard.core.limits` takes 21 MiB

# Magic, version, the client's random id, and its count of requests. A reply repeats its request's header.
# The header keeps this layout in every version, so that a mismatch can be reported.
HEADER = struct.Struct("<5sBQQ")

_encoder = msgspec.msgpack.Encoder()
encode, encode_into = _encoder.encode, _encoder.encode_into


class Codec:
    """Decodes the message types that one link carries, and nothing else."""

    def __init__(self, types: Any) -> None:
        self._decode = msgspec.msgpack.Decoder(types).decode

    def decode(self, body: bytes) -> Message:
        try:
            return self._decode(body)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"malformed message: {error}") from None


PAYLOAD_LINK = Codec(
    SlotRequest
    | SlotPlan
    | Configure
    | SetRealTime
    | GetStatus
    | Status
    | Refusal
    | OperationsMessage
    | HandoverMessage
)
decode = PAYLOAD_LINK.decode
