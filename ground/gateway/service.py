"""The gateway's answers."""

from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

import ground.beams.adaptive  # noqa: F401  (slow to import, so done while the rig builds its world)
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
from onboard.errors import InputError
from onboard.handover.messages import PredictorInUse, Turn, UseModel, Wake
from onboard.links.client import Client
from onboard.links.control import Configure, Status
from onboard.links.keys import Keys
from onboard.links.planning import Message
from onboard.links.service import Service
from onboard.links.wire import encode

if TYPE_CHECKING:
    from ground.gateway.centre import Centre


class Gateway(Service):
    def __init__(self) -> None:
        super().__init__(GATEWAY_LINK)
        self._scenario = Scenario()
        self._design: Configure | None = None
        self._users: Users | None = None
        self._beams: Configure | None = None
        self._model: UseModel | None = None
        self._centre: Centre | None = None

    def handle(self, request: Message, received_s: float) -> bytes:
        match request:
            case Wake():
                frames = self._loaded_centre().take(request)
                return encode(Turn(frames=frames, compute_s=perf_counter() - received_s))
            case Survey():
                if self._centre:
                    self._centre.forget()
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
                self._loaded_centre()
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
        keys = Keys(Path(order.keys)) if order.keys else None
        with closing(Client(order.url, order.name, keys=keys)) as feeder:
            return encode(feeder.call(load, expected, order.timeout_s))

    def _loaded_centre(self) -> "Centre":
        if self._centre is None:
            from ground.gateway.centre import Centre
            from onboard.planner import warm_up

            warm_up()
            self._centre = Centre()
        return self._centre


def _design_for(scenario: Scenario, users: Users, survey: Survey) -> Configure:
    library = Library(np.array(survey.file_bits), np.array(survey.popularity), [""] * len(survey.file_bits))
    return Configure(
        settings=survey.payload,
        beams=design_beams(scenario, users),
        cache=place_cache(scenario, library),
        beams_off=[],
    )
