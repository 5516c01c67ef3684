"""The gateway and the satellites as running processes, and the rig's links to them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from ground.gateway.messages import (
    GATEWAY_LINK,
    Heartbeat,
    PrepareModel,
    PrepareSolver,
    Redesign,
    Redesigned,
    Survey,
    Uplink,
)
from hil.rig.child import Child, stop_together
from hil.rig.errand import Errand
from hil.rig.peer import Peer
from models.scenario.sections import SETTINGS
from onboard.handover.messages import ROLES, Node, PredictorInUse, Role, UseModel
from onboard.links.client import Client
from onboard.links.control import Configure, GetStatus, Status
from onboard.links.keys import Keys
from onboard.links.planning import Message, Settings
from onboard.links.wire import PAYLOAD_LINK

if TYPE_CHECKING:
    from models.world import World

Reply = TypeVar("Reply", bound=Message)

_WORK_TIMEOUT_S = 900.0  # designing, training or compiling on a small, busy processor
_UPLINK_TIMEOUT_S = 10.0
_REDESIGN_TIMEOUT_S = 120.0
_NAMES: dict[Node, str] = {
    "departing": "the departing satellite",
    "entering": "the entering satellite",
    "gateway": "the gateway",
}


@dataclass(frozen=True)
class Address:
    """A runtime that is serving already, such as a board's."""

    url: str
    keys: Path | None = None
    board: str = ""  # its name
    restart: Callable[[], str] | None = None  # returns once it serves again


class Testbed:
    """Starts the gateway and the first satellite at once, and the second when `start` asks for it.

    A satellite keeps its state in its folder among `states`. One with none starts each life afresh.
    """

    def __init__(
        self,
        cleanup: ExitStack,
        patience_s: float,
        check_interrupted: Callable[[], None],
        addresses: Mapping[Role, Address],
        states: Mapping[Role, Path],
    ) -> None:
        self.patience_s, self.check_interrupted = patience_s, check_interrupted
        self.peers: dict[Node, Peer] = {}
        self.addresses: dict[Node, Address] = dict(addresses.items())
        self.children: dict[Node, Child] = {}
        self._cleanup = cleanup
        self._states: dict[Node, Path] = dict(states.items())
        cleanup.callback(lambda: stop_together(self.children.values()))
        self.start("departing")
        self.start("gateway")

    def start(self, node: Node) -> None:
        """Start its process, unless it has one or an address."""
        if node not in self.addresses and node not in self.children:
            self.children[node] = Child(_NAMES[node], _command(node, self._states.get(node)))

    def restart(self, role: Role) -> Errand[str]:
        """Kill its runtime, and start another at the same URL. The errand is done when that one serves."""
        if address := self.addresses.get(role):
            assert address.restart
            return Errand(address.restart, self.check_interrupted)
        self.children[role].kill()
        # With no folder named, a runtime on a fixed port would read and write one in the user's home.
        state = self._states.get(role) or Path(
            self._cleanup.enter_context(TemporaryDirectory(prefix="flare-"))
        )
        peer = self.peers[role]
        peer.process = self.children[role] = Child(peer.name, _command(role, state), peer.client.url)
        return Errand(self.children[role].wait_until_ready, self.check_interrupted)

    def swap_roles(self) -> None:
        """Between two passes: the satellite that took over is the next to depart. Both must be local."""
        by_node: list[dict[Node, Any]] = [self.peers, self.children, self._states]
        for held in by_node:
            held["departing"], held["entering"] = held["entering"], held["departing"]
        for role in ROLES:
            self.peers[role].client.peer = self.children[role].name = _NAMES[role]

    def design(self, world: "World", payload: Settings) -> Configure:
        return self._ask_gateway(_survey(world, payload), Configure)

    def prepare_model(self, own: bytes | None, train: bool) -> UseModel:
        return self._ask_gateway(PrepareModel(model=own, train=train), UseModel)

    def prepare_solver(self) -> None:
        self._ask_gateway(PrepareSolver(), Heartbeat)

    def uplink(self, role: Role) -> Status:
        return self._ask_gateway(self._order(role, "design"), Status)

    def uplink_model(self, role: Role) -> PredictorInUse:
        return self._ask_gateway(self._order(role, "model"), PredictorInUse)

    def redesign(self, request: Redesign) -> Errand[Redesigned]:
        return Errand(lambda: self._ask_gateway_aside(request, Redesigned), self.check_interrupted)

    def uplink_beams(self, roles: list[Role]) -> Errand[None]:
        def uplink() -> None:
            for role in roles:
                self._ask_gateway_aside(self._order(role, "beams"), Status)

        return Errand(uplink, self.check_interrupted)

    def _ask_gateway_aside(self, request: Message, expected: type[Reply]) -> Reply:
        """On a link of its own, since the slots go on using the first."""
        peer, watch = self.peers["gateway"], self.children["gateway"].check_alive
        with closing(Client(peer.client.url, peer.name, GATEWAY_LINK, watch)) as client:
            return client.call(request, expected, _REDESIGN_TIMEOUT_S)

    def _order(self, role: Role, load: Literal["design", "model", "beams"]) -> Uplink:
        peer, keys = self._peer(role), self.addresses.get(role, Address("")).keys
        folder = str(keys.absolute()) if keys else None
        return Uplink(
            name=peer.name, url=peer.client.url, timeout_s=_UPLINK_TIMEOUT_S, keys=folder, load=load
        )

    def _ask_gateway(self, request: Message, expected: type[Reply]) -> Reply:
        return self._peer("gateway").client.call(request, expected, _WORK_TIMEOUT_S)

    def _peer(self, node: Node) -> Peer:
        """Waits for it to be ready."""
        if node not in self.peers:
            child = self.children.get(node)
            address = Address(child.wait_until_ready()) if child else self.addresses[node]
            codec, heartbeat = (
                (GATEWAY_LINK, Heartbeat()) if node == "gateway" else (PAYLOAD_LINK, GetStatus())
            )

            name = _NAMES[node] + (f" (board {address.board})" if address.board else "")

            def connect(check_alive: Callable[[], None]) -> Client:
                def watch() -> None:
                    self.check_interrupted()
                    check_alive()

                keys = Keys(address.keys) if address.keys else None
                return self._cleanup.enter_context(closing(Client(address.url, name, codec, watch, keys)))

            self.peers[node] = Peer(connect, heartbeat, self.patience_s, child)
        return self.peers[node]


@contextmanager
def running_testbed(
    patience_s: float,
    check_interrupted: Callable[[], None],
    addresses: Mapping[Role, Address],
    states: Mapping[Role, Path] | None = None,
) -> Iterator[Testbed]:
    with ExitStack() as cleanup:
        yield Testbed(cleanup, patience_s, check_interrupted, addresses, states or {})


def _command(node: Node, state: Path | None) -> list[str]:
    if node == "gateway":
        return ["ground.gateway"]
    return ["onboard", "serve", *(["--state", str(state.absolute())] if state else [])]


def _survey(world: "World", payload: Settings) -> Survey:
    values = {
        key: getattr(getattr(world.scenario, each.section), each.name) for key, each in SETTINGS.items()
    }
    return Survey(
        # Paths and dates stay behind: the rig has already read the files.
        scenario={key: value for key, value in values.items() if isinstance(value, int | float | str)},
        payload=payload,
        ids=list(world.terminals.ids),
        lat_deg=world.terminals.lat_deg.tolist(),
        lon_deg=world.terminals.lon_deg.tolist(),
        file_bits=world.library.file_bits.tolist(),
        popularity=world.library.popularity.tolist(),
    )
