import socket
from contextlib import closing
from itertools import count

import pytest

from onboard.dictionary import CHANNELS
from onboard.protocol.operations import Command, GetTelemetry, Inquiry
from onboard.protocol.wire import decode, encode
from onboard.runtime.commanded import CommandedPayload
from onboard.state.folder import StateFolder

_IDS = count()


class SteppedPayload(CommandedPayload):
    """It runs in this process, on a clock that only the test moves."""

    now_s = 0.0

    def uptime_s(self):
        return self.now_s

    def ask(self, request):
        reply = decode(self.answer(encode(request)))
        self.between_requests()
        return reply

    def command(self, name, at_uptime_s=None, **arguments):
        id = str(next(_IDS))
        self.ask(Command(id=id, boot=self.boot, name=name, arguments=arguments, at_uptime_s=at_uptime_s))
        return lambda: self.ask(Inquiry(id=id, boot=self.boot)).state

    def run_for(self, duration_s):
        """As the serving loop does, it waits for as long as the payload asks."""
        end_s = self.now_s + duration_s
        while self.now_s < end_s:
            self.now_s = min(self.now_s + max(self.between_requests(), 1e-3), end_s)
        self.between_requests()

    def telemetry(self):
        return dict(zip(CHANNELS, self.ask(GetTelemetry()).samples[0].values, strict=True))


@pytest.fixture
def url():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def commanded():
    with closing(SteppedPayload(StateFolder(None))) as payload:
        yield payload
