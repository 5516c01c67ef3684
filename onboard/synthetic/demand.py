"""Terminals that ask for files by Zipf's law, and tables for a payload that has none."""

import numpy as np

from onboard.core.limits import SLOT_S
from onboard.protocol.planning import BeamTable, CacheTable
from onboard.protocol.records import REQUEST
from onboard.synthetic.draws import FILE_BITS

BEAM_TERMINALS = (8, 7, 6, 6, 5, 5, 4, 4)  # as the balanced design shares them out
FILES = 200
ZIPF_EXPONENT = 0.8


class Demand:
    def __init__(self, rng: np.random.Generator, cache: CacheTable, terminals: int) -> None:
        self.requests = np.zeros(terminals, REQUEST)
        self._rng, self._file_bits = rng, np.array(cache.file_bits)
        popularity = np.arange(1, len(self._file_bits) + 1) ** -ZIPF_EXPONENT
        self._popularity = popularity / popularity.sum()
        self._renew()

    def deliver(self, served: np.ndarray, rates_bps: np.ndarray) -> None:
        """These terminals receive a slot's data at these rates. One that has its file asks anew."""
        self.requests["remaining_bits"][served] -= rates_bps * SLOT_S
        self.requests["waited_s"] += SLOT_S
        self._renew()

    def _renew(self) -> None:
        done = self.requests["remaining_bits"] <= 0
        if done.any():
            files = self._rng.choice(len(self._file_bits), done.sum(), p=self._popularity)
            self.requests["file"][done] = files
            self.requests["remaining_bits"][done] = self._file_bits[files]
            self.requests["waited_s"][done] = 0.0


def draw_beam_table(rng: np.random.Generator) -> BeamTable:
    beams = len(BEAM_TERMINALS)
    return BeamTable(
        lat_deg=[0.0] * beams,
        lon_deg=[4.0 * beam for beam in range(beams)],
        radius_km=rng.uniform(25, 200, beams).tolist(),
        user_beam=np.arange(beams).repeat(BEAM_TERMINALS).tolist(),
    )


def draw_cache_table(rng: np.random.Generator) -> CacheTable:
    """The more popular half of the files is on board."""
    return CacheTable(
        file_bits=rng.uniform(*FILE_BITS, FILES).tolist(),
        cached_fraction=[float(file < FILES / 2) for file in range(FILES)],
    )
