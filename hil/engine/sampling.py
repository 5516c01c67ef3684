"""Which slots' links are recorded, and what would raise their rates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.engine.air import Air, Transmission
from hil.recording.link import DECIBELS, LinkSample, LinkView

_SAMPLES, _VIEWS = 500, 8  # in a run
_LEAST_INTERVAL = 13  # slots; a prime, so as not to fall in step with the terminals' turns
_LEAST_RATIO = 1e-12


def ratio_db(ratio: np.ndarray | float) -> np.ndarray:
    """Finite, as a recording needs it."""
    return 10 * np.log10(np.maximum(ratio, _LEAST_RATIO))


@dataclass(frozen=True)
class ServedLinks:
    """Each array is [served], and each ratio is one of powers, over the noise."""

    terminals: np.ndarray
    group: np.ndarray  # those of one group share a rate
    snr: np.ndarray
    inr: dict[str, np.ndarray]  # by the kind of interference

    @property
    def all_inr(self) -> np.ndarray:
        return np.sum(list(self.inr.values()), axis=0)

    @property
    def sinr(self) -> np.ndarray:
        return self.snr / (1 + self.all_inr)

    def sample(
        self, slot: int, rates_bps: Callable[[np.ndarray], np.ndarray], modcods: list[int]
    ) -> LinkSample:
        """`rates_bps` gives each terminal's rate if its group's weakest has this SINR."""

        def total_bps(inr: np.ndarray, power: float = 1.0) -> float:
            least = np.full(self.group.max() + 1, np.inf)
            np.minimum.at(least, self.group, power * self.snr / (1 + power * inr))
            return float(rates_bps(least[self.group]).sum())

        inr = self.all_inr
        return LinkSample(
            slot=slot,
            sinr_db=ratio_db(self.sinr).astype(DECIBELS).tobytes(),
            inr_db=ratio_db(inr).astype(DECIBELS).tobytes(),
            modcods=modcods,
            rate_bps=total_bps(inr),
            with_more_power_bps=total_bps(inr, 2.0),
            without_bps={kind: total_bps(inr - each) for kind, each in self.inr.items()},
        )

    def median(self) -> int:
        """The place of the one with the median SINR."""
        return int(self.sinr.argsort()[len(self.snr) // 2])

    def inr_db_of(self, place: int) -> dict[str, float]:
        return {kind: float(ratio_db(each[place])) for kind, each in self.inr.items()}


class Sampling:
    def __init__(self, air: Air, slots: int) -> None:
        self._air, self._interval = air, max(slots // _SAMPLES | 1, _LEAST_INTERVAL)
        self._view_slots, self._next_view_slot = slots // _VIEWS, 0

    def entries(
        self, slot: int, on_air: list[Transmission], user_file: NDArray[np.int64]
    ) -> list[LinkSample | LinkView]:
        if slot % self._interval or not on_air:
            return []
        entries = self._air.sample(slot, on_air, user_file, slot >= self._next_view_slot and len(on_air) == 1)
        if entries and isinstance(entries[-1], LinkView):
            self._next_view_slot = slot + self._view_slots
        return entries
