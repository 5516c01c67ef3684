"""`packet_layout.txt` pins what exported XTCE relies on. Running this file adds the lines that are new."""

from pathlib import Path

import pytest

from onboard.dictionary import CHANNELS
from onboard.dictionary.entries import Field
from onboard.dictionary.layout import (
    EVENT,
    HOUSEKEEPING,
    MAX_CHOICES,
    RECEIPT,
    TELECOMMAND_APID,
    TELECOMMANDS,
    PacketField,
)
from onboard.links.space_packets import MAX_PACKET_BYTES

PINNED = Path(__file__).with_name("packet_layout.txt")
TELEMETRY = (*HOUSEKEEPING, EVENT, RECEIPT)


def places(packet, fields):
    offset = 0
    for each in fields:
        yield f"{packet}: {each.field.name} at {offset} as {each.format}"
        for choice in each.field.choices:
            yield f"{packet}: {each.field.name} {choice} is {each.encoded(choice)}"
        offset += each.size


def layout():
    for each in TELEMETRY:
        yield f"{each.name}: APID {each.apid}, {each.size} bytes"
        yield from places(each.name, each.fields)
    for each in TELECOMMANDS.values():
        yield f"{each.command.name}: APID {TELECOMMAND_APID}, code {each.code}"
        yield from places(each.command.name, each.fields)


def unpinned():
    pinned = set(PINNED.read_text().splitlines())
    return [line for line in layout() if line not in pinned]


def test_no_field_has_moved_and_no_code_has_changed():
    moved = set(PINNED.read_text().splitlines()) - set(layout())
    assert moved == set(), "add to the dictionary only after the entries of the same kind"


def test_every_field_and_code_is_pinned():
    assert unpinned() == [], "run: python tests/onboard/dictionary/test_layout.py"


def test_every_channel_is_in_one_packet_that_fits_a_datagram():
    assert [each.field.name for packet in HOUSEKEEPING for each in packet.fields] == list(CHANNELS)
    names = [each.field.name.upper() for packet in TELEMETRY for each in packet.fields]
    assert len(set(names)) == len(names)
    assert max(each.size for each in TELEMETRY) <= MAX_PACKET_BYTES
    assert max(len(each.choices) for each in CHANNELS.values()) <= MAX_CHOICES


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [(str, "ab€", b"ab"), (str, "a€", "a€".encode()), (str, "\udc80", b"?"), (int, 2**63, 2**63 - 1)],
)
def test_a_value_that_is_too_large_is_cut_to_fit(kind, value, expected):
    assert PacketField.of(Field("any", kind, ""), text_bytes=5).encoded(value) == expected


def test_a_telecommand_may_end_before_its_optional_arguments():
    margin = next(each for each in TELECOMMANDS.values() if each.command.name == "set_margin")
    assert margin.unpack(b"\x02") == {"margin": "fixed"}


if __name__ == "__main__":
    new = unpinned()
    with PINNED.open("a") as file:
        file.writelines(f"{line}\n" for line in new)
