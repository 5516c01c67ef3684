"""The answering end of a ZeroMQ link."""

import math
import os
import socket
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import zmq

from onboard.links.keys import Keys
from onboard.links.service import IDLE_WAIT_S, Service
from onboard.links.sockets import listen
from onboard.protocol.wire import HEADER, MAGIC, VERSION

_AWAKE_S = 3e-3
_MAX_BACKLOG = 64
_MAX_BACKLOG_BYTES = 32 * 2**20
_FRAME_START = MAGIC + bytes([VERSION])
_FAILED_HANDSHAKES = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)


class Server:
    """One thread answers. Other threads hand it their results through `post`."""

    def __init__(self, url: str, keys: Keys | None = None) -> None:
        self._socket = listen(url, keys)
        self.url = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.keys = keys
        self._idle_since_s: float | None = 0.0
        self._in_quick_succession = False
        self.rejected = 0  # connections that failed their handshake
        self._monitor = self._socket.get_monitor_socket(_FAILED_HANDSHAKES)
        self._posted: deque[Callable[[], None]] = deque()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._sources = [(each, zmq.POLLIN) for each in (self._socket, self._monitor, self._bell.fileno())]

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        for each in (self._socket, self._bell, self._ringer):
            each.close()

    def post(self, action: Callable[[], None]) -> None:
        """From any thread: have the answering thread run this, once no request is waiting."""
        self._posted.append(action)
        with suppress(OSError):  # it is ringing already, or closed
            self._ringer.send(b"!")

    def answer_waiting(self, service: Service, wait_s: float = IDLE_WAIT_S) -> None:
        """Answer what has arrived, after waiting a moment for something to."""
        if self._idle_since_s is None:  # the work that follows an answer is no pause between requests
            self._idle_since_s = time.monotonic()
        awake_until_s = self._idle_since_s + _AWAKE_S
        sources = self._sources + [(each, zmq.POLLIN) for each in service.own_sockets()]
        until_s = time.monotonic() + wait_s
        self._stay_awake(sources, min(awake_until_s, until_s))
        for source, _ in zmq.zmq_poll(sources, max(0, math.ceil((until_s - time.monotonic()) * 1e3))):
            if source is self._socket:
                self._in_quick_succession = time.monotonic() < awake_until_s
                self._answer_backlog(service)
                self._idle_since_s = None
            elif source is self._monitor:
                self._monitor.recv_multipart()
                self.rejected += 1
            elif source == self._bell.fileno():
                self._bell.recv(4096)
                for _ in range(len(self._posted)):
                    self._posted.popleft()()

    def _stay_awake(self, sources: list, until_s: float) -> None:
        """Poll rather than sleep while requests follow closely: a core that sleeps answers far slower."""
        # A real-time thread would not yield to ZeroMQ's own.
        if (
            self._in_quick_succession
            and sys.platform == "linux"
            and os.sched_getscheduler(0) == os.SCHED_OTHER
        ):
            while time.monotonic() < until_s and not zmq.zmq_poll(sources, 0):
                os.sched_yield()

    def _answer_backlog(self, service: Service) -> None:
        backlog = [self._receive()]
        size = 0
        while len(backlog) < _MAX_BACKLOG and zmq.zmq_poll(self._sources[:1], 0):
            size += len(backlog[-1][1])
            if size > _MAX_BACKLOG_BYTES:
                break
            backlog.append(self._receive())
        for route, frame in backlog if len(backlog) == 1 else _without_superseded(backlog):
            if reply := service.answer_frame(frame, partial(self._send, route)):
                self._send(route, reply)

    def _send(self, route: bytes, frame: bytes) -> None:
        self._socket.send(route, zmq.SNDMORE)
        self._socket.send(frame)

    def _receive(self) -> tuple[bytes, bytes]:
        route, *frames = self._socket.recv_multipart()
        return route, frames[0] if len(frames) == 1 else b""


def _without_superseded(backlog: list[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    """Keep each client's newest request, so that a server that fell behind catches up at once."""
    newest: dict[int, tuple[int, tuple[bytes, bytes]]] = {}
    unreadable = []
    for route, frame in backlog:
        if len(frame) < HEADER.size or not frame.startswith(_FRAME_START):
            unreadable.append((route, frame))
            continue
        _, _, client, sequence = HEADER.unpack_from(frame)
        if sequence >= newest.get(client, (-1,))[0]:
            newest[client] = sequence, (route, frame)
    return [request for _, request in newest.values()] + unreadable
