import json
import urllib.error
import urllib.parse
import urllib.request

import pytest

from onboard.runtime.process import READY


class Served:
    """A console's process, and requests such as its page makes."""

    def __init__(self, process):
        self.process, line = process, process.stdout.readline()
        assert line.startswith(READY), process.communicate()[1]
        self.url = line.removeprefix(READY).strip()
        self.root, _, self.token = self.url.partition("?token=")

    def request(self, path, body=None, headers=(), **query):
        """The status, and the answer's JSON or text."""
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        address = f"{self.root}{path}?{urllib.parse.urlencode({'token': self.token, **query})}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(urllib.request.Request(address, data, dict(headers)), timeout=120) as reply:
                return reply.status, json.load(reply) if path else reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def state(self, **asked):
        status, state = self.request("state", asked=json.dumps(asked))
        assert status == 200, state
        return state


@pytest.fixture
def console(start_command):
    """Runs a `flare` command that serves a console. One that is left running must end cleanly."""
    started = []

    def start(*arguments, **options):
        started.append(Served(start_command("hil", *arguments, **options)))
        return started[-1]

    yield start
    for each in (each.process for each in started if each.process.returncode is None):
        each.terminate()
        errors = each.communicate(timeout=120)[1]
        assert (each.returncode, "Traceback" in errors) == (0, False), errors
