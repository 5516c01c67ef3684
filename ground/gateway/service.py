"""The gateway's answers."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ground.beams import design_beams
from ground.beams.redesign import redesign
from ground.cache import place_cache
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
from ground.gateway.models import model_for
from models.demand import Library
from models.population import Users
from models.scenario import Scenario, with_settings
from onboard.core.errors import InputError
from onboard.links.client import Client
from onboard.links.keys import Keys
from onboard.links.service import Service
from onboard.plugins.files import place_from_environment
from onboard.protocol.control import Configure, Status
from onboard.protocol.handover import PredictorInUse, Turn, UseModel, Wake
from onboard.protocol.planning import Message
from onboard.protocol.wire import encode

if TYPE_CHECKING:
    from ground.gateway.coordinator import Coordinator


def over_feeder_link(order: Uplink, load: Message, expected: type[Message]) -> Message:
    keys = Keys(Path(order.keys)) if order.keys else None
    with closing(Client(order.url, order.name, keys=keys)) as feeder:
        return feeder.call(load, expected, order.timeout_s)


class Gateway(Service):
    """`carry` takes an uplink to its satellite, and returns the answer."""

    def __init__(
        self,
        carry: Callable[[Uplink, Message, type[Message]], Message] = over_feeder_link,
        plugin_place: Path | None = None,
    ) -> None:
        super().__init__(GATEWAY_LINK)
        self._carry, self._plugin_place = carry, plugin_place or place_from_environment()
        self._scenario = Scenario()
        self._design: Configure | None = None
        self._users: Users | None = None
        self._beams: Configure | None = None
        self._model: UseModel | None = None
        self._coordinator: Coordinator | None = None

    def handle(self, request: Message, received_s: float) -> bytes:
        match request:
            case Wake():
                frames = self._loaded_coordinator().take(request)
                return encode(Turn(frames=frames, compute_s=perf_counter() - received_s))
            case Survey():
                if self._coordinator:
                    self._coordinator.forget()
                self._scenario = with_settings(Scenario(), request.scenario)
                self._users = Users(request.ids, np.array(request.lat_deg), np.array(request.lon_deg))
                self._design = _design_for(self._scenario, self._users, request)
                return encode(self._design)
            case PrepareModel():
                own = request.model
                self._model = model_for(self._scenario, request.train) if own is None else UseModel(model=own)
                return encode(self._model)
            case Redesign():
                return self._redesign(request)
            case Uplink():
                return self._uplink(request)
            case PrepareSolver():
                from onboard.plugins.loading import Algorithms  # slow to import

                self._loaded_coordinator().solver = Algorithms(request.plugin, self._plugin_place).solver
                return encode(Heartbeat())
            case Heartbeat():
                return encode(request)
        raise InputError(f"a {type(request).__name__} is not a request")

    def _redesign(self, report: Redesign) -> bytes:
        if self._users is None:
            return self.refuse("unconfigured", "it has had no survey yet")
        demand = np.array(report.demand)
        if not len(demand) == len(report.beams.user_beam) == len(self._users):
            raise InputError("the demand and the beams must be those of the surveyed terminals")
        if not ((demand > 0) & (demand <= 1)).all():
            raise InputError("a terminal's demand must be above 0 and at most 1")
        from onboard.planner.checks import check_beam_table  # its package is slow to import

        check_beam_table(report.beams)
        table, gain = redesign(self._scenario, self._users, report.beams, demand)
        self._beams = Configure(beams=table) if table else None
        return encode(Redesigned(gain=gain, worthwhile=table is not None))

    def _uplink(self, order: Uplink) -> bytes:
        load = {"design": self._design, "model": self._model, "beams": self._beams}[order.load]
        expected = PredictorInUse if order.load == "model" else Status
        if load is None:
            return self.refuse("unconfigured", "it has nothing to uplink yet")
        return encode(self._carry(order, load, expected))

    def _loaded_coordinator(self) -> "Coordinator":
        if self._coordinator is None:
            from ground.gateway.coordinator import Coordinator
            from onboard.planner import warm_up

            warm_up()
            self._coordinator = Coordinator()
        return self._coordinator


def _design_for(scenario: Scenario, users: Users, survey: Survey) -> Configure:
    library = Library(np.array(survey.file_bits), np.array(survey.popularity), [""] * len(survey.file_bits))
    return Configure(
        settings=survey.payload,
        beams=design_beams(scenario, users),
        cache=place_cache(scenario, library),
        beams_off=[],
    )
