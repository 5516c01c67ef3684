"""The health of the ZeroMQ link and the serial line, as channels and events."""

from typing import TYPE_CHECKING

from onboard.links.server import Server
from onboard.protocol.operations import Value
from onboard.telemetry.events import EventLog

if TYPE_CHECKING:
    from onboard.links.serial.server import SerialServer


class Links:
    def __init__(self, serial: "SerialServer | None", events: EventLog) -> None:
        self.server: Server | None = None  # from the moment that it serves
        self.serial = serial
        self._events = events
        self._serial_open: bool | None = None
        self._rejected = 0

    def values(self) -> dict[str, Value]:
        server, serial = self.server, self.serial
        return {
            "secured": bool(server and server.keys),
            "peers_rejected": server.rejected if server else 0,
            "serial": "none" if serial is None else "down" if serial.line.trouble else "up",
            "packets_refused": serial.line.unpacker.refused if serial else 0,
        }

    def report_changes(self) -> None:
        server, serial = self.server, self.serial
        if server:
            if server.rejected > self._rejected:
                text = f"it had no key, or one that is not allowed ({server.rejected} so far)"
                self._events.add("peer_rejected", text)
            self._rejected = server.rejected
        if serial and self._serial_open != (not (trouble := serial.line.trouble)):
            self._serial_open = not trouble
            self._events.add("serial_down" if trouble else "serial_up", trouble or "the port is open")

    def reset_counters(self) -> None:
        if self.server:
            self.server.rejected = 0
        if self.serial:
            self.serial.line.unpacker.refused = 0
