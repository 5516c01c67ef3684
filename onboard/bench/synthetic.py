"""The bench's slots where there is no world to fly: synthetic ones of the default scenario's size."""

from msgspec.structs import replace

from onboard.bench.sources import SoloSource
from onboard.core.limits import SLOT_S
from onboard.protocol.handover import Pairing
from onboard.protocol.planning import SlotPlan, SlotRequest, first_settings
from onboard.synthetic.slots import SlotGenerator


class SyntheticSlots(SoloSource):
    label = "synthetic slots like the default scenario's"
    synthetic = True
    slot_s = SLOT_S
    settings = first_settings()

    def __init__(self, slots: int, seed: int) -> None:
        self.slots = slots
        self._generator = SlotGenerator(seed)
        self.beam_table, self.cache_table = self._generator.beams, self._generator.cache

    def pairing(self) -> Pairing:
        return replace(super().pairing(), slot_s=SLOT_S, window_s=SLOT_S - self._generator.pilot_s)

    def request(self, slot: int) -> SlotRequest:
        return self._generator.request(slot)

    def deliver(self, plan: SlotPlan) -> None:
        self._generator.deliver(plan)
