"""A closed loop of the paper's slots for any tables, made with NumPy alone so that a board can run it."""

import numpy as np

from onboard.core.limits import CHANNEL_USE_S, SLOT_S
from onboard.protocol.planning import BeamTable, CacheTable, SlotPlan, SlotRequest
from onboard.protocol.records import GROUP_PLAN, IDLE, INDEX
from onboard.radio.array import LIGHT_M_PER_S
from onboard.synthetic import draws
from onboard.synthetic.demand import Demand, draw_beam_table, draw_cache_table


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
        self.beams = beams or draw_beam_table(rng)
        ranges_m = rng.uniform(550e3, 1100e3, len(self.beams.radius_km))
        self.cache = cache or draw_cache_table(rng)

        user_beam = np.array(self.beams.user_beam, int)
        self._gains = draws.large_scale_gain(np.array(self.beams.radius_km) * 1e3, ranges_m, len(ranges_m))
        responses = draws.array_responses(rng, len(user_beam), antennas)
        self._paths = np.sqrt(self._gains[user_beam, None]) * responses
        self._scattered = draws.complex_normal(rng, len(user_beam), 1)
        self._demand = Demand(rng, self.cache, len(user_beam))
        self._demand.requests["propagation_s"] = ranges_m[user_beam] / LIGHT_M_PER_S

    def request(self, slot: int) -> SlotRequest:
        """Each call moves the fading on by one slot."""
        fresh = draws.complex_normal(self._rng, *self._scattered.shape)
        self._scattered = draws.CORRELATION * self._scattered + np.sqrt(1 - draws.CORRELATION**2) * fresh
        return SlotRequest(
            slot=slot,
            efficiency=1 - self.pilot_s / SLOT_S,
            channels=(draws.rician(self._scattered) * self._paths).tobytes(),
            requests=self._demand.requests.tobytes(),
            beam_gains=self._gains.tobytes(),
        )

    def deliver(self, plan: SlotPlan) -> None:
        """Each terminal receives a slot's data at its planned rate."""
        user_group = np.frombuffer(plan.user_group, INDEX)
        served = user_group != IDLE
        self._demand.deliver(served, np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][user_group[served]])
