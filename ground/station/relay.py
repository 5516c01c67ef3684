"""`flare ground serve`: a station that stays up, logs events, and can share its link with others."""

import time
from contextlib import closing, nullcontext
from typing import get_args

from ground.station.monitor import Monitor
from ground.station.station import Station
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.links.server import Server
from onboard.links.service import Service
from onboard.protocol.operations import Request
from onboard.protocol.planning import Message
from onboard.protocol.wire import PAYLOAD_LINK, encode
from onboard.runtime.process import READY

_POLL_S = 0.25


class Relay(Service):
    """Passes other stations' requests on. A command keeps its id, and so still runs once."""

    def __init__(self, station: Station) -> None:
        super().__init__(PAYLOAD_LINK)
        self._station = station

    def handle(self, request: Message, received_s: float) -> bytes:
        if not isinstance(request, get_args(Request)):
            raise InputError(
                f"a shared link carries only a station's requests, and no {type(request).__name__}"
            )
        return encode(self._station.session.ask(request, Message))


def serve(station: Station, share_url: str | None) -> None:
    monitor, relay = Monitor(station, samples=False), Relay(station)
    with closing(Server(share_url)) if share_url else nullcontext() as server:
        print(READY + (server.url if server else station.url), flush=True)
        while True:
            trouble = monitor.trouble
            for event in monitor.poll():
                print(event, flush=True)
            if bool(trouble) != bool(monitor.trouble):
                note(f"warning: {monitor.trouble}" if monitor.trouble else f"{station.url} answers again")
            next_poll_s = time.monotonic() + _POLL_S
            while (wait_s := next_poll_s - time.monotonic()) > 0:
                if server is None:
                    time.sleep(wait_s)
                elif monitor.trouble:
                    # Their senders will have given up, and a command must not run long after that.
                    server.answer_waiting(_Deaf(PAYLOAD_LINK), wait_s)
                else:
                    server.answer_waiting(relay, wait_s)


class _Deaf(Service):
    def answer_frame(self, frame: bytes, send_later: object = None) -> None:
        return None
