"""The dictionary as XTCE 1.2: every telemetry packet and telecommand, for a mission control system."""

import math
from typing import Any

import yamcs.pymdb as mdb
from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags

from onboard import __version__, dictionary
from onboard.dictionary.entries import Field
from onboard.dictionary.layout import (
    EVENT,
    HOUSEKEEPING,
    MAX_CHOICES,
    NO_INTEGER,
    RECEIPT,
    TELECOMMAND_APID,
    TELECOMMAND_HEADER,
    TELECOMMANDS,
    PacketField,
    TelecommandLayout,
    TelemetryLayout,
)
from onboard.links.space_packets import CRC_BYTES, TICKS_PER_S, TIME_BYTES

# space_packet_parser looks for the container CCSDSPacket and the parameter PKT_APID.
_ROOT, _APID = "CCSDSPacket", "PKT_APID"
_PRIMARY_HEADER = (  # with each field's bits, and its value in a telecommand
    ("PKT_VERSION", 3, 0),
    ("PKT_TYPE", 1, PacketType.TC),
    ("SEC_HDR_FLG", 1, 1),
    (_APID, 11, TELECOMMAND_APID),
    ("SEQ_FLGS", 2, SequenceFlags.UNSEGMENTED),
    ("SRC_SEQ_CTR", 14, 0),
)
_LENGTH = "PKT_LEN"
_NO_VALUE, _NOT_GIVEN = "no_value", "not_given"
_AT_SLOT = PacketField(Field("at_slot", int, "Take effect from this slot. Default: at once"), "q")
_INT64 = mdb.IntegerEncoding(64, scheme=mdb.IntegerEncodingScheme.TWOS_COMPLEMENT)


def xtce() -> str:
    release = f"flare-leo {__version__}, dictionary {dictionary.VERSION}, digest {dictionary.digest()}"
    system = mdb.System("FLARE", short_description=f"The payload of {release}")
    root, crc = _root_container(system), _unsigned(system, "PKT_CRC", 8 * CRC_BYTES)
    for packet in (*HOUSEKEEPING, EVENT, RECEIPT):
        _add_container(system, root, crc, packet)
    for telecommand in TELECOMMANDS.values():
        _add_command(system, telecommand)
    return system.dumps(top_comment=False)


def _unsigned(system: mdb.System, name: str, bits: int) -> mdb.Parameter:
    return mdb.IntegerParameter(system, name, signed=False, encoding=mdb.IntegerEncoding(bits))


def _root_container(system: mdb.System) -> mdb.Container:
    """It is not abstract, so that a later release's new packets decode as far as their time."""
    parameters = [_unsigned(system, name, bits) for name, bits, _ in _PRIMARY_HEADER]
    parameters += [_unsigned(system, _LENGTH, 16), _unsigned(system, "PKT_TIME_P_FIELD", 8)]
    time = mdb.AbsoluteTimeParameter(
        system,
        "PKT_TIME",
        mdb.Epoch.UNIX,
        encoding=mdb.IntegerTimeEncoding(8 * TIME_BYTES, scale=1 / TICKS_PER_S),
        short_description="When it was sampled or happened, by the payload's clock",
    )
    return mdb.Container(system, _ROOT, [mdb.ParameterEntry(each) for each in (*parameters, time)])


def _add_container(
    system: mdb.System, root: mdb.Container, crc: mdb.Parameter, packet: TelemetryLayout
) -> None:
    parameters = [_parameter(system, each) for each in packet.fields]
    if packet.spare_bytes:
        spare = mdb.BinaryParameter(
            system,
            f"SPARE_{packet.apid}",
            encoding=mdb.BinaryEncoding(8 * packet.spare_bytes),
            short_description="Room for the channels of later releases",
        )
        parameters.append(spare)
    entries = [mdb.ParameterEntry(each) for each in (*parameters, crc)]
    condition = mdb.eq(system.find_parameter(_APID), packet.apid)
    mdb.Container(system, packet.name, entries, base=root, condition=condition, hint_partition=True)


def _parameter(system: mdb.System, packed: PacketField) -> mdb.Parameter:
    field = packed.field
    common: dict[str, Any] = {"system": system, **_description(packed)}
    if field.choices:
        # A decoder may fail on a code that has no label, so those of later releases have one already.
        spare = [f"code_{code}" for code in range(len(field.choices) + 1, MAX_CHOICES + 1)]
        return mdb.EnumeratedParameter(choices=list(enumerate((_NO_VALUE, *field.choices, *spare))), **common)
    if field.type is str:
        return mdb.StringParameter(**common)
    if field.type is bool:
        return mdb.BooleanParameter(**common)
    alarm = mdb.ThresholdAlarm(warning_low=field.low, warning_high=field.high) if field.limits else None
    if field.type is int:
        return mdb.IntegerParameter(bits=64, minimum=NO_INTEGER + 1, alarm=alarm, **common)
    return mdb.FloatParameter(bits=64, alarm=alarm, **common)


def _description(packed: PacketField) -> dict[str, Any]:
    """What a parameter and an argument have in common."""
    field, encoding = packed.field, {"B": mdb.uint8_t, "q": _INT64, "d": mdb.float64_t}.get(packed.format)
    return {
        "name": field.name,
        "short_description": field.help or None,
        "units": field.unit or None,
        "encoding": encoding or mdb.StringEncoding(8 * packed.size, charset=mdb.Charset.UTF_8),
    }


def _add_command(system: mdb.System, telecommand: TelecommandLayout) -> None:
    """Each spells out its whole header, since not every tool follows a command's inheritance."""
    command, length = telecommand.command, TELECOMMAND_HEADER.size + telecommand.size + CRC_BYTES - 1
    header = [
        mdb.FixedValueEntry(int(value).to_bytes(math.ceil(bits / 8), "big"), name, bits=bits)
        for name, bits, value in (*_PRIMARY_HEADER, (_LENGTH, 16, length), ("CODE", 16, telecommand.code))
    ]
    at_slot = _argument(_AT_SLOT, optional=True)
    arguments = [_argument(each, each.field.optional or command.one_of) for each in telecommand.fields]
    mdb.Command(
        system,
        command.name,
        short_description=command.help,
        long_description=f"{command.usage}. The sender appends the CRC-16, which the length counts.",
        arguments=[*arguments, at_slot],
        entries=[*header, *map(mdb.ArgumentEntry, (at_slot, *arguments))],
    )


def _argument(packed: PacketField, optional: bool) -> mdb.Argument:
    """The default of an optional one is the encoding of no value."""
    field, common = packed.field, _description(packed)
    if field.choices:
        choices = list(enumerate((_NOT_GIVEN, *field.choices)))[0 if optional else 1 :]
        return mdb.EnumeratedArgument(choices=choices, default=_NOT_GIVEN if optional else None, **common)
    if field.type is str:
        return mdb.StringArgument(default="" if optional else None, max_length=packed.size - 1, **common)
    if field.type is bool:
        return mdb.BooleanArgument(**common)
    if field.type is int:
        low, high = (None if each is None else int(each) for each in (field.low, field.high))
        default = NO_INTEGER if optional else None
        return mdb.IntegerArgument(bits=64, minimum=default or low, maximum=high, default=default, **common)
    not_a_number: Any = "NaN" if optional else None  # as XML Schema spells it
    return mdb.FloatArgument(bits=64, minimum=field.low, maximum=field.high, default=not_a_number, **common)
