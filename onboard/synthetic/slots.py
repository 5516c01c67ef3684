"""A closed loop of slots for any tables, made with NumPy alone so that a board can run it."""

import numpy as np

from onboard.core.limits import CHANNEL_USE_S, SLOT_S
from onboard.protocol.planning import BeamTable, CacheTable, SlotPlan, SlotRequest
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX, REQUEST
from onboard.synthetic import draws

BEAM_TERMINALS = (8, 7, 6, 6, 5, 5, 4, 4)  # as the balanced design shares them out
FILES = 200
ZIPF_EXPONENT = 0.8


class SlotGenerator:
    """Rician channels from a satellite that stands still, and terminals that ask for files by Zipf's law.

    A table that is not given is drawn, at the default scenario's size.
    """

    def __init__(
        self,
        seed: int,
        antennas: int = draws.PAYLOAD.antennas,
        beams: BeamTable | None = None,
        cache: CacheTable | None = None,
    ) -> None:
        rng = self._rng = np.random.default_rng(seed)
        self.antennas = antennas
        self.pilot_s = antennas * CHANNEL_USE_S
        self.beams = beams or _draw_beam_table(rng)
        ranges_m = rng.uniform(550e3, 1100e3, len(self.beams.radius_km))
        self.cache = cache or _draw_cache_table(rng)
        self._file_bits = np.array(self.cache.file_bits)
        popularity = np.arange(1, len(self._file_bits) + 1) ** -ZIPF_EXPONENT
        self._popularity = popularity / popularity.sum()

        user_beam = np.array(self.beams.user_beam, int)
        self._gains = draws.large_scale_gain(np.array(self.beams.radius_km) * 1e3, ranges_m, len(ranges_m))
        responses = draws.array_responses(rng, len(user_beam), antennas)
        self._paths = np.sqrt(self._gains[user_beam, None]) * responses
        self._scattered = draws.complex_normal(rng, len(user_beam), 1)
        self._requests = np.zeros(len(user_beam), REQUEST)
        self._requests["propagation_s"] = ranges_m[user_beam] / draws.LIGHT_M_PER_S
        self._renew_requests()

    def request(self, slot: int) -> SlotRequest:
        """Each call moves the fading on by one slot."""
        fresh = draws.complex_normal(self._rng, *self._scattered.shape)
        self._scattered = draws.CORRELATION * self._scattered + np.sqrt(1 - draws.CORRELATION**2) * fresh
        return SlotRequest(
            slot=slot,
            efficiency=1 - self.pilot_s / SLOT_S,
            channels=(draws.rician(self._scattered) * self._paths).tobytes(),
            requests=self._requests.tobytes(),
            beam_gains=self._gains.tobytes(),
        )

    def deliver(self, plan: SlotPlan) -> None:
        """Each terminal receives a slot's data at its planned rate. One that has its file asks anew."""
        user_group = np.frombuffer(plan.user_group, INDEX)
        served = user_group != IDLE
        rates_bps = np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][user_group[served]]
        self._requests["remaining_bits"][served] -= rates_bps * SLOT_S
        self._requests["waited_s"] += SLOT_S
        self._renew_requests()

    def _renew_requests(self) -> None:
        done = self._requests["remaining_bits"] <= 0
        if done.any():
            files = self._rng.choice(len(self._file_bits), done.sum(), p=self._popularity)
            self._requests["file"][done] = files
            self._requests["remaining_bits"][done] = self._file_bits[files]
            self._requests["waited_s"][done] = 0.0


def _draw_beam_table(rng: np.random.Generator) -> BeamTable:
    beams = len(BEAM_TERMINALS)
    return BeamTable(
        lat_deg=[0.0] * beams,
        lon_deg=[4.0 * beam for beam in range(beams)],
        radius_km=rng.uniform(25, 200, beams).tolist(),
        user_beam=np.arange(beams).repeat(BEAM_TERMINALS).tolist(),
    )


def _draw_cache_table(rng: np.random.Generator) -> CacheTable:
    """The more popular half of the files is on board."""
    return CacheTable(
        file_bits=rng.uniform(*draws.FILE_BITS, FILES).tolist(),
        cached_fraction=[float(file < FILES / 2) for file in range(FILES)],
    )
