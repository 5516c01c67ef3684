"""Where each channel and argument lies in a space packet. It all follows from the dictionary's order.

Users keep the XTCE that they exported, so nothing may move. Add a subject, a channel, a choice, a command or
an optional argument after those that exist. A packet's spare bytes and an enumeration's spare codes take it.
"""

import math
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from onboard.core.errors import InputError
from onboard.dictionary.channels import SUBJECTS
from onboard.dictionary.commands import COMMANDS
from onboard.dictionary.entries import CommandEntry, Field
from onboard.protocol.operations import Value

TELECOMMAND_APID, RECEIPT_APID, EVENT_APID, FIRST_HOUSEKEEPING_APID = 101, 102, 103, 110

NO_INTEGER = -1  # and NaN for a number, the code 0 for a choice, and empty text
MAX_CHOICES = 15

_FRAMING_BYTES = 15  # the primary header, the time code and the CRC
_PACKET_BYTES = {"Settings": 512, "Files": 1024, "Health": 1024}  # the others have 256
_TEXT_BYTES = {  # the others have 64
    **dict.fromkeys(("beams_off", "alarms", "predictor_reason", "processor"), 256),
    **dict.fromkeys(("event_text", "receipt_reason"), 512),
}
_ARGUMENT_TEXT_BYTES = 256
_FORMATS = {bool: "B", int: "q", float: "d"}
_LARGEST_INTEGER = 2**63 - 1


@dataclass(frozen=True)
class PacketField:
    """A channel or an argument as bytes. `format` is that of the module `struct`."""

    field: Field
    format: str

    @classmethod
    def of(cls, field: Field, text_bytes: int) -> "PacketField":
        return cls(field, "B" if field.choices else _FORMATS.get(field.type, f"{text_bytes}s"))

    @property
    def size(self) -> int:
        return struct.calcsize(f">{self.format}")

    def encoded(self, value: Value) -> bytes | float:
        field = self.field
        if field.choices:
            return field.choices.index(value) + 1 if value in field.choices else 0
        if field.type is str:  # cut between two characters, and always ended by a zero
            whole = str(value or "").encode(errors="replace")
            return whole[: self.size - 1].decode(errors="ignore").encode()
        if field.type is float:
            return math.nan if value is None else float(value)
        if field.type is bool:
            return bool(value)
        return NO_INTEGER if value is None else max(NO_INTEGER, min(int(value), _LARGEST_INTEGER))

    def decoded(self, raw: bytes | float) -> Value:
        """None for no value. One that makes no sense is passed on, for the dictionary to refuse."""
        if isinstance(raw, bytes):
            try:
                return raw.partition(b"\0")[0].decode() or None
            except UnicodeDecodeError:
                raise InputError(f"{self.field.name} is not UTF-8 text") from None
        if choices := self.field.choices:
            return (None, *choices)[int(raw)] if raw <= len(choices) else f"code {raw}"
        return None if math.isnan(raw) or (self.field.type is int and raw == NO_INTEGER) else raw


class TelemetryLayout:
    """A packet of `size` bytes in all. Those that its fields leave over are zeros."""

    def __init__(self, name: str, apid: int, fields: Iterable[Field], size: int) -> None:
        self.name, self.apid, self.size = name, apid, size
        self.fields = [PacketField.of(each, _TEXT_BYTES.get(each.name, 64)) for each in fields]
        self.spare_bytes = size - _FRAMING_BYTES - sum(each.size for each in self.fields)
        assert self.spare_bytes >= 0, f"the packet {name} is full: begin another subject"
        self._struct = struct.Struct(f">{''.join(each.format for each in self.fields)}{self.spare_bytes}x")

    def pack(self, values: Mapping[str, Value]) -> bytes:
        return self._struct.pack(*(each.encoded(values[each.field.name]) for each in self.fields))


class TelecommandLayout:
    """The data that follows `TELECOMMAND_HEADER`."""

    def __init__(self, code: int, command: CommandEntry) -> None:
        self.code, self.command = code, command
        self.fields = [PacketField.of(each, _ARGUMENT_TEXT_BYTES) for each in command.arguments]
        self.size = sum(each.size for each in self.fields)

    def unpack(self, data: bytes) -> dict[str, Value]:
        """The arguments that were given. Optional ones may be left off the end, as an older XTCE would."""
        arguments, offset = {}, 0
        for each in self.fields:
            if offset == len(data) and each.field.optional:
                continue
            if offset + each.size <= len(data):
                arguments[each.field.name] = each.decoded(
                    *struct.unpack_from(f">{each.format}", data, offset)
                )
            offset += each.size
        if offset != len(data):
            raise InputError(f"{self.command.name} has {self.size} bytes of arguments, and not {len(data)}")
        given: dict[str, Value] = {name: value for name, value in arguments.items() if value is not None}
        if self.command.one_of and not given and self.fields[0].field.nullable:
            return {self.fields[0].field.name: None}
        return given


HOUSEKEEPING = [
    TelemetryLayout(subject, apid, fields, _PACKET_BYTES.get(subject, 256))
    for apid, (subject, fields) in enumerate(SUBJECTS.items(), FIRST_HOUSEKEEPING_APID)
]

# Names are text and not codes, so that an XTCE also decodes the events and commands of later releases.
EVENT = TelemetryLayout(
    "Event",
    EVENT_APID,
    (
        Field("event_number", int, "Counted from 0 since the process started"),
        Field("event_name", str, "Its name in the dictionary"),
        Field("event_severity", str, "How much it matters", choices=("info", "warning", "alarm")),
        Field("event_text", str, "What happened"),
    ),
    640,
)
RECEIPT = TelemetryLayout(
    "Receipt",
    RECEIPT_APID,
    (
        Field("receipt_sequence_count", int, "That of the telecommand's primary header"),
        Field("receipt_command", str, "The command's name, if its code is known"),
        Field(
            "receipt_state",
            str,
            "How far the command has come",
            choices=("accepted", "completed", "refused", "failed"),
        ),
        Field("receipt_slot", int, "The first slot that it bears on, if slots are being planned"),
        Field("receipt_reason", str, "Why it was refused or failed, or a warning"),
    ),
    640,
)

TELECOMMAND_HEADER = struct.Struct(">Hq")  # the command's code, and the slot that it is tagged for
TELECOMMANDS = {code: TelecommandLayout(code, each) for code, each in enumerate(COMMANDS.values(), 1)}
