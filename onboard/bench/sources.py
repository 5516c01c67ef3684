"""Where the bench's slots come from, and how one satellite is flown on them as a rig would fly it."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from onboard.links.client import accepted
from onboard.prediction import default_model
from onboard.protocol.control import Configure, Status
from onboard.protocol.handover import BenchSlot, InEffect, Pairing, PredictorInUse, Turn, UseModel
from onboard.protocol.planning import (
    BeamTable,
    CacheTable,
    Message,
    Settings,
    SlotPlan,
    SlotRequest,
    request_fields,
)
from onboard.protocol.wire import encode

Reply = TypeVar("Reply", bound=Message)

# Gives a request's bytes to the first satellite (0) or the second (1), each of which starts afresh.
Ask = Callable[[int, bytes], Message]


class SlotSource(Protocol):
    label: str
    synthetic: bool
    slots: int
    slot_s: float
    settings: Settings

    def play(self, ask: Ask) -> None:
        """Send every message of the flight, from its configuration on."""


class SoloSource:
    """One satellite's messages where there is no world to fly, as on a board. A subclass makes each slot."""

    slots: int
    settings: Settings
    beam_table: BeamTable
    cache_table: CacheTable

    def configuration(self) -> Configure:
        return Configure(settings=self.settings, beams=self.beam_table, cache=self.cache_table)

    def pairing(self) -> Pairing:
        return Pairing(role="departing", partner_from_slot=None)

    def model(self) -> UseModel:
        return UseModel(model=default_model())

    def request(self, slot: int) -> SlotRequest:
        raise NotImplementedError

    def deliver(self, plan: SlotPlan) -> None:
        """Send data by the last request's plan, which shapes the requests to come."""

    def play(self, ask: Ask) -> None:
        def call(request: Message, expected: type[Reply]) -> Reply:
            return accepted(ask(0, encode(request)), expected, "the payload")

        call(self.configuration(), Status)
        if self.settings.pipeline or self.settings.array:
            call(self.model(), PredictorInUse)
        revision = call(self.pairing(), InEffect).revision
        for slot in range(self.slots):
            request = self.request(slot)
            plan = call(BenchSlot(**request_fields(request), revision=revision), Turn).plan
            assert plan
            self.deliver(plan)
