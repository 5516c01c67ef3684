import random
import threading
import time
from contextlib import closing

import pytest
import zmq

from onboard.core.errors import FlareError, InputError
from onboard.links.client import Client
from onboard.links.server import Server
from onboard.links.service import Service
from onboard.links.sockets import ANY_LOOPBACK_PORT, checked_url, connect
from onboard.protocol.control import GetStatus, Refusal
from onboard.protocol.planning import SlotRequest
from onboard.protocol.wire import HEADER, MAGIC, MAX_MESSAGE_BYTES, PAYLOAD_LINK, VERSION, decode, encode


class Echo(Service):
    def __init__(self):
        super().__init__(PAYLOAD_LINK)
        self.handled = []

    def handle(self, request, received_s):
        self.handled.append(request)
        return encode(request)


def request(slot=0, channels=b""):
    return SlotRequest(slot=slot, efficiency=1.0, channels=channels, requests=b"", beam_gains=b"")


def frame(message, sequence=1, client=7, version=VERSION):
    return HEADER.pack(MAGIC, version, client, sequence) + encode(message)


@pytest.fixture
def server():
    with closing(Server(ANY_LOOPBACK_PORT)) as server:
        yield server


@pytest.fixture
def serve(server):
    stop, threads = threading.Event(), []

    def loop(service):
        while not stop.is_set():
            server.answer_waiting(service)

    def start(service):
        threads.append(threading.Thread(target=loop, args=(service,)))
        threads[-1].start()
        return service

    yield start
    stop.set()
    for thread in threads:
        thread.join()


def test_a_repeated_request_runs_once_and_gets_the_same_reply():
    echo = Echo()
    assert echo.answer_frame(frame(request())) == echo.answer_frame(frame(request())) == frame(request())
    assert len(echo.handled) == 1


def test_an_overtaken_request_changes_nothing():
    echo = Echo()
    echo.answer_frame(frame(request(2), sequence=2))
    assert echo.answer_frame(frame(request(1), sequence=1)) is None
    assert echo.answer_frame(frame(request(3), sequence=1, client=8))
    assert [each.slot for each in echo.handled] == [2, 3]


def test_another_link_version_is_refused_with_both_numbers():
    refusal = decode(Echo().answer_frame(frame(GetStatus(), version=9))[HEADER.size :])
    assert refusal == Refusal(cause="version", reason=f"it speaks link version {VERSION}, not 9")


def test_every_damaged_frame_is_either_valid_or_counted_as_refused(capsys):
    echo, draw = Echo(), random.Random(1)
    for sequence in range(3000):
        damaged = bytearray(frame(request(channels=b"x" * 20), sequence))
        damaged[draw.randrange(HEADER.size, len(damaged))] = draw.randrange(256)
        echo.answer_frame(bytes(damaged[: draw.choice([None, draw.randrange(len(damaged))])]))
    assert echo.refused + len(echo.handled) == 3000
    assert echo.refused > 1500
    assert capsys.readouterr().err.count("refused") < 10


def test_deep_nesting_is_refused():
    body = b"\x82\xa4type\xa9GetStatus\xa1x" + b"\x91" * 100_000 + b"\x00"
    assert decode(Echo().answer(body)).cause == "malformed"


def test_a_fault_in_the_service_is_refused_and_not_fatal():
    echo = Echo()
    echo.handle = lambda *_: 1 / 0
    assert "ZeroDivisionError" in decode(echo.answer(encode(GetStatus()))).reason


def test_a_lost_reply_is_recovered_by_a_retry(server, serve):
    class Lossy(Echo):
        frames = 0

        def answer_frame(self, frame, send_later):
            self.frames += 1
            reply = super().answer_frame(frame)
            return reply if self.frames > 1 else None

    lossy = serve(Lossy())
    with closing(Client(server.url, "the echo")) as client:
        assert client.call(request(5), SlotRequest, 30).slot == 5
    assert lossy.frames > 1
    assert len(lossy.handled) == 1


def test_a_second_reply_to_one_request_is_passed_over(server, serve):
    class Twice(Echo):
        def answer_frame(self, frame, send_later):
            send_later(reply := super().answer_frame(frame))
            return reply

    serve(Twice())
    with closing(Client(server.url, "the echo")) as client:
        for slot in range(3):
            sequence = client.send(request(slot))
            assert client.receive(time.monotonic() + 60) == (sequence, request(slot))


def test_a_server_that_fell_behind_skips_to_each_clients_newest_request(server):
    # Over TCP nothing tells when all have arrived. Within a process, a message is there once it is sent.
    server._socket.bind("inproc://backlog")
    with server._socket.context.socket(zmq.DEALER) as sender:
        sender.connect("inproc://backlog")
        sender.send(frame(request(100), client=8))
        for slot in range(20):
            sender.send(frame(request(slot), sequence=slot))
        server.answer_waiting(echo := Echo(), 60)
        assert [each.slot for each in echo.handled] == [100, 19]
        assert [sender.recv(), sender.recv()] == [frame(request(100), client=8), frame(request(19), 19)]


def test_an_oversized_message_is_refused_at_both_ends(server, serve):
    echo, oversized = serve(Echo()), request(channels=bytes(MAX_MESSAGE_BYTES))
    with closing(Client(server.url, "the echo")) as client, pytest.raises(InputError, match="limit"):
        client.send(oversized)
    with connect(server.url) as socket:
        socket.rcvtimeo = 30_000
        socket.send(frame(oversized))
        assert decode(socket.recv()[HEADER.size :]).cause == "malformed"
    assert (echo.refused, echo.handled) == (1, [])


def test_a_silent_peer_gives_a_timeout_that_names_the_link(server):
    with closing(Client(server.url, "the echo")) as client, pytest.raises(FlareError) as caught:
        client.call(GetStatus(), GetStatus, 0.05)
    assert str(caught.value) == f"the echo gave no answer on {server.url} for 0.05 s"


def test_a_port_in_use_is_bad_input(server):
    with pytest.raises(InputError, match="already in use"):
        Server(server.url)


@pytest.mark.parametrize("url", ["tcp://*:5550", "tcp://0.0.0.0:5550", "tcp://127.0.0.1.invalid:5550"])
def test_only_loopback_is_allowed_without_keys(url):
    with pytest.raises(InputError, match="not on loopback"):
        checked_url(url)


@pytest.mark.parametrize("url", ["5550", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "udp://127.0.0.1:1"])
def test_a_malformed_url_gets_an_example(url):
    with pytest.raises(InputError, match="write it like"):
        checked_url(url)


def test_localhost_is_loopback():
    assert checked_url("tcp://localhost:5550") == ("tcp://127.0.0.1:5550", None)
