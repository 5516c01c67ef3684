"""Problems and plans as flat arrays, so that any number of beams is one call into the kernels."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy import ndarray

if TYPE_CHECKING:
    from onboard.solver.problem import Beam

BEAM = np.dtype(
    [
        ("first_group", "i8"),
        ("groups", "i8"),
        ("antennas", "i8"),
        ("satellites", "i8"),
        ("efficiency", "f8"),
        ("bandwidth_hz", "f8"),
        ("power_w", "f8", 2),
        ("noise_w_per_hz", "f8"),
        ("csi_error_variance", "f8"),
    ],
    align=True,
)

GROUP = np.dtype(
    [
        ("first_user", "i8"),
        ("users", "i8"),
        ("subband", "i8"),  # within its beam; a beam's groups are sorted by it
        ("bits", "f8"),
        ("delay_s", "f8"),
        ("backhaul_s", "f8"),
        ("min_rate_bps", "f8"),
    ],
    align=True,
)

BEAM_RESULT = np.dtype(
    [
        ("latency_s", "f8"),  # with the backhaul; infinite when a rate is zero
        ("radio_latency_s", "f8"),
        ("bound_s", "f8"),  # on the radio latency; NaN where nothing is proven
        ("log_price_ratio", "f8"),  # of two satellites' power multipliers, kept for a warm start
        ("outage", "i4"),
        ("iterations", "i4"),
        ("stop", "i4"),
        ("scope", "i4"),
    ],
    align=True,
)

GROUP_RESULT = np.dtype([("bandwidth_hz", "f8"), ("rate_bps", "f8")], align=True)

_COMPLEX, _REAL = np.dtype(np.complex128), np.dtype(np.float64)
_BEAM_BYTES, _GROUP_BYTES = BEAM_RESULT.itemsize, GROUP_RESULT.itemsize

# Why a solver stopped.
STOPS = ("converged", "deadline", "iteration_limit")
CONVERGED, DEADLINE, ITERATION_LIMIT = range(3)

# The plans that a bound covers.
SCOPES = (None, "plan_bandwidths", "all_bandwidths")
UNPROVEN, PLAN_BANDWIDTHS, ALL_BANDWIDTHS = range(3)


class Packed(NamedTuple):
    """A problem."""

    beams: np.ndarray  # BEAM [beams]
    groups: np.ndarray  # GROUP [groups]
    channels: np.ndarray  # complex [users, most antennas]


class Solution(NamedTuple):
    """A plan, row for row beside its `Packed` problem."""

    beams: np.ndarray  # BEAM_RESULT [beams]
    groups: np.ndarray  # GROUP_RESULT [groups]
    precoders: np.ndarray  # complex [groups, most antennas]
    multipliers: np.ndarray  # [users]: dual variables for a warm start, zero where unknown


def pack(beams: Sequence["Beam"], efficiency: float) -> Packed:
    beam_rows: list[tuple] = []
    group_rows: list[tuple] = []
    users = sum(len(group.channels) for beam in beams for group in beam.groups)
    channels = np.zeros((users, max(beam.antennas for beam in beams)), np.complex128)
    user = 0
    for beam in beams:
        shape = (len(group_rows), len(beam.groups), beam.antennas, len(beam.power_w))
        budgets = (beam.bandwidth_hz, (*beam.power_w, 0.0)[:2])
        beam_rows.append((*shape, efficiency, *budgets, beam.noise_w_per_hz, beam.csi_error_variance))
        for subband, groups in enumerate(beam.subbands):
            for group in groups:
                size = len(group.channels)
                demand = (group.bits, group.delay_s, group.backhaul_s, group.min_rate_bps)
                group_rows.append((user, size, subband, *demand))
                channels[user : user + size, : beam.antennas] = group.channels
                user += size
    return Packed(np.array(beam_rows, BEAM), np.array(group_rows, GROUP), channels)


def blank_solution(packed: Packed) -> Solution:
    """Zeros in the shape of the problem's plan."""
    beams, groups, (users, antennas) = len(packed.beams), len(packed.groups), packed.channels.shape
    # One allocation: four calls of `np.zeros` would take as long as solving a beam.
    groups_at = beams * _BEAM_BYTES
    precoders_at = groups_at + groups * _GROUP_BYTES
    multipliers_at = precoders_at + groups * antennas * 16
    memory = bytearray(multipliers_at + users * 8)
    arrays = (
        ndarray(beams, BEAM_RESULT, memory),
        ndarray(groups, GROUP_RESULT, memory, groups_at),
        ndarray((groups, antennas), _COMPLEX, memory, precoders_at),
        ndarray(users, _REAL, memory, multipliers_at),
    )
    return tuple.__new__(Solution, arrays)
