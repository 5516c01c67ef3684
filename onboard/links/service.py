"""What stands behind a link: bytes in, bytes out, whatever carries them."""

import time
from collections import OrderedDict
from collections.abc import Callable
from typing import TYPE_CHECKING

from onboard.core.console import note
from onboard.core.errors import FlareError, InputError
from onboard.protocol.control import Cause, Refusal
from onboard.protocol.planning import Message
from onboard.protocol.wire import HEADER, MAGIC, MAX_MESSAGE_BYTES, VERSION, Codec, encode

if TYPE_CHECKING:
    import zmq

    from onboard.links.server import Server

Send = Callable[[bytes], None]

IDLE_WAIT_S = 0.25

_REMEMBERED_CLIENTS = 64
_WARNING_INTERVAL_S = 10.0
_MAX_REASON_CHARACTERS = 2000


class Service:
    """Answers every request once. A bad one is refused and counted, and is never fatal."""

    def __init__(self, codec: Codec) -> None:
        self.refused = 0
        self._decode = codec.decode
        self._last_replies: OrderedDict[int, tuple[int, bytes]] = OrderedDict()
        self._next_warning_s = 0.0
        self._asker: tuple[bytes, Send] | None = None

    def handle(self, request: Message, received_s: float) -> bytes:
        """The encoded answer. `received_s` is `time.perf_counter` from before decoding."""
        raise NotImplementedError

    def start(self, server: "Server") -> None:
        """Called once, before the first request."""

    def between_requests(self) -> float:
        """Do a little of its own work. Returns the seconds within which it wants to be called again."""
        return IDLE_WAIT_S

    def own_sockets(self) -> list["zmq.Socket"]:
        """Those whose input `between_requests` reads."""
        return []

    def close(self) -> None:
        """Called once, after the last request."""

    def answer(self, body: bytes) -> bytes:
        """From a request's bytes to its answer's bytes."""
        received_s = time.perf_counter()
        try:
            request = self._decode(body)
        except InputError as error:
            return self.refuse("malformed", str(error))
        try:
            return self.handle(request, received_s)
        except FlareError as error:
            return self.refuse("invalid" if isinstance(error, InputError) else "fault", str(error))
        except Exception as error:
            return self.refuse("fault", f"{type(error).__name__}: {error}")

    def follow_up(self) -> Callable[[Message], None]:
        """While handling a request: a way to send its client a second answer later, which may be lost."""
        asker = self._asker
        return lambda message: asker[1](asker[0] + encode(message)) if asker else None

    def answer_frame(self, frame: bytes, send_later: Send = lambda _: None) -> bytes | None:
        """The reply to a whole frame. A repeat gets the same reply; noise and overtaken requests get none."""
        if len(frame) < HEADER.size or not frame.startswith(MAGIC):
            self.refuse("malformed", "not a FLARE frame")
            return None
        header = frame[: HEADER.size]
        _, version, client, sequence = HEADER.unpack(header)
        if version != VERSION:
            return header + self.refuse("version", f"it speaks link version {VERSION}, not {version}")
        if len(frame) > HEADER.size + MAX_MESSAGE_BYTES:
            return header + self.refuse("malformed", f"a message is over {MAX_MESSAGE_BYTES:,} bytes")
        last_sequence, reply = self._last_replies.get(client, (-1, b""))
        if sequence < last_sequence:
            return None
        if sequence > last_sequence:
            self._asker = header, send_later
            reply = header + self.answer(frame[HEADER.size :])
            self._last_replies[client] = sequence, reply
            self._last_replies.move_to_end(client)
            if len(self._last_replies) > _REMEMBERED_CLIENTS:
                self._last_replies.popitem(last=False)
        return reply

    def refuse(self, cause: Cause, reason: str) -> bytes:
        self.refused += 1
        reason = reason[:_MAX_REASON_CHARACTERS]
        if (now_s := time.monotonic()) >= self._next_warning_s:
            self._next_warning_s = now_s + _WARNING_INTERVAL_S
            self.warn(f"refused a message ({self.refused} so far): {reason!r}")
        return encode(Refusal(cause=cause, reason=reason))

    def warn(self, text: str) -> None:
        note(f"warning: {text}")
