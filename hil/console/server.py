"""The console's web server. It listens on loopback, and answers only its own page, which holds the token."""

import asyncio
import secrets
import signal
import socket
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import msgspec
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, RequestHandler

from hil.charts.pages import Scripts, embedded_json, templates
from hil.console.desk import hazard_of
from hil.console.payload import PayloadLink
from hil.console.procedures import Procedures
from hil.console.sources import Source
from hil.console.state import Question, channels_of, forms, state_of
from onboard.core.errors import FlareError, InputError
from onboard.dictionary import find_command
from onboard.protocol.operations import MAX_UPLINK_BYTES
from onboard.runtime.process import READY

Body = TypeVar("Body")

_HOST, _HOST_NAMES = "127.0.0.1", ("127.0.0.1", "localhost", "::1")
_SCRIPTS = ("map.js", "commanding.js", "console.js")
_IDLE_CONNECTION_S = 60


class Order(msgspec.Struct, kw_only=True):
    target: str  # the payload that the page showed as the one to be commanded
    name: str
    arguments: dict[str, str] = {}
    at_slot: int | None = None
    after_s: float | None = None
    confirmed: bool = False


class Launch(msgspec.Struct, kw_only=True):
    target: str
    number: int
    arguments: dict[str, str] = {}


class Console:
    """The page, and what it can ask for. It binds at once, so that a port in use is refused first."""

    def __init__(self, port: int, procedures: Sequence[Path], read_only: bool) -> None:
        if read_only and procedures:
            raise InputError("a read-only console runs no procedure: leave out --procedure or --read-only")
        self.read_only, self.procedures = read_only, Procedures(procedures)
        try:
            self._sockets = bind_sockets(port, _HOST, socket.AF_INET)
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {error.strerror}; choose another") from None
        self.token = secrets.token_urlsafe(24)
        self.url = f"http://{_HOST}:{self._sockets[0].getsockname()[1]}/?token={self.token}"
        scripts = Scripts(*map(Path(__file__).with_name, _SCRIPTS))
        self.policy = f"{scripts.policy}; connect-src 'self'; frame-ancestors 'none'; form-action 'none'"
        setup = forms() | {"read_only": read_only, "procedures": self.procedures.catalogue}
        page = templates("hil.console").get_template("console.html.jinja")
        self.page = page.render(scripts=scripts, setup=embedded_json(setup))

    def serve(self, source: Source) -> None:
        """Until Ctrl-C or SIGTERM."""
        with closing(source), closing(self.procedures):
            asyncio.run(self._serve(source))

    async def _serve(self, source: Source) -> None:
        stopped = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stopped.set)
        routes = [(r"/(.*)", _Handler, {"console": self, "source": source})]
        server = HTTPServer(
            Application(routes, log_function=lambda _: None),  # type: ignore[arg-type]
            max_body_size=MAX_UPLINK_BYTES,
            idle_connection_timeout=_IDLE_CONNECTION_S,
        )
        server.add_sockets(self._sockets)
        print(READY + self.url, flush=True)
        await stopped.wait()
        server.stop()
        await server.close_all_connections()


class _Handler(RequestHandler):
    def initialize(self, console: Console, source: Source) -> None:
        self._console, self._source = console, source
        self.set_header("Content-Security-Policy", console.policy)
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")

    def compute_etag(self) -> None:
        return None

    def prepare(self) -> None:
        request = self.request
        token = request.query_arguments.get("token", [b""])[0]
        # Any port will do, since ssh may forward another. A foreign name may have been pointed at loopback.
        if urlsplit(f"//{request.host}").hostname not in _HOST_NAMES:
            self._refuse(403, "The console answers only at 127.0.0.1 or localhost.")
        elif request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            self._refuse(403, "The console answers only its own page.")
        elif not secrets.compare_digest(token, self._console.token.encode()):
            self._refuse(403, "Open the URL that the console printed. It has a new token at each start.")

    async def get(self, path: str) -> None:
        if path == "":
            self.write(self._console.page)
        elif path == "state":
            self._answer(self._state)
        elif path == "channels":
            self._answer(lambda: channels_of(self._source, self.get_argument("view", "")))
        elif path == "ground":
            await self._send_ground()
        else:
            self._refuse(404, "There is no such page.")

    def post(self, path: str) -> None:
        procedures = self._console.procedures
        actions = {
            "command": self._command,
            "upload": self._upload,
            "run": self._run,
            "stop": procedures.stop,
        }
        if self._console.read_only:
            self._refuse(403, "This console is read-only.")
        elif path in actions:
            self._answer(actions[path])
        else:
            self._refuse(404, "There is no such action.")

    def _state(self) -> dict[str, Any]:
        state = state_of(self._source, _decoded(self.get_argument("asked", "{}"), Question))
        return state | {"procedure": self._console.procedures.progress()}

    async def _send_ground(self) -> None:
        try:
            scene = self._source.scene(_decoded(self.get_argument("time_s", "0"), float))
        except InputError as error:
            return self._refuse(400, str(error))
        ground = await asyncio.to_thread(scene.ground) if scene else None  # the first takes a moment
        self._answer(lambda: ground)

    def _command(self) -> dict[str, str]:
        order = _decoded(self.request.body, Order)
        link, arguments = self._link(order.target), find_command(order.name).check(order.arguments)
        if (hazard := hazard_of(order.name, arguments)) and not order.confirmed:
            return {"confirm": hazard}
        link.desk.command(order.name, arguments, order.at_slot, order.after_s)
        return {}

    def _upload(self) -> None:
        link = self._link(self.get_query_argument("target", ""))
        link.desk.upload(self.get_query_argument("name", ""), self.request.body)

    def _run(self) -> None:
        launch = _decoded(self.request.body, Launch)
        self._console.procedures.start(launch.number, launch.arguments, self._link(launch.target))

    def _link(self, target: str) -> PayloadLink:
        found = self._source.link_for(target)
        if found is None or found[0] != target:
            raise InputError("there is no such payload to command")
        return found[1]

    def _answer(self, make: Callable[[], object]) -> None:
        try:
            body = msgspec.json.encode(make() or {})
        except FlareError as error:
            return self._refuse(400, str(error))
        self.set_header("Content-Type", "application/json")
        self.write(body)

    def _refuse(self, status: int, reason: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(reason.encode(errors="replace"))


def _decoded(text: str | bytes, kind: type[Body]) -> Body:
    try:
        return msgspec.json.decode(text, type=kind, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"the request cannot be read: {error}") from None
