"""A frame of every message, with each field filled, and a short exchange with a real payload."""

import json
from itertools import count
from pathlib import Path

import numpy as np
from msgspec import inspect

from ground.gateway.messages import GATEWAY_LINK
from onboard.handover.slot_state import PEER_LINK
from onboard.links.serial.packets import Packer
from onboard.protocol.control import Configure, GetStatus
from onboard.protocol.planning import BeamTable, CacheTable, Settings, SlotRequest
from onboard.protocol.records import IDLE, REQUEST
from onboard.protocol.wire import HEADER, MAGIC, PAYLOAD_LINK, VERSION, encode
from onboard.runtime.payload import Payload
from tests.formats.products import BEAMS, CACHE

LINKS = {"payload": PAYLOAD_LINK, "gateway": GATEWAY_LINK, "peer": PEER_LINK}
CLIENT = 0x0123456789ABCDEF
CHANNEL = np.array([4 + 1j, 3 - 2j, 1 - 4j, -2 - 3j]) * 1e-7

_SCALARS = {
    inspect.BoolType: lambda _: True,
    inspect.IntType: int,
    inspect.FloatType: lambda number: number + 0.5,
    inspect.StrType: "text {}".format,
    inspect.BytesType: lambda number: bytes([0xC0, number, 0xDB]),  # the two that a serial line escapes
}


def messages_of(codec):
    return inspect.type_info(codec._decode.__self__.type).types


def frame_of(message, sequence):
    return HEADER.pack(MAGIC, VERSION, CLIENT, sequence) + encode(message)


def link():
    frames = {
        f"{name} {kind.cls.__name__}": frame_of(_example(kind, count(1)), 1).hex()
        for name, codec in LINKS.items()
        for kind in messages_of(codec)
    }
    Path("frames.json").write_text(json.dumps(frames, indent=0))

    payload, requests = Payload(), [frame_of(each, number) for number, each in enumerate(_requests(), 1)]
    exchange = [[each.hex(), payload.answer_frame(each).hex()] for each in requests]
    Path("exchange.json").write_text(json.dumps(exchange, indent=0))
    up, down = Packer(from_ground=True), Packer(from_ground=False)
    for name, packer, side in (("serial-up.bin", up, 0), ("serial-down.bin", down, 1)):
        packets = (packet for pair in exchange for packet in packer.pack(bytes.fromhex(pair[side])))
        Path(name).write_bytes(b"".join(packets))


def _requests():
    """The first terminal asks for the second file, and is alone in doing so."""
    wishes = np.array([(1, 6e8, 0.25, 0.002), (IDLE, 0, 0, 0.002), (IDLE, 0, 0, 0.002)], REQUEST)
    yield Configure(settings=Settings(power_w=400.0), beams=BeamTable(**BEAMS), cache=CacheTable(**CACHE))
    yield SlotRequest(
        slot=5,
        efficiency=0.97,
        channels=np.tile(CHANNEL, (3, 1)).tobytes(),
        requests=wishes.tobytes(),
        beam_gains=np.full(2, 1e-13).tobytes(),
    )
    yield GetStatus()


def _example(kind, numbers):
    """No two numbers in a message are alike, so that fields which swap places are noticed."""
    match kind:
        case inspect.StructType():
            return kind.cls(**{field.name: _example(field.type, numbers) for field in kind.fields})
        case inspect.UnionType():
            return _example(next(each for each in kind.types if each != inspect.NoneType()), numbers)
        case inspect.LiteralType():
            return kind.values[-1]
        case inspect.ListType() | inspect.VarTupleType():
            return [_example(kind.item_type, numbers) for _ in range(2)]
        case inspect.TupleType():
            return tuple(_example(each, numbers) for each in kind.item_types)
        case inspect.DictType():
            return {_example(kind.key_type, numbers): _example(kind.value_type, numbers)}
    return _SCALARS[type(kind)](next(numbers))
