"""The links on which a payload sends housekeeping packets and takes telecommands."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING

from onboard.commands.telecommands import Telecommands
from onboard.links.udp import UdpReceiver, UdpSender
from onboard.telemetry.downlink import Downlink

if TYPE_CHECKING:
    from onboard.links.serial.server import SerialServer
    from onboard.runtime.commanded import CommandedPayload

_QUEUED_TELECOMMANDS = 8


class PacketLinks:
    """It opens its sockets at once, and is attached once there is a payload. `held` closes it all."""

    def __init__(
        self,
        held: ExitStack,
        housekeeping_urls: Sequence[str],
        telecommand_url: str | None,
        serial: "SerialServer | None",
    ) -> None:
        self._held, self._serial = held, serial
        self._senders = [held.enter_context(closing(UdpSender(url))) for url in housekeeping_urls]
        self._receiver = None
        if telecommand_url is not None:
            self._receiver = held.enter_context(closing(UdpReceiver(telecommand_url)))
        self._room = threading.Semaphore(_QUEUED_TELECOMMANDS)

    def attach(self, payload: "CommandedPayload") -> None:
        self._payload = payload
        self._downlink = self._held.enter_context(closing(Downlink(payload.uptime_s, self._senders)))
        self._telecommands = Telecommands(payload, payload.boot, self._downlink)
        payload.sampler.log.follow(self._downlink.send_sample)
        payload.events.log.follow(self._downlink.send_event)
        if self._receiver:
            self._receiver.deliver = self._hand_over
        if self._serial:
            self._serial.line.unpacker.on_telecommand = self._hand_over
            payload.commander.actions["set_serial_housekeeping"] = self._set_serial_housekeeping

    def _set_serial_housekeeping(self, on: bool) -> None:
        assert self._serial
        self._downlink.outlets = [*self._senders, self._serial.packets] if on else [*self._senders]
        if not on:
            self._serial.packets.drop_unsent()

    def _hand_over(self, packet: bytes) -> None:
        """From a link's thread, which waits while the slots' thread is behind."""
        if server := self._payload.links.server:
            self._room.acquire()
            server.post(partial(self._take, packet))

    def _take(self, packet: bytes) -> None:
        self._room.release()
        self._telecommands.take(packet)
