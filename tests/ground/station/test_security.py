import random
import shutil
import socket
import stat
from contextlib import closing

import msgspec
import pytest
import zmq.auth

from ground import Station
from ground.station import LinkTimeout
from onboard import FlareError, InputError
from onboard.links import sockets
from onboard.links.client import Client
from onboard.links.keys import Keys, make_keys
from onboard.protocol.control import Configure, Status
from onboard.protocol.operations import MAX_CHUNK_BYTES, Chunk, Command, GetTelemetry, Hello
from onboard.protocol.wire import HEADER, MAGIC, MAX_MESSAGE_BYTES, VERSION, encode


@pytest.fixture
def keys(flare, tmp_path):
    assert flare("keys", tmp_path / "keys")[0] == 0
    return tmp_path / "keys"


def test_keys_are_for_their_owner_alone_and_are_never_replaced(keys, flare):
    assert all(stat.S_IMODE(path.stat().st_mode) & 0o077 == 0 for path in keys.rglob("*"))
    public, _ = zmq.auth.load_certificate(keys / "ground/own.key_secret")
    flare("keys", keys, "ground", "payload", "entering")
    assert Keys(keys / "entering").allowed()["ground"] == public.decode()
    (keys / "ground/own.key_secret").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Keys(keys / "ground")


def test_a_client_with_no_key_or_an_unlisted_one_gets_nothing_done(keys, start_payload, connect, tmp_path):
    url = start_payload("--keys", keys / "payload").url
    station, stranger = connect(url, keys=keys / "ground"), make_keys(tmp_path / "stranger")
    stranger.allow("payload", Keys(keys / "payload").public)
    order = Command(id="1", boot=station.session.boot, name="safe_mode")
    for intruder in (None, stranger):
        rejected = station.read("peers_rejected")
        with closing(Client(url, "the payload", keys=intruder)) as link:
            link.send(order)
            with pytest.raises(FlareError, match="no answer"):
                link.call(Configure(safe_mode=True), Status, 0.3)
            station.wait_for("peers_rejected", lambda count: count > rejected, 60)  # noqa: B023
    expected = {"secured": True, "safe_mode": False, "commands_completed": 0, "messages_refused": 0}
    assert expected.items() <= station.telemetry().items()

    Keys(keys / "payload").allow("stranger", stranger.public)
    connect(url, keys=stranger).command("safe_mode")
    shutil.rmtree(keys / "payload/allowed")
    with pytest.raises(LinkTimeout, match="each end allows the other's key"):
        Station(url, keys=stranger, timeout_s=0.3)


def test_a_station_does_not_trust_a_payload_with_another_key(keys, start_payload, tmp_path):
    make_keys(tmp_path / "impostor").allow("ground", Keys(keys / "ground").public)
    with pytest.raises(LinkTimeout):
        Station(start_payload("--keys", tmp_path / "impostor").url, keys=keys / "ground", timeout_s=0.3)


def test_the_inter_satellite_link_works_under_curve(flare, start_payload, connect, tmp_path):
    flare("keys", tmp_path, "ground", "one", "two")
    one, two = (
        start_payload("--keys", tmp_path / name, state=f"{name}-state").url for name in ("one", "two")
    )
    one, two = one.replace("//", "//one@"), two.replace("//", "//two@")
    source, target = (connect(url, keys=tmp_path / "ground") for url in (one, two))
    assert target.read("beams") == 0
    source.command("set_test_source", on=True)
    source.command("start_handover", partner=two, slots=10**6)  # so that it is still there to be seen
    source.wait_for("handover_stage", lambda stage: stage in ("ready", "joint"), 60)
    expected = {"secured": True, "handover_role": "entering", "beams": 8, "peers_rejected": 0}
    assert expected.items() <= target.telemetry().items()
    source.command("abort_handover")
    target.wait_for("handover_stage", "standby", 60)
    assert source.read("handover_stage") == "alone"
    assert "standby: aborted (by the partner: commanded)" in [event.text for event in target.events()]


def test_off_loopback_no_socket_is_made_without_keys(monkeypatch):
    monkeypatch.setattr(sockets, "_bounded", lambda *_: pytest.fail("a socket was made"))
    for attempt in (sockets.listen, sockets.connect, Station):
        with pytest.raises(InputError, match="not on loopback, so it needs keys"):
            attempt("tcp://board.invalid:5550")
    assert sockets.checked_url("tcp://pi@board.invalid:5550", secured=True) == (
        "tcp://board.invalid:5550",
        "pi",
    )


def test_a_hundred_thousand_bad_messages_are_counted_and_take_no_memory(payload, station):
    draw, boot = random.Random(1), station.session.boot
    valid = [
        encode(each)
        for each in (Command(id="1", boot=boot, name="safe_mode"), Hello(digest=""), GetTelemetry())
    ]
    oversized = [
        encode(Chunk(sha256=bytes(32), size=10**6, data=bytes(MAX_CHUNK_BYTES + 1))),
        encode(Chunk(sha256=bytes(32), size=2**40)),
        encode(Command(id="x" * 5000, boot=boot, name="safe_mode")),
        b"\x82\xa4type\xa9Configure\xa9beams_off\xdd\x0f\xff\xff\xff",  # claims 268 million entries
    ]

    def bad():
        header, body = HEADER.pack(MAGIC, VERSION, draw.getrandbits(64), 1), draw.choice(valid)
        match draw.randrange(6):
            case 0:
                return draw.randbytes(draw.randrange(80))
            case 1:
                return header + b"\xc1" + draw.randbytes(draw.randrange(80))
            case 2:
                return HEADER.pack(MAGIC, draw.randrange(2, 256), 1, 1) + body
            case 3:
                return header + msgspec.msgpack.encode({"type": "Command", "id": draw.random()})
            case 4 if draw.random() < 0.2:
                return header + draw.choice(oversized)
        return (header + body)[: draw.randrange(len(header + body))]

    with sockets.connect(payload.url) as flooder:

        def flood(frames):
            refused, count = station.read("messages_refused"), 0
            for count, frame in enumerate(frames, 1):  # noqa: B007
                flooder.send(frame)
            station.wait_for("messages_refused", refused + count, 120)
            return payload.process.memory_info().rss

        before = flood(bad() for _ in range(10_000))
        assert flood(bad() for _ in range(100_000)) - before < 4 * 2**20
        flood([HEADER.pack(MAGIC, VERSION, 1, 1) + bytes(MAX_MESSAGE_BYTES + 1)])
    assert (station.read("commands_completed"), station.read("safe_mode")) == (0, False)
    assert len(station.events()) < 20


def test_the_loop_tells_its_supervisor_that_it_is_ready_and_alive(start_payload, tmp_path_factory):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as supervisor:
        supervisor.bind(path := str(tmp_path_factory.mktemp("n") / "s"))
        supervisor.settimeout(60)
        start_payload(env={"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "100000"})
        assert [supervisor.recv(64) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
