"""A source of slots for a payload with no rig, so that commands have something to act on."""

from typing import TYPE_CHECKING

import numpy as np

from onboard.bench.synthetic import SyntheticSlots
from onboard.core.errors import InputError
from onboard.core.limits import SLOT_S
from onboard.protocol.control import Configure
from onboard.protocol.planning import BeamTable, CacheTable, SlotRequest
from onboard.protocol.records import COMPLEX, REQUEST
from onboard.synthetic import draws

if TYPE_CHECKING:
    from onboard.runtime.commanded import CommandedPayload

_SEED = 1
_RANGE_M = 800e3
_SLOTS_A_FILE = 1500


class SyntheticSource:
    """Fits the tables in effect: Rician channels from a satellite that stands still, and Zipf demand."""

    def __init__(self, payload: "CommandedPayload") -> None:
        self.due_s = np.inf  # in uptime
        self._payload = payload
        self._built_in = SyntheticSlots(0, _SEED)
        self._made_for: tuple = ()

    def start(self) -> None:
        if self._payload.source == "rig":
            raise InputError("a rig is sending slots")
        in_effect = self._payload.in_effect
        if not (in_effect.beams and in_effect.cache):
            beams, cache = self._built_in.beam_table, self._built_in.cache_table
            self._payload.amend(Configure(beams=in_effect.beams or beams, cache=in_effect.cache or cache))
            self._payload.library.adopt_tables("synthetic")
        self.due_s = min(self.due_s, self._payload.uptime_s())

    def stop(self, why: str = "") -> None:
        if why and self.due_s < np.inf:
            self._payload.events.add("test_source_stopped", why)
        self.due_s = np.inf

    def request(self, slot: int, now_s: float) -> SlotRequest:
        self.due_s = max(self.due_s + SLOT_S, now_s + SLOT_S / 2)
        in_effect = self._payload.in_effect
        assert in_effect.beams
        assert in_effect.cache
        assert in_effect.settings
        if (made_for := (in_effect.beams, in_effect.cache, in_effect.settings.antennas)) != self._made_for:
            self._made_for = made_for
            self._lay_out(*made_for)
        fresh = draws.complex_normal(self._rng, *self._scattered.shape)
        self._scattered += (draws.CORRELATION - 1) * self._scattered + (
            1 - draws.CORRELATION**2
        ) ** 0.5 * fresh
        self._ask_anew(self._rng.random(len(self._requests)) < 1 / _SLOTS_A_FILE)
        return SlotRequest(
            slot=slot,
            efficiency=draws.EFFICIENCY,
            channels=(draws.rician(self._scattered) * self._paths).astype(COMPLEX).tobytes(),
            requests=self._requests.tobytes(),
            beam_gains=self._gains.tobytes(),
        )

    def _lay_out(self, beams: BeamTable, cache: CacheTable, antennas: int) -> None:
        rng = self._rng = np.random.default_rng(_SEED)
        terminals = len(beams.user_beam)
        self._gains = draws.large_scale_gain(
            1e3 * np.array(beams.radius_km), np.array(_RANGE_M), len(beams.radius_km)
        )
        sines = rng.uniform(-0.5, 0.5, (terminals, 1))
        self._paths = np.sqrt(self._gains[beams.user_beam, None]) * np.exp(
            -1j * np.pi * sines * np.arange(antennas)
        )
        self._scattered = draws.complex_normal(rng, terminals, 1)
        self._file_bits = np.array(cache.file_bits)
        self._requests = np.zeros(terminals, REQUEST)
        self._requests["propagation_s"] = _RANGE_M / draws.LIGHT_M_PER_S
        self._ask_anew(np.ones(terminals, bool))

    def _ask_anew(self, terminals: np.ndarray) -> None:
        if terminals.any():
            # A rank that is uniform in its logarithm follows Zipf's law.
            files = ((len(self._file_bits) + 1) ** self._rng.random(terminals.sum())).astype(int) - 1
            self._requests["file"][terminals] = files
            self._requests["remaining_bits"][terminals] = self._file_bits[files]
