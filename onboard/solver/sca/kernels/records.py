"""What the kernels work on: one scaled beam with a plan, and one quadratic program."""

from typing import Any

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS

TINY = 1e-150  # keeps ratios and logarithms finite
FLOOR_MARGIN = 2e-4  # in the log rate: covers OSQP's tolerance, so that a floor is truly met
MAX_TILT = 12.0
UNBOUNDED = 1e30  # OSQP's infinity

Workspace = Any  # a record of WORKSPACE
Program = Any  # a record of PROGRAM

_USERS, _ANTENNAS = MAX_BEAM_USERS, MAX_ANTENNAS
_VARIABLES, _ROWS = 2 * _USERS + 1, 2 * _USERS + 3

WORKSPACE = np.dtype(
    [
        # The beam's groups that can be heard. Each power budget, the bandwidth and the noise are 1.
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
        ("error", "f8", _ANTENNAS),
        ("channels", "c16", (_USERS, _ANTENNAS)),
        ("asked_need_s", "f8", _USERS),
        ("asked_floor", "f8", _USERS),
        ("delay_s", "f8", _USERS),
        # The goal: the least `sending_s` with `rate >= max(need_s / (sending_s + head_start_s), floor)`.
        ("need_s", "f8", _USERS),
        ("head_start_s", "f8", _USERS),
        ("floor", "f8", _USERS),
        ("sending_s", "f8"),
        ("missed", "?"),  # the floors are out of reach so far, and stand as the needs
        # Directions.
        ("nulled_antennas", "i8"),  # that null together; 0 for the regularised direction
        ("starved_snr", "f8"),  # a user that nulls leave less than this is starved
        ("tilt", "f8"),  # the log price of the first satellite's power
        ("uplink", "f8", _USERS),
        ("burden", "f8", _USERS),  # a member's noise and interference, over its group's weakest user's
        ("cheapness", "f8", _ANTENNAS),
        ("tilted", "c16", (_USERS, _ANTENNAS)),
        ("nulled", "c16", (_USERS, _ANTENNAS)),
        ("bases", "c16", (_USERS, _ANTENNAS, _ANTENNAS)),
        ("reach", "c16", (_USERS, _ANTENNAS)),
        ("vector", "c16", (3, _ANTENNAS)),
        ("length", "f8", _USERS),
        ("heard", "c16", _USERS),
        ("pull", "f8", _USERS),
        # The plan: a group's precoder is its direction times the root of its power.
        ("directions", "c16", (_USERS, _ANTENNAS)),
        ("power", "f8", _USERS),
        ("widths", "f8", _USERS),
        ("signal", "f8", _USERS),  # this and the next two are for a power of 1
        ("unwanted", "f8", (_USERS, _USERS)),  # [users, groups], set only within a subband
        ("use", "f8", (2, _USERS)),  # [satellites, groups]
        ("load", "f8", 2),
        ("noise", "f8", _USERS),  # with the interference
        ("sinr", "f8", _USERS),
        ("rates", "f8", _USERS),
        # The preparer.
        ("density", "f8", _USERS),  # a subband's power over its width
        ("target", "f8", _USERS),  # a group's SINR
        ("weakest", "i8", _USERS),  # a group's user
        ("system", "f8", (_USERS, _USERS)),
        ("multiplier", "f8", _USERS),  # by group
        ("shortfall", "f8", _USERS),
        ("best_directions", "c16", (_USERS, _ANTENNAS)),
        ("best_power", "f8", _USERS),
        ("best_widths", "f8", _USERS),
        ("best_tilt", "f8"),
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
