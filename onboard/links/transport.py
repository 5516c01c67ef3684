"""What carries a client's frames: ZeroMQ or a serial line, behind one small interface."""

import math
from contextlib import suppress
from typing import Protocol

import zmq

from onboard.core.errors import InputError
from onboard.links.keys import Keys
from onboard.links.sockets import connect


class Transport(Protocol):
    trouble: str  # why it may be silent, where that is known

    def send(self, frame: bytes) -> None:
        """Never raises for a link that is down: the frame is lost."""

    def receive(self, wait_s: float) -> bytes | None: ...

    def transit_s(self, size: int) -> float:
        """How long this many bytes take to leave."""

    def close(self) -> None: ...


def is_serial(url: str) -> bool:
    return url.startswith(("serial:", "COM")) or ("/" in url and "://" not in url)


def open_transport(url: str, keys: Keys | None = None) -> Transport:
    if not is_serial(url):
        return _Dealer(url, keys)
    if keys:
        raise InputError(f"{url} is a serial line, which keys do not protect: leave them out")
    from onboard.links.serial.line import SerialLine

    return SerialLine(url, on_ground=True)


class _Dealer:
    def __init__(self, url: str, keys: Keys | None) -> None:
        self._socket = connect(url, keys)
        self.trouble = ""

    def send(self, frame: bytes) -> None:
        with suppress(zmq.Again):  # a full queue is one more way to lose a message
            self._socket.send(frame, zmq.NOBLOCK)

    def receive(self, wait_s: float) -> bytes | None:
        self._socket.set(zmq.RCVTIMEO, max(0, math.ceil(wait_s * 1e3)))
        try:
            return self._socket.recv()
        except zmq.Again:
            return None

    def transit_s(self, size: int) -> float:
        return 0.0

    def close(self) -> None:
        self._socket.close()
