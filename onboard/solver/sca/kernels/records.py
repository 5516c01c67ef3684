"""What the kernels work on: one scaled beam with a plan, and one quadratic program."""

from typing import Any

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS

TINY = 1e-150  # keeps ratios and logarithms finite
MIN_RATE_MARGIN = 2e-4  # in the log rate: covers OSQP's tolerance, so that a minimum rate is truly met
MAX_LOG_PRICE_RATIO = 12.0
UNBOUNDED = 1e30  # OSQP's infinity

Workspace = Any  # a record of WORKSPACE
Program = Any  # a record of PROGRAM

_USERS, _ANTENNAS = MAX_BEAM_USERS, MAX_ANTENNAS
_VARIABLES, _ROWS = 2 * _USERS + 1, 2 * _USERS + 3

WORKSPACE = np.dtype(
    [
        # From beam.py: the groups that can be heard. Each power budget, the bandwidth and the noise are 1.
        ("antennas", "i8"),
        ("satellites", "i8"),
        ("users", "i8"),
        ("groups", "i8"),
        ("subbands", "i8"),
        ("first_group", "i8", _USERS + 1),  # by subband
        ("first_user", "i8", _USERS + 1),  # by group
        ("subband", "i8", _USERS),  # by group
        ("group_row", "i8", _USERS),  # in the packed problem
        ("user_row", "i8", _USERS),
        ("amplitude", "f8", _ANTENNAS),  # the root of its satellite's budget in watts
        ("error", "f8", _ANTENNAS),  # the CSI error's variance
        ("channels", "c16", (_USERS, _ANTENNAS)),  # [users, antennas]
        ("asked_need_s", "f8", _USERS),  # [groups]: the time to send at a rate of 1
        ("asked_min_rate", "f8", _USERS),  # [groups]
        ("delay_s", "f8", _USERS),  # [groups]
        # The goal, from powers.py, with arrays of [groups]:
        # the least `sending_s` with `rate >= max(need_s / (sending_s + head_start_s), min_rate)`.
        ("need_s", "f8", _USERS),
        ("head_start_s", "f8", _USERS),
        ("min_rate", "f8", _USERS),
        ("sending_s", "f8"),
        ("missed", "?"),  # the minimum rates are out of reach so far, and stand as the needs
        # Directions, from directions.py.
        ("nulled_antennas", "i8"),  # that null together; 0 for the regularised direction
        ("starved_snr", "f8"),  # a user that nulls leave less than this is starved
        ("log_price_ratio", "f8"),  # ln(q1 / q2), of two satellites' power multipliers
        ("uplink", "f8", _USERS),  # [users]: powers in the virtual uplink
        ("relative_noise", "f8", _USERS),  # [users]: noise and interference, over the weakest member's
        ("antenna_scale", "f8", _ANTENNAS),  # D: 1 / sqrt(the relative price of the antenna's power)
        ("weighted_channels", "c16", (_USERS, _ANTENNAS)),  # [users, antennas]: D h
        ("nulled", "c16", (_USERS, _ANTENNAS)),  # [users, antennas]: the unit vector that other groups null
        ("bases", "c16", (_USERS, _ANTENNAS, _ANTENNAS)),  # [groups, antennas, antennas]: B
        ("projection", "c16", (_USERS, _ANTENNAS)),  # [users, antennas]: B^H D h at unit length
        ("vector", "c16", (3, _ANTENNAS)),  # scratch
        ("length", "f8", _USERS),  # [users]: |B^H D h|
        ("received", "c16", _USERS),  # [users]: a member's amplitude
        ("member_weight", "f8", _USERS),  # [users]: in its multicast group's direction
        # The plan, which beam.py evaluates. A group's precoder is its direction times the root of its power.
        ("directions", "c16", (_USERS, _ANTENNAS)),  # [groups, antennas]
        ("power", "f8", _USERS),  # [groups]
        ("bandwidths", "f8", _USERS),  # [subbands]
        ("signal", "f8", _USERS),  # [users]; this and the next two are for a power of 1
        ("interference", "f8", (_USERS, _USERS)),  # [users, groups], set only within a subband
        ("use", "f8", (2, _USERS)),  # [satellites, groups]
        ("load", "f8", 2),  # [satellites]: the share of each budget
        ("noise", "f8", _USERS),  # [users], with the interference
        ("sinr", "f8", _USERS),  # [users]
        ("rates", "f8", _USERS),  # [groups]
        # The preparer's, from preparer.py, powers.py, start.py and memory.py.
        ("density", "f8", _USERS),  # a subband's power over its bandwidth
        ("target", "f8", _USERS),  # a group's SINR
        ("weakest", "i8", _USERS),  # a group's user
        ("system", "f8", (_USERS, _USERS)),  # [groups, groups]
        ("multiplier", "f8", _USERS),  # by group
        ("shortfall", "f8", _USERS),  # [groups]: the log of the bandwidth that each needs
        ("best_directions", "c16", (_USERS, _ANTENNAS)),
        ("best_power", "f8", _USERS),
        ("best_bandwidths", "f8", _USERS),
        ("best_log_price_ratio", "f8"),
        ("best_sending_s", "f8"),
        ("best_missed", "?"),
        ("at_best", "?"),
    ],
    align=True,
)

# Minimise `x' curvature x / 2 + cost' x`, with `lower <= [rows; I] x <= upper`.
PROGRAM = np.dtype(
    [
        ("variables", "i8"),
        ("constraints", "i8"),
        ("curvature", "f8", (_VARIABLES, _VARIABLES)),  # its lower triangle
        ("cost", "f8", _VARIABLES),
        ("rows", "f8", (_ROWS, _VARIABLES)),
        ("lower", "f8", _ROWS + _VARIABLES),
        ("upper", "f8", _ROWS + _VARIABLES),
        ("duals", "f8", _ROWS + _VARIABLES),  # the warm start, and then the answer's
        ("step", "f8", _VARIABLES),
        ("shares", "f8", _VARIABLES),
        # As OSQP takes it: scaled, and column after column.
        ("row_scale", "f8", _ROWS + _VARIABLES),
        ("column_scale", "f8", _VARIABLES),
        ("P", "f8", _VARIABLES * (_VARIABLES + 1) // 2),
        ("A", "f8", _VARIABLES * (_ROWS + 1)),
        ("q", "f8", _VARIABLES),
        ("l", "f8", _ROWS + _VARIABLES),
        ("u", "f8", _ROWS + _VARIABLES),
        ("y", "f8", _ROWS + _VARIABLES),
    ],
    align=True,
)
