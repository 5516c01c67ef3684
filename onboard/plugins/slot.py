"""What a user's planner is given, and what it returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from onboard.plugins.stages import Stages
    from onboard.solver.plan import Plan
    from onboard.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Allocation:
    """A slot's plan. A group's terminals share a beam and a file, and a subband's groups share a beam."""

    group: ArrayLike  # int [terminals]: each one's row of `precoders`, or -1 if it is not served
    subband: ArrayLike  # int [groups]: each one's row of `bandwidths_hz`
    bandwidths_hz: ArrayLike  # [subbands]
    precoders: ArrayLike  # complex [groups, antennas]; a squared norm is a power in watts


@dataclass(frozen=True, eq=False)
class Slot:
    """All that a satellite knows of one slot. In `prepare`, the channels and requests are predictions."""

    number: int
    channels: NDArray[np.complex128]  # [terminals, antennas]; terminal u hears h_u^H w
    beam: NDArray[np.int64]  # [terminals], or -1 where none covers it
    file: NDArray[np.int64]  # [terminals], or -1 where it wants none or cannot be served
    remaining_bits: NDArray[np.float64]  # [terminals]
    waited_s: NDArray[np.float64]  # [terminals]
    beam_gains: NDArray[np.float64]  # [beams]: the large-scale gain at each centre
    bandwidth_hz: float  # of each beam
    power_w: float  # of all beams together
    noise_w_per_hz: float
    leakage: float  # the share of the other beams' power that a beam hears
    efficiency: float  # the share of the slot that is expected to carry data
    prepared: Any  # what `prepare` returned for this slot, or None
    _stages: "Stages" = field(repr=False)

    def pose(self) -> "Problem":
        """Our power sharing, grouping and scheduling, as a problem with a beam for each one that is busy."""
        return self._stages.pose()

    def allocate(self, plan: "Plan") -> Allocation:
        """The allocation that carries out a plan for the problem that `pose` gave."""
        return self._stages.allocate(plan)

    def plan(self) -> Allocation:
        """Our whole planner. Called in `prepare` too, it only corrects that preparation after the pilots."""
        return self._stages.plan()
