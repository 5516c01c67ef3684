"""A gateway and any number of payloads, and what the rig asks of them outside a slot."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

from msgspec.structs import replace

from ground.gateway.messages import (
    Heartbeat,
    PrepareModel,
    PrepareSolver,
    Redesign,
    Redesigned,
    Survey,
    Uplink,
)
from hil.nodes.background import BackgroundTask
from hil.nodes.node import Node
from models.scenario.sections import SETTINGS
from onboard.plugins.files import PluginFile
from onboard.protocol.control import Configure, Status
from onboard.protocol.handover import PredictorInUse, UseModel
from onboard.protocol.planning import Message, Settings

if TYPE_CHECKING:
    from models.world import World

Reply = TypeVar("Reply", bound=Message)
AnyNode = TypeVar("AnyNode", bound=Node)

_MODEL_TIMEOUT_S = 120.0  # a satellite tries ONNX Runtime, and then a foreign model, before it answers


class Testbed(ABC, Generic[AnyNode]):
    payloads: dict[int, AnyNode]  # by their places in the pool: those that have been asked for
    plugin: PluginFile | None  # the user's code, which each of its nodes can load

    @abstractmethod
    def gateway(self) -> AnyNode:
        """Waits until it is ready."""

    @abstractmethod
    def payload(self, place: int) -> AnyNode:
        """Starts it if need be, and waits until it is ready."""

    @abstractmethod
    def cast(self, place: int, satellite_id: int) -> None:
        """Name it after the satellite that it now plays. At first, that is the one with its own number."""

    @abstractmethod
    def restart(self, place: int) -> BackgroundTask[object]:
        """Kill its runtime and start another. The task is done when that one serves."""

    def can_restart(self, place: int) -> bool:
        return True

    def start(self, place: int) -> None:
        """Let a payload that will be needed get ready meanwhile."""

    def board_of(self, place: int) -> str:
        """The name of the deployed board in this place, if there is one."""
        return ""

    def design(self, world: "World", payload: Settings) -> Configure:
        return self._ask_gateway(_survey(world, payload), Configure)

    def prepare_model(self, own: bytes | None, train: bool) -> UseModel:
        return self._ask_gateway(PrepareModel(model=own, train=train), UseModel)

    def prepare_solver(self) -> None:
        solver = self.plugin.id if self.plugin and self.plugin.id.kind == "solver" else None
        self._ask_gateway(PrepareSolver(plugin=solver), Heartbeat)

    def uplink_design(self, place: int) -> Status:
        return self._ask_gateway(self._order(place, "design"), Status)

    def uplink_model(self, place: int) -> PredictorInUse:
        order = replace(self._order(place, "model"), timeout_s=_MODEL_TIMEOUT_S)
        return self._ask_gateway(order, PredictorInUse)

    def redesign(self, request: Redesign) -> BackgroundTask[Redesigned]:
        return self._in_background(lambda: self._ask_gateway(request, Redesigned, aside=True))

    def uplink_beams(self, places: list[int]) -> BackgroundTask[Status]:
        def uplink() -> Status:
            orders = [self._order(each, "beams") for each in places]
            return [self._ask_gateway(order, Status, aside=True) for order in orders][-1]

        return self._in_background(uplink)

    def _order(self, place: int, load: Literal["design", "model", "beams"]) -> Uplink:
        return replace(self._uplink_to(place), load=load)

    @abstractmethod
    def _in_background(self, work: Callable[[], Reply]) -> BackgroundTask[Reply]: ...

    @abstractmethod
    def _ask_gateway(self, request: Message, expected: type[Reply], aside: bool = False) -> Reply:
        """`aside` is for a request in the background, while the slots go on using the gateway's link."""

    @abstractmethod
    def _uplink_to(self, place: int) -> Uplink:
        """How the gateway reaches this payload."""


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
