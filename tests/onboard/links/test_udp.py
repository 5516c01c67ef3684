import select
import socket
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from onboard import InputError
from onboard.links import udp
from onboard.links.serial.outlet import SerialOutlet
from onboard.links.udp import UdpReceiver, UdpSender, host_and_port
from onboard.runtime import serving


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("127.0.0.1:9000", "write it like"),
        ("tcp://127.0.0.1:9000", "write it like"),
        ("udp://127.0.0.1", "write it like"),
        ("udp://::1:9000", r"udp://\[::1\]"),
        ("udp://127.0.0.1:0", "a port from 1"),
        ("udp://127.0.0.1:65536", "a port from 1"),
        ("udp://127.0.0.256:9000", "neither an IP address"),
        ("udp://[127.0.0.1]:9000", "neither an IP address"),
        ("udp://a..b:9000", "neither an IP address"),
    ],
)
def test_a_bad_address_is_told_what_would_do(url, words):
    with pytest.raises(InputError, match=words):
        host_and_port(url)


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "ground.invalid"])
def test_telecommands_are_taken_on_loopback_only(host, monkeypatch):
    monkeypatch.setattr(udp, "socket", None)  # it is refused before any socket is made
    with pytest.raises(InputError, match="not on loopback"):
        UdpReceiver(f"udp://{host}:9000")


def test_a_bad_address_or_a_busy_port_is_found_before_the_warm_up(monkeypatch):
    monkeypatch.setattr(serving, "serve", lambda _url, prepare, *_: prepare())
    monkeypatch.setattr(serving, "warm_payload", None)
    with socket.socket(type=socket.SOCK_DGRAM) as busy:
        busy.bind(("127.0.0.1", 0))
        url = f"udp://localhost:{busy.getsockname()[1]}"
        for housekeeping, telecommands, words in (([""], None, "not a UDP address"), ([url], url, "in use")):
            with pytest.raises(InputError, match=words):
                serving.serve_payload("tcp://127.0.0.1:*", None, None, None, None, housekeeping, telecommands)


def test_packets_cross_ipv6(wait_until):
    try:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            probe.bind(("::1", 0))
            url = f"udp://[::1]:{probe.getsockname()[1]}"
    except OSError:
        with pytest.raises(InputError, match="cannot listen"):
            UdpReceiver("udp://[::1]:9000")
        return
    with closing(UdpReceiver(url)) as receiver, closing(UdpSender(url)) as sender:
        receiver.deliver = (heard := []).append
        sender.send(b"packet")
        wait_until(lambda: heard == [b"packet"])


def test_sending_does_not_wait_for_a_name_that_is_not_known_yet(monkeypatch, wait_until, capsys):
    known, look_up = threading.Event(), socket.getaddrinfo

    def slow_resolver(_host, *others):
        known.wait()
        return look_up("127.0.0.1", *others)

    monkeypatch.setattr(socket, "getaddrinfo", slow_resolver)
    monkeypatch.setattr(udp, "_LOOK_UP_S", 0.0)
    with socket.socket(type=socket.SOCK_DGRAM) as ground:
        ground.bind(("127.0.0.1", 0))
        with closing(UdpSender(f"udp://ground.invalid:{ground.getsockname()[1]}")) as sender:
            sender.send(b"lost")
            known.set()
            wait_until(lambda: sender.send(b"heard") or select.select([ground], [], [], 0)[0])
            assert ground.recv(16) == b"heard"
    assert capsys.readouterr().err.count("ground.invalid is still being looked up") == 1


def test_a_slow_serial_line_gets_each_event_and_the_newest_of_each_apid(wait_until):
    sent = []
    outlet = SerialOutlet(SimpleNamespace(send_packet=sent.append, transit_s=lambda _: 0.0))
    for packet in (b"HK1", b"EV1", b"hk1", b"HK2", b"EV2"):
        outlet.send(packet, newest_only=not packet.startswith(b"EV"))
    outlet.start()
    wait_until(lambda: len(sent) == 4)
    assert sent == [b"HK2", b"EV1", b"hk1", b"EV2"]
