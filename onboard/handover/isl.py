"""The direct ISL between two payloads: one listens, the other dials, and frames pass a delay line."""

import heapq
import itertools
import math
import struct
import time
from contextlib import suppress

import numpy as np
import zmq

from onboard.links.client import Client, accepted
from onboard.links.delay_line import arrival_delays_s
from onboard.links.keys import KeyRing, Keys
from onboard.links.names import Destination
from onboard.links.sockets import checked_url, connect, host_of, is_loopback, listen
from onboard.protocol.handover import DelayLine, OpenIsl, Turn

KEEP_ALIVE_S = 0.1

_ALIVE = b"alive"  # no message, so release 0.1.0 passes it over
_DELAY = struct.Struct("<d")
_LONGEST_DELAY_S = 60.0
_MOST_HELD = 256


class DirectLink:
    """Frames are datagrams: one that cannot go at once is lost.

    The sender draws a frame's fate from `line`, and the receiver holds it back for its delay, so that no two
    clocks are compared.
    """

    def __init__(self) -> None:
        self.line = DelayLine()
        self.socket: zmq.Socket | None = None
        self.heard_s: float | None = None  # when the partner last showed that it is there
        self._route: list[bytes] = []
        self._held: list[tuple[float, int, bytes]] = []  # by when each is due
        self._order, self._random = itertools.count(), np.random.default_rng()
        self._keep_alive_s = 0.0

    @property
    def due_s(self) -> float:
        """When `receive` next has something to do, on `time.monotonic`, unless a frame comes sooner."""
        return min(self._held[0][0], self._keep_alive_s) if self._held else self._keep_alive_s

    @property
    def broken(self) -> bool:
        """Whether the partner's end is known to have closed."""
        return False

    def carry(self, turn: Turn) -> None:
        """Send its frames for the partner. Each is left with its size and its fate in place of its body."""
        for frame in turn.frames:
            if frame.to != "gateway":
                delays_s = arrival_delays_s(self.line, self._random)
                for delay_s in delays_s:
                    self._put(delay_s, frame.body)
                frame.body, frame.sent_bytes, frame.lost = b"", len(frame.body), not delays_s

    def receive(self, wait_s: float = 0.0) -> bytes | None:
        """The next frame that is due, or that comes due within this time."""
        until_s = time.monotonic() + wait_s
        while True:
            self._read()
            now_s = time.monotonic()
            if now_s >= self._keep_alive_s:
                self._keep_alive_s = now_s + KEEP_ALIVE_S
                self._put(0.0, _ALIVE)
            if self._held and self._held[0][0] <= now_s:
                return heapq.heappop(self._held)[2]
            if self.socket is None or now_s >= until_s:
                return None
            self.socket.poll(max(0, math.ceil((min(until_s, self.due_s) - now_s) * 1e3)))

    def close(self) -> None:
        if self.socket:
            self.socket.close()
            self.socket = None

    def _read(self) -> None:
        for _ in range(_MOST_HELD):
            if self.socket is None or not self.socket.poll(0):
                return
            *envelope, body = self.socket.recv_multipart()
            if self.socket.type == zmq.ROUTER:
                self._route, envelope = envelope[:1], envelope[1:]
            if self.heard_s is None:
                self._keep_alive_s = 0.0  # so that the partner hears at once that the link is up
            self.heard_s = time.monotonic()
            (delay_s,) = (
                _DELAY.unpack(envelope[0]) if envelope and len(envelope[0]) == _DELAY.size else (0.0,)
            )
            if body and body != _ALIVE and 0 <= delay_s <= _LONGEST_DELAY_S and len(self._held) < _MOST_HELD:
                heapq.heappush(self._held, (self.heard_s + delay_s, next(self._order), body))

    def _put(self, delay_s: float, body: bytes) -> None:
        if self.socket and (self._route or self.socket.type != zmq.ROUTER):
            with suppress(zmq.Again):
                self.socket.send_multipart([*self._route, _DELAY.pack(delay_s), body], zmq.NOBLOCK)


class Listener(DirectLink):
    def __init__(self, host: str, keys: KeyRing | None) -> None:
        super().__init__()
        self.socket = listen(f"tcp://{host}:*", keys)
        self.port = int(self.socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])


class Dialler(DirectLink):
    def __init__(self, url: str | None, keys: KeyRing | None) -> None:
        super().__init__()
        self._keys = keys
        self._monitor: zmq.Socket | None = None
        self._destination: Destination | None = None  # until its address is known
        if url:
            self._dial(url)

    @property
    def broken(self) -> bool:
        return bool(self._monitor and self._monitor.poll(0))

    def receive(self, wait_s: float = 0.0) -> bytes | None:
        self._connect_if_found()
        return super().receive(wait_s)

    def close(self) -> None:
        self._destination = None
        if self.socket and self._monitor:
            self.socket.disable_monitor()
            self._monitor.close(linger=0)
            self._monitor = None
        super().close()

    def _dial(self, url: str) -> None:
        checked_url(url, self._keys is not None)
        self._destination = Destination(url)
        self._connect_if_found()

    def _connect_if_found(self) -> None:
        if self._destination and (url := self._destination.by_address()):
            self._destination, self.socket = None, connect(url, self._keys)
            self._monitor = self.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)


class AskingDialler(Dialler):
    """With no bench to introduce them, it asks the partner for its port. A silent one costs no slot."""

    def __init__(self, url: str, keys: Keys | None) -> None:
        super().__init__(None, keys)
        host = host_of(url)
        self._asking: Client | None = Client(url, "the partner", keys=keys)
        self._asking.send(OpenIsl(host=host if is_loopback(host) else "*"))

    def receive(self, wait_s: float = 0.0) -> bytes | None:
        """Raises FlareError if the partner refuses."""
        if (asking := self._asking) and (answer := asking.receive(0.0)):
            asking.close()
            self._asking = None
            port = accepted(answer[1], OpenIsl, asking.peer).port
            self._dial(f"{asking.url.rpartition(':')[0]}:{port}")
        return super().receive(wait_s)

    def close(self) -> None:
        if self._asking:
            self._asking.close()
        super().close()
