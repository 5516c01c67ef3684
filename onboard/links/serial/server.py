"""The answering end of a serial line. Its threads do the waiting, so that the slots' thread does none."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Full, Queue

from onboard.core.errors import InputError
from onboard.links.serial.line import SerialLine
from onboard.links.serial.outlet import SerialOutlet
from onboard.links.service import Service

_QUEUED_FRAMES = 8
_READ_S = 0.1


class SerialServer:
    def __init__(self, url: str) -> None:
        self.line = SerialLine(url, on_ground=False, read_s=_READ_S)
        self.packets = SerialOutlet(self.line)
        self._replies: Queue[bytes] = Queue(_QUEUED_FRAMES)
        self._room = threading.Semaphore(_QUEUED_FRAMES)
        self._closed = False

    def start(self, service: Service, post: Callable[[Callable[[], None]], None]) -> None:
        threading.Thread(target=self._read, args=(service, post), daemon=True).start()
        threading.Thread(target=self._write, daemon=True).start()
        self.packets.start()

    def close(self) -> None:
        self._closed = True
        self.line.close()

    def _read(self, service: Service, post: Callable[[Callable[[], None]], None]) -> None:
        while not self._closed:
            if frame := self.line.receive(_READ_S):
                self._room.acquire()
                post(partial(self._answer, service, frame))

    def _answer(self, service: Service, frame: bytes) -> None:
        self._room.release()
        if reply := service.answer_frame(frame, self._send):
            self._send(reply)

    def _send(self, frame: bytes) -> None:
        with suppress(Full):  # it will be asked for again
            self._replies.put_nowait(frame)

    def _write(self) -> None:
        while True:
            with suppress(InputError):  # too long for this line
                self.line.send(self._replies.get())
