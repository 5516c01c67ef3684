"""Where the bench's slots come from, and how one satellite is flown on them as a rig would fly it."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from onboard.errors import FlareError
from onboard.handover.messages import BenchSlot, InEffect, Pairing, PredictorInUse, Turn, UseModel
from onboard.links.control import Configure, Refusal, Status
from onboard.links.planning import BeamTable, CacheTable, Message, Settings, SlotPlan, SlotRequest
from onboard.links.wire import decode, encode
from onboard.prediction import default_model
from onboard.runtime.payload import Payload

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


def untimed_satellites() -> Ask:
    payloads: dict[int, Payload] = {}

    def ask(satellite: int, body: bytes) -> Message:
        payload = payloads.get(satellite) or payloads.setdefault(satellite, Payload())
        reply = payload.answer(body)
        payload.between_requests()
        return decode(reply)

    return ask


class SoloSource:
    """One satellite in closed loop. A subclass makes each request, and delivers by each plan."""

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
            if not isinstance(reply := ask(0, encode(request)), expected):
                cause = reply.reason if isinstance(reply, Refusal) else reply
                raise FlareError(f"the payload refused a {type(request).__name__}: {cause}")
            return reply

        beams = self.beam_table
        call(self.configuration(), Status)
        if self.settings.pipeline:
            call(self.model(), PredictorInUse)
        revision = call(self.pairing(), InEffect).revision
        for slot in range(self.slots):
            request = self.request(slot)
            if self.beam_table is not beams:
                beams = self.beam_table
                revision = call(Configure(beams=beams), Status).revision
            fields = {name: getattr(request, name) for name in SlotRequest.__struct_fields__}
            plan = call(BenchSlot(**fields, revision=revision), Turn).plan
            assert plan
            self.deliver(plan)
