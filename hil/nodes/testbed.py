"""A gateway and any number of satellites, and what the rig asks of them outside a slot."""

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
    satellites: dict[int, AnyNode]  # by id: those that have been asked for
    plugin: PluginFile | None  # the user's code, which each of its nodes can load

    @abstractmethod
    def gateway(self) -> AnyNode:
        """Waits until it is ready."""

    @abstractmethod
    def satellite(self, satellite_id: int) -> AnyNode:
        """Starts it if need be, and waits until it is ready."""

    @abstractmethod
    def restart(self, satellite_id: int) -> BackgroundTask[object]:
        """Kill its runtime and start another. The task is done when that one serves."""

    def start(self, satellite_id: int) -> None:
        """Let a satellite that will be needed get ready meanwhile."""

    def board_of(self, satellite_id: int) -> str:
        """The name of the deployed board that plays it, if one does."""
        return ""

    def design(self, world: "World", payload: Settings) -> Configure:
        return self._ask_gateway(_survey(world, payload), Configure)

    def prepare_model(self, own: bytes | None, train: bool) -> UseModel:
        return self._ask_gateway(PrepareModel(model=own, train=train), UseModel)

    def prepare_solver(self) -> None:
        solver = self.plugin.id if self.plugin and self.plugin.id.kind == "solver" else None
        self._ask_gateway(PrepareSolver(plugin=solver), Heartbeat)

    def uplink_design(self, satellite_id: int) -> Status:
        return self._ask_gateway(self._order(satellite_id, "design"), Status)

    def uplink_model(self, satellite_id: int) -> PredictorInUse:
        order = replace(self._order(satellite_id, "model"), timeout_s=_MODEL_TIMEOUT_S)
        return self._ask_gateway(order, PredictorInUse)

    def redesign(self, request: Redesign) -> BackgroundTask[Redesigned]:
        return self._in_background(lambda: self._ask_gateway(request, Redesigned, aside=True))

    def uplink_beams(self, satellite_ids: list[int]) -> BackgroundTask[Status]:
        def uplink() -> Status:
            orders = [self._order(each, "beams") for each in satellite_ids]
            return [self._ask_gateway(order, Status, aside=True) for order in orders][-1]

        return self._in_background(uplink)

    def _order(self, satellite_id: int, load: Literal["design", "model", "beams"]) -> Uplink:
        return replace(self._uplink_to(satellite_id), load=load)

    @abstractmethod
    def _in_background(self, work: Callable[[], Reply]) -> BackgroundTask[Reply]: ...

    @abstractmethod
    def _ask_gateway(self, request: Message, expected: type[Reply], aside: bool = False) -> Reply:
        """`aside` is for a request in the background, while the slots go on using the gateway's link."""

    @abstractmethod
    def _uplink_to(self, satellite_id: int) -> Uplink:
        """How the gateway reaches this satellite."""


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
