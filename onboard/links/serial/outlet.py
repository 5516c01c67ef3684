"""Standard packets down a serial line, which may be far too slow for them all."""

import threading
import time
from itertools import count

from onboard.links.serial.line import SerialLine

_SHARE_OF_LINE = 0.5  # the rest is for the replies to stations
_MOST_UNSENT = 64


class SerialOutlet:
    """Packets wait their turn. A newer one of the same APID can take a waiting one's place."""

    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self._unsent: dict[bytes | int, bytes] = {}
        self._numbers = count()
        self._changed = threading.Condition()

    def start(self) -> None:
        threading.Thread(target=self._write, daemon=True).start()

    def send(self, packet: bytes, newest_only: bool) -> None:
        key = packet[:2] if newest_only else next(self._numbers)
        with self._changed:
            if newest_only or len(self._unsent) < _MOST_UNSENT:
                self._unsent[key] = packet
                self._changed.notify()

    def drop_unsent(self) -> None:
        with self._changed:
            self._unsent.clear()

    def _write(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._unsent)
                packet = self._unsent.pop(next(iter(self._unsent)))
            self._line.send_packet(packet)
            time.sleep(self._line.transit_s(len(packet)) / _SHARE_OF_LINE)
