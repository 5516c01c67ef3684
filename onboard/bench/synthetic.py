"""Slots of the default scenario's size and link budget, made with NumPy alone so that a board can run them.

The satellite stands still, and users get the rates that were planned.
"""

import numpy as np
from msgspec.structs import replace

from onboard.bench.sources import SoloSource
from onboard.core.limits import CHANNEL_USE_S, SLOT_S
from onboard.protocol.handover import Pairing
from onboard.protocol.planning import BeamTable, CacheTable, SlotPlan, SlotRequest, first_settings
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REQUEST
from onboard.synthetic import draws

BEAM_TERMINALS = (8, 7, 6, 6, 5, 5, 4, 4)  # as the balanced design shares them out
PILOT_S = draws.PAYLOAD.antennas * CHANNEL_USE_S
FILES = 200
ZIPF_EXPONENT = 0.8


class SyntheticSlots(SoloSource):
    label = "synthetic slots like the default scenario's"
    synthetic = True
    slot_s = SLOT_S
    settings = first_settings()

    def __init__(self, slots: int, seed: int) -> None:
        self.slots = slots
        rng = self._rng = np.random.default_rng(seed)
        beams = len(BEAM_TERMINALS)
        user_beam = np.arange(beams).repeat(BEAM_TERMINALS)
        radii_km, ranges_m = rng.uniform(25, 200, beams), rng.uniform(550e3, 1100e3, beams)
        self.beam_table = BeamTable(
            lat_deg=[0.0] * beams,
            lon_deg=[4.0 * beam for beam in range(beams)],
            radius_km=radii_km.tolist(),
            user_beam=user_beam.tolist(),
        )
        self._file_bits = rng.uniform(*draws.FILE_BITS, FILES)
        cached = [float(file < FILES / 2) for file in range(FILES)]
        self.cache_table = CacheTable(file_bits=self._file_bits.tolist(), cached_fraction=cached)
        self._popularity = np.arange(1, FILES + 1) ** -ZIPF_EXPONENT
        self._gains = draws.large_scale_gain(radii_km * 1e3, ranges_m)
        self._paths = np.sqrt(self._gains[user_beam, None]) * draws.array_responses(rng, len(user_beam))
        self._scattered = draws.complex_normal(rng, len(user_beam), 1)
        self._requests = np.zeros(len(user_beam), REQUEST)
        self._requests["propagation_s"] = ranges_m[user_beam] / draws.LIGHT_M_PER_S
        self._renew_requests()

    def pairing(self) -> Pairing:
        return replace(super().pairing(), slot_s=SLOT_S, window_s=SLOT_S - PILOT_S)

    def request(self, slot: int) -> SlotRequest:
        fresh = draws.complex_normal(self._rng, *self._scattered.shape)
        self._scattered = draws.CORRELATION * self._scattered + np.sqrt(1 - draws.CORRELATION**2) * fresh
        return SlotRequest(
            slot=slot,
            efficiency=1 - PILOT_S / SLOT_S,
            channels=(draws.rician(self._scattered) * self._paths).tobytes(),
            requests=self._requests.tobytes(),
            beam_gains=self._gains.tobytes(),
        )

    def deliver(self, plan: SlotPlan) -> None:
        user_group = np.frombuffer(plan.user_group, INDEX)
        served = user_group != IDLE
        rates_bps = np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][user_group[served]]
        self._requests["remaining_bits"][served] -= rates_bps * SLOT_S
        self._requests["waited_s"] += SLOT_S
        self._renew_requests()

    def _renew_requests(self) -> None:
        done = self._requests["remaining_bits"] <= 0
        if done.any():
            files = self._rng.choice(FILES, done.sum(), p=self._popularity / self._popularity.sum())
            self._requests["file"][done] = files
            self._requests["remaining_bits"][done] = self._file_bits[files]
            self._requests["waited_s"][done] = 0.0
