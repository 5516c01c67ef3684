"""Every terminal's request, from the slot that asks for a file to the moment that its last bit lands."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.demand.library import Library
from models.demand.region import BusyRegion
from models.randomness import stream
from models.scenario import Scenario
from onboard.protocol.records import IDLE, REQUEST


class Delivery(NamedTuple):
    terminal: int
    file: int
    bits: float
    cached_fraction: float
    asked_s: float  # from the start of the run
    delivery_s: float  # from asking to holding the last bit


class RequestBook:
    """Each terminal has one request at a time. Its files come from its own stream, however fast it is served.

    It asks again at once, unless there is a busy region and it is outside: then it pauses first.
    """

    def __init__(
        self,
        scenario: Scenario,
        library: Library,
        terminals: int,
        cached_fraction: ArrayLike,
        draw: int = 0,
        region: BusyRegion | None = None,
    ) -> None:
        self.slots = 0
        self.asked = 0  # requests so far, finished or not
        self.cache_hits = 0  # those of them for a file wholly on board
        self.asked_bits = 0.0
        self.cached_bits = 0.0  # the part of `asked_bits` that was on board

        self._slot_s = scenario.slot_s
        self._backhaul_bps = scenario.gateway.backhaul_bps
        self._file_bits = library.file_bits
        self._cached_fraction = np.asarray(cached_fraction, dtype=float)
        self._thresholds = np.cumsum(library.popularity)[:-1]
        self._streams = [
            stream(scenario.run.seed, "requests", draw, terminal) for terminal in range(terminals)
        ]

        self._book = np.zeros(terminals, REQUEST)
        self._remaining_bits = self._book["remaining_bits"]
        self._waited_s = self._book["waited_s"]
        self._uncached_bits = np.zeros(terminals)
        self._cut_s = np.zeros(terminals)  # of each request's wait, in which its fetch made no headway
        self._asked_slot = np.zeros(terminals)
        self._asked_fraction = np.zeros(terminals)
        self._held_fraction = np.zeros(terminals)  # of each file, by the satellite that began its fetch
        self._region, self._idle_s = region, scenario.demand.idle_s
        self._pauses = [
            stream(scenario.run.seed, "pauses", draw, terminal)
            for terminal in range(terminals if region else 0)
        ]
        self._resumes_s = np.zeros(terminals)
        self._renew(range(terminals))

    @property
    def sent_bits(self) -> float:
        """All that the terminals have received, with the files that they hold in part."""
        return self.asked_bits - float(self._remaining_bits.sum())

    @property
    def longest_wait_s(self) -> float:
        """Among the unfinished requests."""
        return float(self._waited_s.max(initial=0.0))

    def set_cache(self, cached_fraction: ArrayLike) -> None:
        """Another placement, for the requests that are made from now on."""
        self._cached_fraction = np.asarray(cached_fraction, dtype=float)

    def change_satellite(self, cached_fraction: ArrayLike) -> None:
        """Another serves from now on. A fetch starts again if that one holds another share of the file."""
        self.set_cache(cached_fraction)
        files = self._book["file"]
        held = self._cached_fraction[files]
        differs = (files != IDLE) & (held != self._held_fraction)
        lacking_bits = np.minimum(self._remaining_bits, self._file_bits[files] * (1 - held))
        self._uncached_bits[differs], self._cut_s[differs] = lacking_bits[differs], self._waited_s[differs]
        self._held_fraction[differs] = held[differs]

    def share_backhaul(self, feeder_delay_s: float, fills_bits: Sequence[float]) -> list[float]:
        """Before `advance`: share this slot's backhaul among the open fetches and these fills of caches.

        The requests for one file are one fetch. Returns the bits that each fill gets.
        """
        rate_bps, files = self._backhaul_bps, self._book["file"]
        fetched_s = self._waited_s - self._cut_s - feeder_delay_s
        fetching_s = (fetched_s + self._slot_s).clip(0, self._slot_s)
        on_ground_bits = self._uncached_bits - rate_bps * fetched_s.clip(0)
        wanted_bits = np.minimum(on_ground_bits, rate_bps * fetching_s).clip(0) * (files != IDLE)
        fetches, fetch_of = np.unique(files, return_inverse=True)
        fetch_bits = np.zeros(len(fetches))
        np.maximum.at(fetch_bits, fetch_of, wanted_bits)
        share_bits = _fair_share(rate_bps * self._slot_s, np.concatenate([fetch_bits, fills_bits]))
        short = wanted_bits > share_bits
        self._cut_s[short] += fetching_s[short] - share_bits / rate_bps
        return [min(each, share_bits) for each in fills_bits]

    def requests(self, propagation_s: np.ndarray) -> np.ndarray:
        """This slot's REQUEST [terminals], which later slots leave as it is."""
        self._book["propagation_s"] = propagation_s
        return np.frombuffer(bytearray(self._book.data), REQUEST)  # several times faster than `copy`

    def files(self) -> np.ndarray:
        """What each terminal wants in this slot, or IDLE."""
        return self._book["file"].copy()

    def advance(
        self,
        rates_bps: np.ndarray,
        propagation_s: np.ndarray,
        feeder_delay_s: float,
        feeder_cut: bool = False,
    ) -> list[Delivery]:
        """Serve one slot at each terminal's rate. One whose file is complete may ask again in the next.

        `rates_bps` and `propagation_s` are [terminals]. A terminal cannot get what is still on the ground:

            bits left = max(bits left - rate slot_s, uncached bits - backhaul_bps time spent fetching).
        """
        if feeder_cut:
            fetched_bits = self._backhaul_bps * (self._waited_s - self._cut_s - feeder_delay_s).clip(0)
            self._cut_s += self._slot_s * (fetched_bits < self._uncached_bits)
        fetching_s = np.maximum(self._waited_s - self._cut_s + (self._slot_s - feeder_delay_s), 0)
        on_ground_bits = self._uncached_bits - self._backhaul_bps * fetching_s
        left_bits = np.maximum(self._remaining_bits - rates_bps * self._slot_s, on_ground_bits)
        busy = self._book["file"] != IDLE
        deliveries = [
            self._delivery(terminal, rates_bps[terminal], propagation_s[terminal], feeder_delay_s)
            for terminal in (busy & (left_bits <= 0)).nonzero()[0].tolist()
        ]
        self.slots += 1
        self._remaining_bits[:] = left_bits * busy
        self._waited_s[:] = (self.slots - self._asked_slot) * self._slot_s * busy
        self._renew(delivery.terminal for delivery in deliveries)
        return deliveries

    def _renew(self, finished: Iterable[int]) -> None:
        if self._region:
            now_s = self.slots * self._slot_s
            for terminal in finished:
                self._book[terminal] = (IDLE, 0.0, 0.0, 0.0)
                self._resumes_s[terminal] = now_s + self._pauses[terminal].exponential(self._idle_s)
            due = self._region.holds(now_s) | (self._resumes_s <= now_s)
            finished = (due & (self._book["file"] == IDLE)).nonzero()[0].tolist()
        for terminal in finished:
            self._ask(terminal)

    def _delivery(
        self, terminal: int, rate_bps: float, propagation_s: float, feeder_delay_s: float
    ) -> Delivery:
        """The delivery time is max(time to the last bit by radio, time to fetch) + propagation_s."""
        file, uncached_bits = int(self._book["file"][terminal]), self._uncached_bits[terminal]
        radio_s = self._waited_s[terminal] + self._remaining_bits[terminal] / rate_bps
        held_up_s = feeder_delay_s + self._cut_s[terminal]
        backhaul_s = held_up_s + uncached_bits / self._backhaul_bps if uncached_bits else 0.0
        return Delivery(
            terminal,
            file,
            float(self._file_bits[file]),
            float(self._asked_fraction[terminal]),
            float(self._asked_slot[terminal] * self._slot_s),
            float(max(radio_s, backhaul_s) + propagation_s),
        )

    def _ask(self, terminal: int) -> None:
        file = int(self._thresholds.searchsorted(self._streams[terminal].random(), "right"))
        bits, cached_fraction = float(self._file_bits[file]), float(self._cached_fraction[file])
        self._book[terminal] = (file, bits, 0.0, 0.0)
        self._uncached_bits[terminal], self._cut_s[terminal] = bits * (1 - cached_fraction), 0.0
        self._asked_slot[terminal], self._asked_fraction[terminal] = self.slots, cached_fraction
        self._held_fraction[terminal] = cached_fraction
        self.asked += 1
        self.cache_hits += cached_fraction == 1
        self.asked_bits += bits
        self.cached_bits += bits * cached_fraction


def _fair_share(capacity: float, demands: np.ndarray) -> float:
    """The level at which the sum of min(demand, level) is the capacity; infinite if all demands fit."""
    if demands.sum() <= capacity:
        return np.inf
    rising = np.sort(demands)
    # With the k smallest met in full, the others share what is left. The best k gives the highest level.
    return float(((capacity - (rising.cumsum() - rising)) / np.arange(len(rising), 0, -1)).max())
