"""The air interface: all that the slot loop needs to know of the world that it flies in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hil.engine.pair import Pair
from hil.engine.satellite import Satellite
from hil.recording.link import LinkSample, LinkView
from onboard.protocol.handover import BenchSlot
from onboard.protocol.planning import SlotPlan
from onboard.radio.plans import CheckedPlan

# Turns complex measurements [terminals, any] into the bytes that a satellite is told. Faults spoil them.
Telling = Callable[[Satellite, np.ndarray], bytes]


@dataclass(frozen=True)
class Transmission:
    satellite: Satellite
    revision: int  # of the satellite's configuration
    plan: CheckedPlan
    plan_id: int  # of the joint plan that it is half of; 0: it stands alone
    wait_s: float  # from the pilots until it begins
    compute_s: float  # the part of that which was computing, on whichever processors
    exchanges: int


class ServiceFigures(NamedTuple):
    """The columns of `SlotScore` whose meaning depends on the world."""

    min_rate_bps: float
    terminals_in_outage: int
    groups: int
    frames_sent: int | None = None
    frames_lost: int | None = None


class Air(Protocol):
    """A slot calls these in order. `on_air` is always in order of beginning."""

    def begin(self, slot: int, pair: Pair, on_air: list[Transmission]) -> None:
        """`on_air` is the last slot's."""

    def request(
        self, slot: int, satellite: Satellite, requests: np.ndarray, tell: Telling | None
    ) -> BenchSlot:
        """There is no `tell` in a slot in which the satellite has no pilots."""

    def has_second_pilots(self, slot: int) -> bool:
        """Whether the departing satellite has pilots of its own, if this is a joint slot."""

    def check(
        self, slot: int, satellite: Satellite, plan: SlotPlan, user_file: NDArray[np.int64]
    ) -> CheckedPlan:
        """Raises BadPlan."""

    def check_together(self, first: Transmission, second: Transmission) -> None:
        """Raises BadPlan unless both may be on the air at once."""

    def rates_bps(
        self, slot: int, on_air: list[Transmission], efficiencies: list[float], user_file: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """Each terminal's rate [terminals]."""

    def service(
        self, slot: int, on_air: list[Transmission], rates_bps: np.ndarray, waiting: NDArray[np.bool_]
    ) -> ServiceFigures:
        """Once in every slot, even in a gap. Both arrays are [terminals]."""

    def sample(
        self, slot: int, on_air: list[Transmission], user_file: NDArray[np.int64], with_view: bool
    ) -> list[LinkSample | LinkView]:
        """The served terminals' links, for the report. Empty if this slot has nothing to show."""
