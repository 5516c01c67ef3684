"""What the correction keeps of a prepared plan: tables in the plan's order, and the same subbands in lanes.

A block holds 8 subbands of like size, one in each lane. Its row i holds each one's user i and group i. A
subband with fewer leaves zeros there. Each satellite's power in a beam, the bandwidth and the noise density
are 1, channels and directions have unit length, and a rate is in nats.
"""

from typing import Any, NamedTuple

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS
from onboard.jit.lanes import SINGLES

Record = Any  # one row of a table

USUAL_ANTENNAS = 4  # loops over this many, or two satellites' worth, are also compiled unrolled
NOBODY = -1.0  # the group of a user that is left out

_REAL = "f4", (SINGLES,)


def _reals(*shape: int) -> tuple:
    return "f4", (*shape, SINGLES)


def _complexes(*shape: int) -> tuple:
    return "f4", (*shape, 2, SINGLES)


HEADER = np.dtype(
    [
        ("antennas", "u8"),  # of one satellite
        ("satellites", "u8"),
        ("beams", "u8"),  # that have a group
        ("blocks", "u8"),
        ("bandwidth_hz", "f8"),
        ("power_w", "f8"),
        ("noise_w_per_hz", "f8"),
        ("leakage", "f8"),
        ("min_rate_bps_per_hz", "f8"),
        ("backhaul_bps", "f8"),
        ("zero_forcing", "?"),
    ],
    align=True,
)

BEAM = np.dtype(
    [
        ("spot", "u8"),  # its row of the beam table
        ("first_subband", "u8"),
        ("end_subband", "u8"),
        ("first_group", "u8"),
        ("end_group", "u8"),
        ("iterations", "i8"),
        ("power_w", "f8"),  # of the satellite that plans
        ("amplitude", "f8", 2),  # the root of each satellite's power
        ("min_rate_bps", "f8"),
    ],
    align=True,
)

SUBBAND = np.dtype(
    [
        ("beam", "u8"),
        ("first_group", "u8"),
        ("end_group", "u8"),
        ("users", "u8"),
        ("block", "u8"),
        ("lane", "u8"),
        ("prepared_bandwidth", "f8"),
        ("bandwidth", "f8"),
        ("in_use", "?"),  # one of its groups still has a member
        ("elastic", "?"),  # one of those was prepared above its minimum rate
    ],
    align=True,
)

GROUP = np.dtype(
    [
        ("first_user", "u8"),
        ("end_user", "u8"),
        ("row", "u8"),
        ("file", "i8"),
        ("prepared_power", "f8"),
        ("elastic", "?"),
        ("in_use", "?"),
    ],
    align=True,
)

USER = np.dtype([("terminal", "u8"), ("row", "u8"), ("served", "?")], align=True)

BLOCK = np.dtype(
    [
        ("bandwidth", *_REAL),  # b
        ("bandwidth_factor", *_REAL),  # on b: first what would suit the minimum rates, then what is applied
        ("error", *_reals(2)),  # the CSI error's variance, by satellite
        ("min_rate", *_REAL),  # the beam's minimum rate
        ("fixed_use", *_reals(2)),  # of each satellite's power, as `fixed_use + level * elastic_use`
        ("elastic_use", *_reals(2)),
        ("level", *_REAL),  # s
        ("trim", *_REAL),  # below 1 where the minimum rates alone would break a budget
        ("first_row", "u8"),
        ("users", "u8"),
        ("groups", "u8"),
        ("_padding", "u8"),
    ]
)

ROW = np.dtype(
    [
        # Of user u.
        ("owner", *_REAL),  # its group's place in the subband, or NOBODY
        ("noise", *_REAL),  # 1 / |h|^2
        ("relative_noise", *_REAL),  # that over the gain of its own direction
        ("ridge", *_REAL),
        ("channel", *_complexes(MAX_ANTENNAS)),  # h
        ("predicted", *_complexes(MAX_ANTENNAS)),
        ("response", *_complexes(MAX_ANTENNAS)),  # [groups]: to each prepared direction, as predicted
        ("coupling", *_reals(MAX_ANTENNAS)),  # [groups]: C
        # Of group k.
        ("prepared_direction", *_complexes(MAX_ANTENNAS)),
        ("direction", *_complexes(MAX_ANTENNAS)),  # w
        ("first_share", *_REAL),  # of its power, on the first satellite
        ("base_power", *_REAL),  # at the prepared density in the new bandwidth; 0 if it has no member
        ("elastic", *_REAL),  # 1 if it was prepared above its minimum rate, else 0
        ("guaranteed", *_REAL),  # 1 if that rate is to be held
        ("most_power", *_REAL),  # that holding it may take
        ("target", *_REAL),  # the SINR that gives that rate
        ("fixed_power", *_REAL),
        ("elastic_power", *_REAL),
        ("power", *_REAL),  # p
        ("rate", *_REAL),
    ]
)

SCRATCH = np.dtype(
    [
        ("factor", *_complexes(MAX_BEAM_USERS, MAX_BEAM_USERS + 1)),  # Cholesky's, with 1 / its diagonal
        ("phase", *_complexes(MAX_BEAM_USERS)),
        ("coefficients", *_complexes(MAX_BEAM_USERS)),
        ("interference", *_reals(MAX_ANTENNAS)),  # p / SINR of each group's weakest user
        ("system", *_reals(MAX_ANTENNAS, MAX_ANTENNAS + 2)),
    ]
)


class Tables(NamedTuple):
    header: Record
    beams: np.ndarray
    subbands: np.ndarray
    groups: np.ndarray
    users: np.ndarray
    blocks: np.ndarray
    rows: np.ndarray
