"""A serial port that carries frames, and that is opened again whenever it has gone."""

import errno
import os
import re
import sys
import threading
import time
from collections import deque
from contextlib import suppress

import serial

from onboard.core.errors import InputError
from onboard.links.serial.packets import Packer, Unpacker, delimited

DEFAULT_BAUD = 115_200

_URL = re.compile(
    r"(?:serial://(?P<named>[^?]+)|(?P<path>[^:?]*/[^?]*|COM[0-9]+))(?:\?baud(?:rate)?=(?P<baud>[1-9][0-9]{1,7}))?"
)
_BITS_PER_BYTE = 10
_FRAMING_OVERHEAD = 1.15
_REOPEN_S = 0.2

# How an unplug shows depends on the call that meets it, and on whether the other thread closed the port.
_PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError, TypeError, AttributeError)
if sys.platform != "win32":
    import termios

    _PORT_ERRORS += (termios.error,)


def device_and_baud(url: str) -> tuple[str, int]:
    parts = _URL.fullmatch(url)
    if parts is None or "\0" in url:
        raise InputError(
            f"{url!r} is not a serial line: write it like /dev/ttyUSB0 or serial:///dev/ttyUSB0?baud=921600"
        )
    return parts["named"] or parts["path"], int(parts["baud"] or DEFAULT_BAUD)


class SerialLine:
    """Threads may send while one receives. `trouble` says why the port is closed, if it is."""

    def __init__(self, url: str, on_ground: bool, read_s: float = 0.005) -> None:
        self._device, self._baud = device_and_baud(url)
        self._packer, self.unpacker = Packer(from_ground=on_ground), Unpacker(from_ground=not on_ground)
        self._read_s = read_s
        self._frames: deque[bytes] = deque()
        self._port: serial.Serial | None = None
        self._opening, self._writing = threading.Lock(), threading.Lock()
        self._next_try_s = 0.0
        self.trouble = ""
        self._open()

    def close(self) -> None:
        self._next_try_s = float("inf")
        self._lose(self._port, "it was closed")

    def transit_s(self, size: int) -> float:
        return size * _FRAMING_OVERHEAD * _BITS_PER_BYTE / self._baud

    def send(self, frame: bytes) -> None:
        """What cannot be written is lost, as on any link."""
        self._write(self._packer.pack(frame))

    def send_packet(self, packet: bytes) -> None:
        """A standard space packet, which stations pass over."""
        self._write([delimited(packet)])

    def _write(self, packets: list[bytes]) -> None:
        if port := self._open():
            try:
                with self._writing:
                    for packet in packets:
                        port.write(packet)
            except serial.SerialTimeoutException:
                with suppress(*_PORT_ERRORS):
                    port.reset_output_buffer()
            except _PORT_ERRORS:
                self._lose(port, "it was unplugged")

    def receive(self, wait_s: float) -> bytes | None:
        """The next frame. It waits longer, though not without end, while bytes are still coming."""
        deadline_s = time.monotonic() + wait_s
        latest_s = deadline_s + min(self.transit_s(8192), 5.0)
        while not self._frames:
            data = self._read()
            self._frames += self.unpacker.feed(data)
            now_s = time.monotonic()
            if data:
                deadline_s = min(max(deadline_s, now_s + self.transit_s(256)), latest_s)
            if now_s >= deadline_s:
                break
        return self._frames.popleft() if self._frames else None

    def _read(self) -> bytes:
        if port := self._open():
            try:
                first = port.read(1)
                return first and first + port.read(min(port.in_waiting, 4096))
            except _PORT_ERRORS:
                self._lose(port, "it was unplugged")
        time.sleep(self._read_s)
        return b""

    def _open(self) -> serial.Serial | None:
        with self._opening:
            if self._port is None and time.monotonic() >= self._next_try_s:
                try:
                    self._port = serial.Serial(
                        self._device,
                        self._baud,
                        timeout=self._read_s,
                        write_timeout=0.5 + self.transit_s(4096),
                        exclusive=True,
                    )
                    self.trouble = ""
                except _PORT_ERRORS as error:
                    self._next_try_s = time.monotonic() + _REOPEN_S
                    self.trouble = f"cannot open {self._device}: {_cause(error)}"
            return self._port

    def _lose(self, port: serial.Serial | None, why: str) -> None:
        with self._opening:
            if port is self._port and port is not None:
                with suppress(*_PORT_ERRORS):
                    port.close()
                self._port, self.trouble = None, why


def _cause(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.EAGAIN:
        return "another program has it; `flare ground serve --share URL` lets several use one line"
    if code == errno.EACCES:
        return "permission denied; add your user to the group dialout"
    return os.strerror(code) if code else "it is not a serial port, or does not take this baud rate"
