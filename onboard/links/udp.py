"""Space packets over UDP, one to a datagram."""

import ipaddress
import math
import re
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.links.names import Name
from onboard.links.sockets import is_loopback

_URL = re.compile(r"udp://(?:\[(?P<ipv6>[\w:.%-]+)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})", re.ASCII)
_NAME = re.compile(r"([\w-]{1,63}\.)*(?![0-9]+\.?$)[\w-]{1,63}\.?", re.ASCII)
_LOOK_UP_S, _LOOK_AGAIN_S = 1.0, 30.0
_PAUSE_S = 0.002  # after each datagram, so that a flood cannot crowd out the slots
_POLL_S = 0.5


def host_and_port(url: str) -> tuple[str, int]:
    parts = _URL.fullmatch(url)
    if parts is None:
        raise InputError(
            f"{url!r} is not a UDP address: write it like udp://127.0.0.1:10015 or udp://[::1]:10015"
        )
    host, port = parts["ipv6"] or parts["host"], int(parts["port"])
    if not 0 < port < 2**16:
        raise InputError(f"{url} needs a port from 1 to 65535")
    address = _literal(host)
    if not (address and address.version == 6 if parts["ipv6"] else address or _NAME.fullmatch(host)):
        raise InputError(f"{host} in {url} is neither an IP address nor a host's name")
    return "127.0.0.1" if host == "localhost" else host, port


def sending_address(url: str) -> tuple[str, int]:
    host, port = host_and_port(url)
    if (literal := _literal(host)) and literal.is_unspecified:
        raise InputError(f"{url} names no machine: give the address of the one that listens")
    return host, port


def listening_address(url: str) -> tuple[str, int]:
    host, port = host_and_port(url)
    if not is_loopback(host):
        raise InputError(
            f"{url} is not on loopback, and telecommands have no authentication: "
            f"listen on udp://127.0.0.1:{port}"
        )
    return host, port


def _literal(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _socket_for(host: str) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)


class UdpSender:
    """`send` never waits. A name that is not known, as at boot, only loses packets until it is."""

    def __init__(self, url: str) -> None:
        self._url, (host, port) = url, sending_address(url)
        literal = _literal(host)
        self._name, self._port = None if literal else Name(host), port
        self._look_again_s, self._warn_s = 0.0, time.monotonic() + _LOOK_UP_S
        try:
            # With a literal address this only parses, and finds the interface in fe80::1%eth0.
            self._address = socket.getaddrinfo(host, port)[0][4] if literal else None
            self._socket = _socket_for(host)
        except OSError as error:
            raise InputError(f"cannot send to {url}: {error.strerror}") from None
        self._socket.setblocking(False)
        self._follow_name()

    def send(self, packet: bytes, newest_only: bool = False) -> None:
        self._follow_name()
        if self._address:
            with suppress(OSError):  # lost, as on any link; the sequence count shows it
                self._socket.sendto(packet, self._address)

    def close(self) -> None:
        self._socket.close()

    def _follow_name(self) -> None:
        if (name := self._name) is None:
            return
        now_s = time.monotonic()
        if name.address is None or now_s >= self._look_again_s:
            self._look_again_s = now_s + _LOOK_AGAIN_S
            name.refresh()
        if name.address:
            self._address = name.address, self._port
        elif now_s >= self._warn_s:
            self._warn_s = math.inf
            note(f"warning: packets to {self._url} are lost for as long as {name.trouble}")


class UdpReceiver:
    """Listens on loopback. What comes before there is a `deliver` is dropped, so that nothing runs late."""

    def __init__(self, url: str) -> None:
        host, port = listening_address(url)
        self.deliver: Callable[[bytes], None] = lambda _: None
        self._closed = False
        try:
            with ExitStack() as opening:
                self._socket = opening.enter_context(_socket_for(host))
                self._socket.bind((host, port))
                opening.pop_all()
        except OSError as error:
            raise InputError(f"cannot listen on {url}: {error.strerror}") from None
        self._socket.settimeout(_POLL_S)
        threading.Thread(target=self._read, daemon=True).start()

    def close(self) -> None:
        self._closed = True
        self._socket.close()

    def _read(self) -> None:
        while not self._closed:
            with suppress(OSError):  # nothing came, or it has been closed
                datagram = self._socket.recv(2**16)
                self.deliver(datagram)
            time.sleep(_PAUSE_S)
