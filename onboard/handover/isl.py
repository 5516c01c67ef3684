"""The direct ISL of a standalone pair. The entering satellite opens a port for it when asked to."""

import math
from contextlib import suppress

import zmq

from onboard.links.client import Client, accepted
from onboard.links.keys import Keys
from onboard.links.sockets import checked_url, connect, is_loopback, listen
from onboard.protocol.handover import OpenIsl


class DirectLink:
    """Frames are datagrams: one that cannot go at once is lost."""

    _socket: zmq.Socket | None = None

    def send(self, body: bytes) -> None:
        raise NotImplementedError

    def receive(self, wait_s: float = 0.0) -> bytes | None:
        if self._socket is None or not self._socket.poll(max(0, math.ceil(wait_s * 1e3))):
            return None
        return self._unwrap(self._socket.recv_multipart())

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _unwrap(self, parts: list[bytes]) -> bytes:
        return parts[-1]

    def _put(self, *parts: bytes) -> None:
        if self._socket:
            with suppress(zmq.Again):
                self._socket.send_multipart(parts, zmq.NOBLOCK)


class Listener(DirectLink):
    def __init__(self, host: str, keys: Keys | None) -> None:
        self._socket = listen(f"tcp://{host}:*", keys)
        self.port = int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        self._route = b""

    def send(self, body: bytes) -> None:
        if self._route:
            self._put(self._route, body)

    def _unwrap(self, parts: list[bytes]) -> bytes:
        self._route = parts[0]
        return parts[-1]


class Dialler(DirectLink):
    """Asks the partner for its port without waiting, so that a silent one costs no slot."""

    def __init__(self, url: str, keys: Keys | None) -> None:
        host = checked_url(url, keys is not None)[0].removeprefix("tcp://").rpartition(":")[0]
        self._keys = keys
        self._asking: Client | None = Client(url, "the partner", keys=keys)
        self._asking.send(OpenIsl(host=host if is_loopback(host) else "*"))

    def send(self, body: bytes) -> None:
        self._put(body)

    def receive(self, wait_s: float = 0.0) -> bytes | None:
        """Raises FlareError if the partner refuses."""
        if (asking := self._asking) and (answer := asking.receive(0.0)):
            asking.close()
            self._asking = None
            port = accepted(answer[1], OpenIsl, asking.peer).port
            self._socket = connect(f"{asking.url.rpartition(':')[0]}:{port}", self._keys)
        return super().receive(wait_s)

    def close(self) -> None:
        if self._asking:
            self._asking.close()
        super().close()
