"""The bench's slots where there is no world to fly: synthetic ones of the default scenario's size."""

from msgspec.structs import replace

from onboard.bench.sources import SoloSource
from onboard.core.limits import SLOT_S
from onboard.protocol.handover import Pairing
from onboard.protocol.planning import SlotPlan, SlotRequest, first_settings
from onboard.synthetic.physical import KA_BAND, PhysicalSlotGenerator
from onboard.synthetic.slots import SlotGenerator


class SyntheticSlots(SoloSource):
    synthetic = True
    slot_s = SLOT_S

    def __init__(self, slots: int, seed: int, physical: bool = False) -> None:
        self.slots, self.settings = slots, KA_BAND if physical else first_settings()
        self.label = f"synthetic slots like the {'ka-band world' if physical else 'default scenario'}'s"
        self._generator = PhysicalSlotGenerator(seed) if physical else SlotGenerator(seed)
        self.beam_table, self.cache_table = self._generator.beams, self._generator.cache

    def pairing(self) -> Pairing:
        return replace(super().pairing(), slot_s=SLOT_S, window_s=SLOT_S - self._generator.pilot_s)

    def request(self, slot: int) -> SlotRequest:
        return self._generator.request(slot)

    def deliver(self, plan: SlotPlan) -> None:
        self._generator.deliver(plan)
