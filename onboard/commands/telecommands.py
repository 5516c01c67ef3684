"""Telecommand packets. Each becomes the frame that a station would send, and so meets the same checks."""

import secrets
from itertools import count

from onboard.core.errors import InputError
from onboard.dictionary.layout import NO_INTEGER, TELECOMMAND_APID, TELECOMMAND_HEADER, TELECOMMANDS
from onboard.links.service import Service
from onboard.links.space_packets import Telecommand, read_telecommand
from onboard.protocol.operations import Command, Receipt
from onboard.protocol.wire import HEADER, MAGIC, VERSION, decode, encode
from onboard.telemetry.downlink import Downlink


class Telecommands:
    """`take` runs on the slots' thread."""

    def __init__(self, service: Service, boot: int, downlink: Downlink) -> None:
        self._service, self._boot, self._downlink = service, boot, downlink
        self._client, self._sequence = secrets.randbits(64), count(1)

    def take(self, packet: bytes) -> None:
        try:
            telecommand = read_telecommand(packet)
            if telecommand.apid != TELECOMMAND_APID:
                raise InputError(f"its APID is {telecommand.apid}, and not {TELECOMMAND_APID}")
        except InputError as error:  # it may not be ours at all, and so gets no receipt
            self._refuse(error)
            return
        layout = TELECOMMANDS.get(int.from_bytes(telecommand.data[:2], "big"))
        name = layout.command.name if layout else ""

        def report(receipt: Receipt) -> None:
            self._downlink.send_receipt(telecommand.sequence_count, name, receipt)

        try:
            body = encode(self._command(telecommand))
        except InputError as error:
            self._refuse(error)
            report(Receipt(state="refused", reason=str(error)))
            return
        frame = HEADER.pack(MAGIC, VERSION, self._client, next(self._sequence)) + body
        if reply := self._service.answer_frame(frame, lambda later: report(_receipt_in(later))):
            report(_receipt_in(reply))

    def _command(self, telecommand: Telecommand) -> Command:
        if len(telecommand.data) < TELECOMMAND_HEADER.size:
            raise InputError("it ends within its secondary header")
        code, slot = TELECOMMAND_HEADER.unpack_from(telecommand.data)
        if (layout := TELECOMMANDS.get(code)) is None:
            raise InputError(f"no command has the code {code}")
        return Command(
            id=secrets.token_hex(8),  # many tools leave the sequence count at 0, so it cannot mark a repeat
            boot=self._boot,
            name=layout.command.name,
            arguments=layout.unpack(telecommand.data[TELECOMMAND_HEADER.size :]),
            at_slot=None if slot == NO_INTEGER else slot,
            follow_up=True,
        )

    def _refuse(self, error: InputError) -> None:
        self._service.refuse("malformed", f"a telecommand: {error}")


def _receipt_in(frame: bytes) -> Receipt:
    reply = decode(frame[HEADER.size :])
    return (
        reply if isinstance(reply, Receipt) else Receipt(state="failed", reason=getattr(reply, "reason", ""))
    )
