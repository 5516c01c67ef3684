"""Frames and serial packets that a release sent mean the same today."""

import json
from pathlib import Path

import msgspec
import numpy as np
import pytest

from onboard.links.serial.packets import Packer, Unpacker
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX
from onboard.protocol.wire import HEADER, decode, encode
from onboard.runtime.payload import Payload
from tests.formats.frames import CHANNEL, CLIENT, LINKS
from tests.formats.shapes import within


@pytest.fixture
def exchange(stored):
    """Pairs of a request and its reply."""
    return [list(map(bytes.fromhex, pair)) for pair in json.loads(Path("link/exchange.json").read_text())]


def test_every_message_decodes_and_is_sent_with_the_same_fields(stored):
    for name, text in json.loads(Path("link/frames.json").read_text()).items():
        (link, kind), frame = name.split(), bytes.fromhex(text)
        assert HEADER.unpack_from(frame) == (b"FLARE", 1, CLIENT, 1)
        message = LINKS[link].decode(frame[22:])
        assert type(message).__struct_config__.tag == kind
        assert within(msgspec.msgpack.decode(frame[22:]), msgspec.msgpack.decode(encode(message))), name


def test_a_payload_gives_an_earlier_client_the_same_plan(exchange):
    payload = Payload()
    replies = [(reply, payload.answer_frame(request)) for request, reply in exchange]
    for before, now in replies:
        assert (now[:22], type(decode(now[22:]))) == (before[:22], type(decode(before[22:])))
    for frame in replies[1]:
        plan = decode(frame[22:])
        [group], precoder = np.frombuffer(plan.groups, GROUP_PLAN), np.frombuffer(plan.precoders, COMPLEX)
        assert (plan.slot, group["beam"], group["file"], group["bandwidth_hz"]) == (
            5,
            0,
            1,
            pytest.approx(1e8),
        )
        assert np.frombuffer(plan.user_group, INDEX).tolist() == [0, IDLE, IDLE]
        assert np.frombuffer(plan.beams, BEAM_PLAN)["power_w"] == pytest.approx([400, 0])
        assert abs(np.vdot(CHANNEL, precoder)) == pytest.approx(20 * np.linalg.norm(CHANNEL))
    assert decode(replies[2][1][22:]).slots == 1


def test_a_later_links_frame_is_refused_by_its_version(exchange):
    request = exchange[-1][0]
    refusal = decode(Payload().answer_frame(request[:5] + b"\x09" + request[6:])[22:])
    assert (refusal.cause, refusal.reason) == ("version", "it speaks link version 1, not 9")


@pytest.mark.parametrize(("name", "from_ground"), [("serial-up.bin", True), ("serial-down.bin", False)])
def test_serial_packets_give_their_frames_and_are_packed_alike(exchange, name, from_ground):
    line, frames = Path("link", name).read_bytes(), [pair[not from_ground] for pair in exchange]
    assert Unpacker(from_ground).feed(line) == frames
    packer = Packer(from_ground)
    assert b"".join(packet for frame in frames for packet in packer.pack(frame)) == line
