"""A testbed of real processes: the gateway and the satellites as subprocesses, or satellites on boards."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from ground.gateway.messages import GATEWAY_LINK, Heartbeat, Uplink
from hil.nodes.background import BackgroundTask
from hil.nodes.child import Child, stop_together
from hil.nodes.linked import LinkedNode
from hil.nodes.testbed import Testbed
from models.satellite_keys import satellite_title
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.plugins.files import PluginFile
from onboard.protocol.control import GetStatus
from onboard.protocol.planning import Message
from onboard.protocol.wire import PAYLOAD_LINK, Codec

Reply = TypeVar("Reply", bound=Message)

_WORK_TIMEOUT_S = 900.0  # designing, training or compiling on a small, busy processor
_UPLINK_TIMEOUT_S = 10.0
_REDESIGN_TIMEOUT_S = 120.0


@dataclass(frozen=True)
class Address:
    """A runtime that is serving already, such as a board's."""

    url: str
    keys: Path | None = None
    board: str = ""  # its name
    restart: Callable[[], str] | None = None  # returns once it serves again


class ProcessTestbed(Testbed[LinkedNode]):
    """Starts the gateway and the first satellite at once. A satellite with an address is not started.

    A satellite keeps its state in its folder among `states`. One with none starts each life afresh.
    """

    def __init__(
        self,
        cleanup: ExitStack,
        patience_s: float,
        check_interrupted: Callable[[], None],
        addresses: Mapping[int, Address],
        states: Mapping[int, Path],
        plugin: PluginFile | None,
    ) -> None:
        self.patience_s, self.check_interrupted = patience_s, check_interrupted
        self.satellites, self.plugin = {}, plugin
        self.children: dict[int, Child] = {}
        self._cleanup, self._addresses, self._states = cleanup, addresses, dict(states)
        self._gateway: LinkedNode | None = None
        self.gateway_child = Child("the gateway", ["ground.gateway"], plugin=plugin)
        cleanup.callback(lambda: stop_together([self.gateway_child, *self.children.values()]))
        self.start(0)

    def start(self, satellite_id: int) -> None:
        if satellite_id not in self._addresses and satellite_id not in self.children:
            command = self._serve_command(self._states.get(satellite_id))
            self.children[satellite_id] = Child(self._name_of(satellite_id), command, plugin=self.plugin)

    def gateway(self) -> LinkedNode:
        if self._gateway is None:
            child = self.gateway_child
            address = Address(child.wait_until_ready())
            self._gateway = self._connect(child.name, address, GATEWAY_LINK, Heartbeat(), child)
        return self._gateway

    def satellite(self, satellite_id: int) -> LinkedNode:
        if satellite_id not in self.satellites:
            self.start(satellite_id)
            child = self.children.get(satellite_id)
            address = Address(child.wait_until_ready()) if child else self._addresses[satellite_id]
            name = self._name_of(satellite_id)
            self.satellites[satellite_id] = self._connect(name, address, PAYLOAD_LINK, GetStatus(), child)
        return self.satellites[satellite_id]

    def board_of(self, satellite_id: int) -> str:
        return self._addresses.get(satellite_id, Address("")).board

    def restart(self, satellite_id: int) -> BackgroundTask[object]:
        if address := self._addresses.get(satellite_id):
            assert address.restart
            return BackgroundTask(address.restart, self.check_interrupted)
        self.children[satellite_id].kill()
        # With no folder named, a runtime on a fixed port would read and write one in the user's home.
        state = self._states.get(satellite_id) or Path(
            self._cleanup.enter_context(TemporaryDirectory(prefix="flare-"))
        )
        node = self.satellites[satellite_id]
        child = Child(node.name, self._serve_command(state), node.client.url, self.plugin)
        node.process = self.children[satellite_id] = child
        return BackgroundTask(child.wait_until_ready, self.check_interrupted)

    def swap_satellites(self) -> None:
        """Between two passes: the process that took over plays the next first satellite."""
        by_id: list[dict[int, Any]] = [self.satellites, self.children, self._states]
        for held in by_id:
            held[0], held[1] = held[1], held[0]
        for each in (0, 1):
            self.satellites[each].client.peer = self.children[each].name = self._name_of(each)

    def _in_background(self, work: Callable[[], Reply]) -> BackgroundTask[Reply]:
        return BackgroundTask(work, self.check_interrupted)

    def _ask_gateway(self, request: Message, expected: type[Reply], aside: bool = False) -> Reply:
        client = self.gateway().client
        if not aside:
            return client.call(request, expected, _WORK_TIMEOUT_S)
        with closing(Client(client.url, client.peer, GATEWAY_LINK, self.gateway_child.check_alive)) as own:
            return own.call(request, expected, _REDESIGN_TIMEOUT_S)

    def _uplink_to(self, satellite_id: int) -> Uplink:
        node, keys = self.satellite(satellite_id), self._addresses.get(satellite_id, Address("")).keys
        folder = str(keys.absolute()) if keys else None
        return Uplink(name=node.name, url=node.client.url, timeout_s=_UPLINK_TIMEOUT_S, keys=folder)

    def _name_of(self, satellite_id: int) -> str:
        """An error then names the user's file too, however its process died."""
        facts = [f"board {board}"] if (board := self.board_of(satellite_id)) else []
        facts += [f"running {self.plugin.id.name}"] if self.plugin else []
        return satellite_title(satellite_id) + (f" ({', '.join(facts)})" if facts else "")

    def _serve_command(self, state: Path | None) -> list[str]:
        return ["onboard", "serve", *(["--state", str(state.absolute())] if state else [])]

    def _connect(
        self, name: str, address: Address, codec: Codec, heartbeat: Message, child: Child | None
    ) -> LinkedNode:
        def connect(check_alive: Callable[[], None]) -> Client:
            def watch() -> None:
                self.check_interrupted()
                check_alive()

            keys = Keys(address.keys) if address.keys else None
            return self._cleanup.enter_context(closing(Client(address.url, name, codec, watch, keys)))

        return LinkedNode(connect, heartbeat, self.patience_s, child)


@contextmanager
def running_testbed(
    patience_s: float,
    check_interrupted: Callable[[], None],
    addresses: Mapping[int, Address],
    states: Mapping[int, Path] | None = None,
    plugin: PluginFile | None = None,
) -> Iterator[ProcessTestbed]:
    with ExitStack() as cleanup:
        yield ProcessTestbed(cleanup, patience_s, check_interrupted, addresses, states or {}, plugin)
