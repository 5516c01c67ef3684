"""The user's planner, behind the same interface as ours."""

from abc import ABC, abstractmethod
from time import perf_counter
from typing import Any, Generic, TypeVar

import numpy as np

from onboard.core.errors import FlareError, InputError
from onboard.planner import STAGES, SlotPlanner
from onboard.plugins.allocation import plan_of
from onboard.plugins.code import UserCode
from onboard.plugins.slot import Slot
from onboard.plugins.stages import Stages
from onboard.plugins.streams.slot import StreamSlot
from onboard.protocol.planning import BeamTable, Settings, SlotPlan, SlotRequest
from onboard.protocol.records import COMPLEX, IDLE, REAL, REQUEST
from onboard.radio.rates import waiting_terminals
from onboard.radio.rules import MISFIT, refusal
from onboard.streams import StreamPlanner

Ours = TypeVar("Ours", SlotPlanner, StreamPlanner)
WorldSlot = TypeVar("WorldSlot", Slot, StreamSlot)


class UserPlanner(ABC, Generic[Ours, WorldSlot]):
    """A `Planner`. The user's functions are not called for a slot in which nobody can be served."""

    def __init__(self, code: UserCode, ours: Ours, beam_table: BeamTable) -> None:
        self.prepared_slot: int | None = None
        self.foresee_requests = ours.foresee_requests
        self._ours: Ours = ours
        self._code, self._beams = code, len(beam_table.radius_km)
        self._user_beam = frozen(np.array(beam_table.user_beam, np.int64))
        self._prepared: Any = None
        self._stages_s = dict.fromkeys(STAGES, 0.0)

    def plan(self, request: SlotRequest) -> SlotPlan:
        began_s, prepared = perf_counter(), self.prepared_slot == request.slot
        slot = self._slot(request, None, self._prepared if prepared else None)
        self.prepared_slot = self._prepared = None
        if (slot.file == IDLE).all():
            self._ours.discard()
            return self._ours.plan(request)
        allocation, user_s = self._call("plan", slot)
        try:
            plan = self._plan_of(allocation, slot, request)
        except InputError as error:
            raise FlareError(f"{self._code.name}: plan: {error}") from None
        plan.prepared = prepared
        self._stages_s["plan"] += perf_counter() - began_s - user_s
        return plan

    def prepare(self, foreseen: SlotRequest, latest: SlotRequest) -> None:
        self.discard()
        if self._code.defines("prepare"):
            slot = self._slot(foreseen, latest, None)
            if (slot.file != IDLE).any():
                self._prepared, _ = self._call("prepare", slot)
                self.prepared_slot = foreseen.slot

    def discard(self) -> None:
        self.prepared_slot = self._prepared = None
        self._ours.discard()

    def retune(self, settings: Settings) -> None:
        self.discard()
        self._ours.retune(settings)

    def take_stages_s(self) -> dict[str, float]:
        spent_s, self._stages_s = self._stages_s, dict.fromkeys(STAGES, 0.0)
        return spent_s

    def _call(self, function: str, slot: WorldSlot) -> tuple[Any, float]:
        before_s = self._code.spent_s
        result = self._code.call(function, slot)
        self._stages_s["solve"] += (user_s := self._code.spent_s - before_s)
        return result, user_s

    @abstractmethod
    def _slot(self, request: SlotRequest, latest: SlotRequest | None, prepared: Any) -> WorldSlot:
        """With `latest`, the last real request, `request` is a prediction."""

    @abstractmethod
    def _plan_of(self, allocation: object, slot: WorldSlot, request: SlotRequest) -> SlotPlan:
        """Raises InputError unless the user's answer is sound."""


class UserSlotPlanner(UserPlanner[SlotPlanner, Slot]):
    """In the paper's world."""

    def _plan_of(self, allocation: object, slot: Slot, request: SlotRequest) -> SlotPlan:
        return plan_of(allocation, slot, self._ours.settings)

    def _slot(self, request: SlotRequest, latest: SlotRequest | None, prepared: Any) -> Slot:
        settings, terminals = self._ours.settings, len(self._user_beam)
        try:
            channels = np.frombuffer(request.channels, COMPLEX).reshape(terminals, settings.antennas)
            requests = np.frombuffer(request.requests, REQUEST).reshape(terminals)
            beam_gains = np.frombuffer(request.beam_gains, REAL).reshape(self._beams)
        except ValueError:
            raise refusal(MISFIT, request.efficiency, terminals, settings.antennas, self._beams) from None
        usable = np.asarray(np.isfinite(channels).all(axis=1) & channels.any(axis=1))
        servable = usable & waiting_terminals(self._user_beam, requests["file"])
        return Slot(
            number=request.slot,
            channels=frozen(np.where(usable[:, None], channels, 0)),
            beam=self._user_beam,
            file=frozen(np.where(servable, requests["file"], IDLE)),
            remaining_bits=requests["remaining_bits"],
            waited_s=requests["waited_s"],
            beam_gains=beam_gains,
            bandwidth_hz=settings.bandwidth_hz,
            power_w=settings.power_w,
            noise_w_per_hz=settings.noise_w_per_hz,
            leakage=settings.leakage,
            efficiency=request.efficiency,
            prepared=prepared,
            _stages=Stages(self._ours, request, latest),
        )


def frozen(array: np.ndarray) -> np.ndarray:
    """The plan is checked against the slot, so the user's code must not change that."""
    array.flags.writeable = False
    return array
