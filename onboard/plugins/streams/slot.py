"""What a user's planner is given in a physical world, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onboard.plugins.slot import Slot
from onboard.plugins.streams.allocation import StreamAllocation, Streams, checked_streams, scaled_to_limits
from onboard.plugins.streams.limits import Limits
from onboard.protocol.planning import ArraySettings
from onboard.protocol.records import IDLE
from onboard.radio.array import steering_vectors
from onboard.radio.modcods import MODCODS, Modcod, best_modcod
from onboard.radio.reception import beamed_power_w, member_sinrs_db


@dataclass(frozen=True, eq=False)
class StreamSlot:
    """All that a satellite knows of one slot. In `prepare`, the requests are predictions."""

    number: int
    directions: NDArray[np.float64]  # [terminals, 2]: u and v
    snr: NDArray[np.float64]  # [terminals]: in free space, of one stream with all the power and band
    fade: NDArray[np.float64]  # [terminals]: the forecast power over that in free space
    margin_db: NDArray[np.float64]  # [terminals]: what our link adaptation leaves for that forecast's error
    report_slot: int  # in which the next three were measured
    reported_snr_db: NDArray[np.float64]  # [terminals]: the beacon's, on the scale of `snr`
    reported_sinr_db: NDArray[np.float64]  # [terminals], or NaN where it had no stream
    reported_lost: NDArray[np.bool_]  # [terminals]
    file: NDArray[np.int64]  # [terminals], or -1 where it wants none or cannot be served
    remaining_bits: NDArray[np.float64]  # [terminals]
    waited_s: NDArray[np.float64]  # [terminals]
    on_ground_bits: NDArray[np.float64]  # [terminals]: of its file, that the feeder link has yet to bring
    array: ArraySettings
    most_streams: int
    power_w: float  # of all elements together
    bandwidth_hz: float
    efficiency: float  # the share of the slot that is expected to carry data
    prepared: Any  # what `prepare` returned for this slot, or None
    _limits: Limits = field(repr=False)
    _plan: Callable[[], StreamAllocation] = field(repr=False)

    @property
    def modcods(self) -> tuple[Modcod, ...]:
        """From the slowest up, each with its `name`, `bits_per_symbol` and `threshold_db`."""
        return MODCODS

    def steering_vectors(self, directions: ArrayLike) -> NDArray[np.complex128]:
        """a [directions, elements], each of norm 1. Weights w reach that direction as a^H w."""
        return steering_vectors(self.array, np.asarray(directions, float).reshape(-1, 2))

    def sinr_db(self, allocation: StreamAllocation) -> NDArray[np.float64]:
        """[streams]: what each one's weakest member is expected to have, before any margin. NaN with none."""
        return self._sinr_db(checked_streams(allocation, len(self.file), self.array, self.most_streams))

    def _sinr_db(self, streams: Streams) -> NDArray[np.float64]:
        members = np.flatnonzero(streams.stream != IDLE)
        snr_per_w = (self.snr * self.fade)[members, None] * streams.subbands / self.power_w
        heard = snr_per_w * beamed_power_w(self.array, streams.weights, self.directions[members])
        own, least_db = streams.stream[members], np.full(len(streams.weights), np.nan)
        np.fmin.at(least_db, own, member_sinrs_db(heard, own, streams.subband))
        return least_db

    def best_modcod(self, sinr_db: ArrayLike) -> NDArray[np.int64]:
        """The row of `modcods` of the fastest that is decoded at each SINR, or -1 where none is."""
        return best_modcod(np.nan_to_num(np.asarray(sinr_db, float), nan=-np.inf))

    def within_limits(self, allocation: StreamAllocation) -> StreamAllocation:
        """The same, with all its powers lowered alike if an element or the flux would be over its limit."""
        streams = checked_streams(allocation, len(self.file), self.array, self.most_streams)
        return scaled_to_limits(allocation, streams, self._limits)

    def plan(self) -> StreamAllocation:
        """Our whole planner. Called in `prepare` too, it only corrects that preparation after the pilots."""
        return self._plan()

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and (name in Slot.__dataclass_fields__ or name in vars(Slot)):
            raise AttributeError(f"slot.{name} belongs to the paper's world, and this slot is a StreamSlot")
        raise AttributeError(f"a StreamSlot has no {name!r}")
