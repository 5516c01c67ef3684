"""What carries a client's frames: ZeroMQ or a serial line, behind one small interface."""

import math
import time
from contextlib import suppress
from typing import Protocol

import zmq

from onboard.core.errors import InputError
from onboard.links.keys import Keys
from onboard.links.names import Destination
from onboard.links.sockets import checked_url, connect


class Transport(Protocol):
    @property
    def trouble(self) -> str:
        """Why it may be silent, where that is known."""

    def send(self, frame: bytes) -> None:
        """Never raises for a link that is down: the frame is lost."""

    def receive(self, wait_s: float) -> bytes | None: ...

    def transit_s(self, size: int) -> float:
        """How long this many bytes take to leave."""

    def close(self) -> None: ...


def is_serial(url: str) -> bool:
    return url.startswith(("serial:", "COM")) or ("/" in url and "://" not in url)


def open_transport(url: str, keys: Keys | None = None, pinging: bool = False) -> Transport:
    if not is_serial(url):
        return _Dealer(url, keys, pinging)
    if keys:
        raise InputError(f"{url} is a serial line, which keys do not protect: leave them out")
    from onboard.links.serial.line import SerialLine

    return SerialLine(url, on_ground=True)


class _Dealer:
    """It connects once the host's address is known, and again if a silent host turns out to have moved."""

    def __init__(self, url: str, keys: Keys | None, pinging: bool) -> None:
        _, peer = checked_url(url, keys is not None)
        if keys:
            keys.of_server(peer)  # so that a missing key fails here, whatever the name does
        self._destination, self._keys, self._pinging = Destination(url), keys, pinging
        self._socket: zmq.Socket | None = None
        self._dialled, self._unsent, self._answered = "", b"", False
        self._dial()

    @property
    def trouble(self) -> str:
        return self._destination.trouble

    def send(self, frame: bytes) -> None:
        if not self._answered:
            self._unsent = b""
            self._dial()
        self._answered = False
        if self._socket is None:
            self._unsent = frame
            return
        with suppress(zmq.Again):  # a full queue is one more way to lose a message
            self._socket.send(frame, zmq.NOBLOCK)

    def receive(self, wait_s: float) -> bytes | None:
        if self._socket is None:
            until_s = time.monotonic() + wait_s
            self._dial(wait_s)
            if self._socket is None:
                return None
            wait_s = until_s - time.monotonic()
            if self._unsent:
                self.send(self._unsent)
        self._socket.set(zmq.RCVTIMEO, max(0, math.ceil(wait_s * 1e3)))
        try:
            frame = self._socket.recv()
        except zmq.Again:
            return None
        self._answered = True
        return frame

    def transit_s(self, size: int) -> float:
        return 0.0

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _dial(self, wait_s: float = 0.0) -> None:
        if (url := self._destination.by_address(wait_s)) and url != self._dialled:
            self.close()
            self._socket, self._dialled = connect(url, self._keys, self._pinging), url
