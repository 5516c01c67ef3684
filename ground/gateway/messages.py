"""What the gateway can be asked."""

from typing import Literal

from onboard.protocol.control import Configure, Refusal, Status
from onboard.protocol.handover import PredictorInUse, Turn, UseModel, Wake
from onboard.protocol.planning import BeamTable, Message, Settings
from onboard.protocol.plugins import PluginId
from onboard.protocol.wire import Codec


class Survey(Message, kw_only=True):
    """The terminals and the library to design for. The answer is the `Configure` that will be uplinked."""

    scenario: dict[str, bool | int | float | str]  # settings by their full keys
    payload: Settings
    ids: list[str]
    lat_deg: list[float]
    lon_deg: list[float]
    file_bits: list[float]
    popularity: list[float]


class PrepareModel(Message, kw_only=True):
    """Train or fetch the model that the scenario asks for. The answer is the `UseModel` to uplink."""

    model: bytes | None = None  # the user's own
    train: bool = True  # if the scenario asks for that; otherwise the shipped model will do


class PrepareSolver(Message, kw_only=True):
    """Load the solver, so that the centralized scheme waits for nothing. Answered by a `Heartbeat`."""

    plugin: PluginId | None = None


class Redesign(Message, kw_only=True):
    """The beams in force, and each terminal's share of the time with a request."""

    beams: BeamTable
    demand: list[float]


class Redesigned(Message, kw_only=True):
    gain: float  # in a busy terminal's rate, as estimated
    worthwhile: bool  # if so, its beams are ready to uplink


class Uplink(Message, kw_only=True):
    """Send a satellite the design, the model or the redesigned beams. The answer is that satellite's."""

    name: str
    url: str
    timeout_s: float
    keys: str | None = None  # a key folder, for a link that needs one
    load: Literal["design", "model", "beams"] = "design"


class Heartbeat(Message, kw_only=True):
    """Answered by another."""


_REQUESTS = Survey | PrepareModel | PrepareSolver | Redesign | Uplink | Heartbeat | Wake
GATEWAY_LINK = Codec(_REQUESTS | Configure | UseModel | PredictorInUse | Redesigned | Status | Turn | Refusal)
