"""A user's plan for the array, and whether it is well formed."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onboard.core.errors import InputError
from onboard.plugins.slot import Allocation
from onboard.plugins.streams.limits import Limits
from onboard.protocol.planning import ArraySettings
from onboard.protocol.records import IDLE
from onboard.radio.array import element_weights
from onboard.radio.modcods import MODCODS
from onboard.solver.custom import checked_array

_LARGEST_PRECODER = 1e100  # so that no power overflows


@dataclass(frozen=True, eq=False)
class StreamAllocation:
    """A slot's streams. Their element weights are `precoders` times the steering vectors of `directions`."""

    directions: ArrayLike  # [directions, 2]: u and v
    precoders: ArrayLike  # complex [streams, directions], in the root of watts
    stream: ArrayLike  # int [terminals]: each one's row of `precoders`, or -1 if it is not served
    modcod: ArrayLike | None = None  # int [streams], -1 for padding; a plan needs it, and a trial does not
    element_power_w: float | None = None  # each element's weights are scaled so that it radiates this
    subbands: int = 1  # equal parts of the band
    subband: ArrayLike | None = None  # int [streams]; with None, all are in the first


class Streams(NamedTuple):
    """A `StreamAllocation` that is well formed, with its element weights."""

    directions: np.ndarray
    precoders: np.ndarray
    stream: np.ndarray
    modcod: np.ndarray | None
    element_power_w: float | None
    subbands: int
    subband: np.ndarray
    weights: np.ndarray  # [streams, elements]

    def flux_use(self, limits: Limits) -> float:
        return limits.flux_use(self.weights, self.directions, self.subband, self.subbands)


def checked_streams(allocation: object, terminals: int, array: ArraySettings, most: int) -> Streams:
    if isinstance(allocation, Allocation):
        raise InputError("an Allocation belongs to the paper's world: return a StreamAllocation")
    if not isinstance(allocation, StreamAllocation):
        raise InputError(f"it must give a StreamAllocation, not {type(allocation).__name__}")
    directions = checked_array("directions", allocation.directions, float, directions=None, cosines=2)
    precoders = checked_array(
        "precoders", allocation.precoders, complex, streams=None, directions=len(directions)
    )
    if max(precoders.shape) > most:
        raise InputError(
            f"it has {len(precoders)} streams and {len(directions)} directions, and may have {most} of each"
        )
    if (np.hypot(*directions.T) > 1).any():
        raise InputError("directions must be cosines, with u^2 + v^2 at most 1")
    if np.abs(precoders).max(initial=0) > _LARGEST_PRECODER:
        raise InputError(f"precoders must be under {_LARGEST_PRECODER:g}")
    count, modcod, power_w = len(precoders), allocation.modcod, allocation.element_power_w
    stream = _rows("stream", allocation.stream, IDLE, count, terminals=terminals)
    subbands = int(_rows("subbands", allocation.subbands, 1, most + 1))
    subband = np.zeros(count, int) if allocation.subband is None else allocation.subband
    if power_w is not None and not (power_w := float(checked_array("element_power_w", power_w, float))) > 0:
        raise InputError(f"element_power_w must be above 0, or None, not {power_w:g}")
    return Streams(
        directions,
        precoders,
        stream,
        None if modcod is None else _rows("modcod", modcod, IDLE, len(MODCODS), streams=count),
        power_w,
        subbands,
        _rows("subband", subband, 0, subbands, streams=count),
        element_weights(array, directions, precoders, power_w),
    )


def scaled_to_limits(allocation: StreamAllocation, streams: Streams, limits: Limits) -> StreamAllocation:
    use = max(limits.element_use(streams.weights), streams.flux_use(limits), 1.0)
    return replace(
        allocation,
        precoders=streams.precoders / math.sqrt(use),
        element_power_w=streams.element_power_w and streams.element_power_w / use,
    )


def _rows(name: str, given: object, first: int, end: int, **axes: int) -> np.ndarray:
    rows = checked_array(name, given, int, **axes)
    if ((rows < first) | (rows >= end)).any():
        raise InputError(f"{name} must be from {first} to {end - 1}")
    return rows
