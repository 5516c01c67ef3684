"""A testbed of real processes: the gateway and the payloads as subprocesses, or payloads on boards."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeVar

from ground.gateway.messages import GATEWAY_LINK, Heartbeat, PrepareSolver, Uplink
from hil.nodes.background import BackgroundTask
from hil.nodes.child import Child, stop_together
from hil.nodes.linked import LinkedNode
from hil.nodes.testbed import Testbed
from models.satellite_keys import satellite_title
from onboard.core.activity import LONGEST_S, Activity
from onboard.core.errors import FlareError
from onboard.core.realtime import Granted
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.plugins.files import LOAD_FACTOR, PluginFile
from onboard.protocol.control import GetStatus, SetRealTime, Status
from onboard.protocol.planning import Message
from onboard.protocol.wire import PAYLOAD_LINK, Codec

if TYPE_CHECKING:
    from ground.deploy.loan import Loan

Reply = TypeVar("Reply", bound=Message)

_UPLINK_TIMEOUT_S = 10.0
_REDESIGN_TIMEOUT_S = 120.0


@dataclass(frozen=True)
class Address:
    """A runtime that is serving already, such as a board's."""

    url: str
    keys: Path | None = None
    board: str = ""  # its name
    loan: "Loan | None" = None  # of a deployed board: whoever uses the runtime enters it first


class ProcessTestbed(Testbed[LinkedNode]):
    """Starts the gateway and the first payload at once. A payload with an address is not started.

    A payload keeps its state in its folder among `states`. One with none starts each life afresh.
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
        self.patience_s, self._check_interrupted = patience_s, check_interrupted
        self._loans = [cleanup.enter_context(each.loan) for each in addresses.values() if each.loan]
        self.payloads, self.plugin = {}, plugin
        self.children: dict[int, Child] = {}
        self._cleanup, self._addresses, self._states = cleanup, addresses, dict(states)
        self._gateway: LinkedNode | None = None
        self._in_real_time: set[int] = set()
        self._scratch_states: dict[int, TemporaryDirectory[str]] = {}
        self.gateway_child = Child("the gateway", ["ground.gateway"], plugin=plugin)
        cleanup.callback(self._stop)
        self.start(0)

    def check_interrupted(self) -> None:
        """Raises if the user has stopped the run, or another has taken one of its boards."""
        self._check_interrupted()
        for loan in self._loans:
            loan.check()

    def start(self, place: int) -> None:
        if place not in self._addresses and place not in self.children:
            command = self._serve_command(self._states.get(place))
            self.children[place] = Child(self._name_of(place, place), command, plugin=self.plugin)

    def gateway(self) -> LinkedNode:
        if self._gateway is None:
            child = self.gateway_child
            address = Address(child.wait_until_ready(self._check_starts))
            self._gateway = self._connect(child.name, address, GATEWAY_LINK, Heartbeat(), child)
        return self._gateway

    def payload(self, place: int) -> LinkedNode:
        if place not in self.payloads:
            self.start(place)
            child = self.children.get(place)
            address = Address(child.wait_until_ready(self._check_starts)) if child else self._addresses[place]
            name = self._name_of(place, place)
            self.payloads[place] = self._connect(name, address, PAYLOAD_LINK, GetStatus(), child)
        return self.payloads[place]

    def board_of(self, place: int) -> str:
        return self._addresses.get(place, Address("")).board

    def cast(self, place: int, satellite_id: int) -> None:
        name = self.payload(place).client.peer = self._name_of(place, satellite_id)
        if child := self.children.get(place):
            child.name = name

    def enter_real_time(self, place: int) -> Granted:
        """It does so again after each restart."""
        self._in_real_time.add(place)
        status = self.payloads[place].client.call(SetRealTime(enabled=True), Status, self.patience_s)
        return status.real_time or Granted()

    def can_restart(self, place: int) -> bool:
        return place not in self._addresses or self._addresses[place].loan is not None

    def restart(self, place: int) -> BackgroundTask[object]:
        address, killed = self._addresses.get(place), self.children.get(place)
        until_serving = (
            address.loan.restart if address and address.loan else self._respawn(place).wait_until_ready
        )

        def come_back() -> None:
            if killed:
                killed.kill()
            until_serving()
            if place in self._in_real_time:
                self.enter_real_time(place)

        return BackgroundTask(come_back, self.check_interrupted)

    def _stop(self) -> None:
        stop_together([self.gateway_child, *self.children.values()])
        for state in self._scratch_states.values():
            state.cleanup()

    def _respawn(self, place: int) -> Child:
        # Waiting for its end would cost slots, and that comes long before the new one has loaded.
        self.children[place].kill(wait=False)
        node, state = self.payloads[place], self._states.get(place) or self._empty_state(place)
        child = Child(node.name, self._serve_command(state), node.client.url, self.plugin)
        node.process = self.children[place] = child
        return child

    def _empty_state(self, place: int) -> Path:
        """With no folder named, a runtime on a fixed port would read and write one in the user's home."""
        if earlier := self._scratch_states.get(place):
            earlier.cleanup()
        self._scratch_states[place] = TemporaryDirectory(prefix="flare-")
        return Path(self._scratch_states[place].name)

    def _in_background(self, work: Callable[[], Reply]) -> BackgroundTask[Reply]:
        return BackgroundTask(work, self.check_interrupted)

    def _ask_gateway(self, request: Message, expected: type[Reply], aside: bool = False) -> Reply:
        client = self.gateway().client
        watch = self.gateway_child.check_alive if aside else self._watch_over(request)
        timeout_s = _REDESIGN_TIMEOUT_S if aside else LONGEST_S
        with closing(Client(client.url, client.peer, GATEWAY_LINK, watch)) as own:
            return own.call(request, expected, timeout_s)

    def _watch_over(self, request: Message) -> Callable[[], None]:
        """While the gateway designs, trains or compiles, any of the processes may freeze."""
        may_idle_s = request.timeout_s if isinstance(request, Uplink) else 0.0
        if isinstance(request, PrepareSolver) and self.plugin:
            may_idle_s = LOAD_FACTOR * self.plugin.id.hang_s
        activities = {child: Activity(child.pid, may_idle_s=LONGEST_S) for child in self.children.values()}
        activities[self.gateway_child] = Activity(self.gateway_child.pid, may_idle_s)

        def watch() -> None:
            self.check_interrupted()
            self.gateway_child.check_alive()
            self._check_starts()
            for child, activity in activities.items():
                if fault := activity.fault():
                    raise FlareError(f"{child.name} {fault}")

        return watch

    def _check_starts(self) -> None:
        """So that one which has frozen is named without waiting for a slow one."""
        self.gateway_child.check_not_frozen()
        for place, child in self.children.items():
            if place not in self.payloads:
                child.check_not_frozen()

    def _uplink_to(self, place: int) -> Uplink:
        node, keys = self.payload(place), self._addresses.get(place, Address("")).keys
        folder = str(keys.absolute()) if keys else None
        return Uplink(name=node.name, url=node.client.url, timeout_s=_UPLINK_TIMEOUT_S, keys=folder)

    def _name_of(self, place: int, satellite_id: int) -> str:
        """An error then names the user's file too, however its process died."""
        facts = [f"board {board}"] if (board := self.board_of(place)) else []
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
