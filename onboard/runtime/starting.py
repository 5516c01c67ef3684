"""What a process answers while it warms up, which on a first start takes minutes."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from onboard.core.activity import lock_holders_work_s
from onboard.links.server import Server
from onboard.links.service import Send, Service
from onboard.links.transport import Transport
from onboard.protocol.control import Refusal
from onboard.protocol.wire import HEADER, MAGIC, MAX_MESSAGE_BYTES, PAYLOAD_LINK, VERSION, encode
from onboard.runtime.startup import COMPILING, compiling

LOADING = "loading its solver"

_MOST_HELD = 64
_READ_S = 0.05


class _AnyRequest(msgspec.Struct):
    patient: bool = False


class Starting(Service):
    """Tells a patient request how the start is going. Any other waits for the real service, unanswered."""

    def __init__(self) -> None:
        super().__init__(PAYLOAD_LINK)
        self._held: dict[bytes, tuple[bytes, Send]] = {}  # each client's latest

    def answer_frame(self, frame: bytes, send_later: Send = lambda _: None) -> bytes | None:
        header = frame[: HEADER.size]
        with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            ours = frame.startswith(MAGIC + bytes([VERSION]))
            if ours and msgspec.msgpack.decode(frame[HEADER.size :], type=_AnyRequest).patient:
                return header + encode(_progress())
        held_bytes = sum(len(each) for each, _ in self._held.values())
        if len(self._held) < _MOST_HELD and held_bytes < MAX_MESSAGE_BYTES:
            self._held[header[:-8]] = frame, send_later  # the last eight bytes count its requests
        return None

    @contextmanager
    def answering(self, server: Server) -> Iterator[None]:
        """Lends the server to another thread for the length of the block."""
        with _repeating(lambda: server.answer_waiting(self), wake=lambda: server.post(lambda: None)):
            yield

    def hand_over(self, service: Service) -> None:
        while self._held:
            frame, send = self._held.pop(next(iter(self._held)))
            if reply := service.answer_frame(frame, send):
                send(reply)


@contextmanager
def telling_of_the_start(line: Transport | None) -> Iterator[None]:
    """The same on a serial line, whose clients repeat whatever gets no answer."""
    starting = Starting()

    def answer() -> None:
        if line and (frame := line.receive(_READ_S)) and (reply := starting.answer_frame(frame)):
            line.send(reply)

    if line is None:
        yield
        return
    with _repeating(answer):
        yield


@contextmanager
def _repeating(step: Callable[[], None], wake: Callable[[], None] = lambda: None) -> Iterator[None]:
    over = threading.Event()

    def repeat() -> None:
        while not over.is_set():
            step()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        wake()
        thread.join()


def _progress() -> Refusal:
    # Of two processes that need one kernel, the second waits for the first to compile it.
    others_s = lock_holders_work_s()
    reason = COMPILING if compiling.is_set() or others_s else LOADING
    return Refusal(cause="starting", reason=reason, work_s=_main_threads_work_s() + others_s)


def _main_threads_work_s() -> float:
    if sys.platform != "linux":
        return time.process_time()
    return time.clock_gettime(time.pthread_getcpuclockid(threading.main_thread().ident or 0))
