"""All the solver's state for one beam, in one record that is allocated once and passed as one pointer.

Units are scaled so that each satellite's power, the bandwidth and the noise density are 1, and a rate is
in nats. Powers are densities: a subband of width b spends b times its density. Indices are u and v for
users, k and j for groups, a for subbands and n for antennas. Users are sorted by group and groups by subband,
so a matrix over users or groups has one diagonal block a subband. `gram.py` lays out the fields on lanes.
"""

from typing import Any

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS
from onboard.jit import kernel, now_s, span
from onboard.jit.lanes import DOUBLES

Workspace = Any  # a record of WORKSPACE

# One spare row holds an end marker, and keeps strides off powers of two, which would collide in the cache.
USERS = GROUPS = SUBBANDS = MAX_BEAM_USERS + 1
ANTENNAS = MAX_ANTENNAS + 1
BATCHES = MAX_BEAM_USERS // DOUBLES
_SQUARE = (ANTENNAS, ANTENNAS)
BLOCK = 4  # loops on lanes take this many rows or columns at a time, and may run over into spare ones
_ROWS = USERS + BLOCK
_MATRIX = (_ROWS, _ROWS, 2, DOUBLES)

# The planes of `lane_vectors`: each user's channel, what zero forcing nulls, and each group's direction.
CHANNELS, ANCHORS, DIRECTIONS = range(3)

TINY = 1e-300

# These come first and in whole vectors, so that they are aligned if the record is.
_LANES = [
    ("lane_vectors", "f8", (3, _ROWS, ANTENNAS, 2, DOUBLES)),
    ("gram_part", "f8", (2, *_MATRIX)),  # H^H H over each satellite's antennas
    ("gram", "f8", _MATRIX),  # G
    ("inverse", "f8", _MATRIX),  # F
    ("amplitude", "f8", _MATRIX),  # a, one column a group
    ("anchor_mix", "f8", _MATRIX),  # F a
    ("ridge", "f8", (USERS, DOUBLES)),  # added to the diagonal of G
    ("unit", "f8", (GROUPS, DOUBLES)),  # 1 / |direction|^2
    ("lane_norm", "f8", (GROUPS, 2, DOUBLES)),  # `norm`
    ("gain", "f8", (GROUPS, _ROWS, DOUBLES)),  # |h_u^H direction_k|^2 at unit length, one row a group
    ("inverse_weight", "f8", (BATCHES, 2, DOUBLES)),  # Q^-1, by satellite
    ("definite", "f8", (BATCHES, DOUBLES)),
    ("narrowest", "f8", (BATCHES, DOUBLES)),  # squared sine between two anchors
    ("widest", "f8", (BATCHES, DOUBLES)),
    # Of the batch in hand.
    ("anchors", "f8", DOUBLES),  # how many
    ("loading", "f8", DOUBLES),  # the ridge of a regularised subband
    ("mismatch", "f8", DOUBLES),  # its least ridge, as a share of G
    ("condition", "f8", DOUBLES),
    ("pivot_column", "f8", (USERS, 2, DOUBLES)),
]

_BATCHES = [
    ("top", "u8", BATCHES),
    ("most_users", "u8", BATCHES),  # in any of its subbands
    ("most_groups", "u8", BATCHES),
    ("most_singles", "u8", BATCHES),  # users in any of its subbands with no multicast
]

_BEAM = [
    ("antennas", "u8"),
    ("satellites", "u8"),
    ("users", "u8"),
    ("groups", "u8"),
    ("subbands", "u8"),
    ("first_group", "u8", SUBBANDS),
    ("first_user", "u8", GROUPS),
    ("group_row", "u8", GROUPS),  # in the packed problem
    ("user_row", "u8", USERS),
    ("satellite", "u8", ANTENNAS),
    ("channel", "c16", (USERS, ANTENNAS)),  # h
    ("strength", "f8", USERS),  # |h|^2
    ("error", "f8", 2),  # e, by satellite
    ("error_sum", "f8"),  # phi = phi0 / (1 - error_sum phi0)
    ("load", "f8", GROUPS),  # nats to send
    ("floor", "f8", GROUPS),
    ("lag", "f8", GROUPS),  # the longest delay less its own
    ("longest_delay", "f8"),
    ("ramp_speed", "f8"),  # below it the floors cannot all be met
]

_CONTROL = [
    ("deadline", "f8"),
    ("iterations", "i8"),
    ("most_steps", "i8"),  # for one search for the optimal precoder
    ("last_step", "i8"),  # the count of iterations at which the present search ends
    ("floor_aim", "f8"),  # the share of each floor that is aimed at; 0 drops the floors
    ("coarseness", "f8"),  # a factor on every tolerance
    ("regularise", "?"),  # zero forcing may give up nulls that serve badly
    ("shortcuts", "?"),  # it may take routes whose plans are as good, but not those that 0.1.0 recorded
    ("random_state", "u8"),
]

_BALANCE = [
    ("speed", "f8"),  # s = 1 / (latency - longest delay)
    ("budget", "f8"),
    ("rate", "f8", GROUPS),  # r(s), the targets
    ("rate_slope", "f8", GROUPS),  # dr / ds
    ("rate_weight", "f8", GROUPS),
    ("sinr", "f8", GROUPS),  # gamma, as achieved
    ("nats", "f8", GROUPS),  # x = ln(1 + gamma)
    ("total", "f8", GROUPS),  # the group's part of its subband's power
    ("coupling", "f8", (GROUPS, GROUPS)),  # C, and then the LU factors of I - C
    ("price", "f8", GROUPS),  # pi = d phi / d ln gamma
    ("rate_price", "f8", GROUPS),  # d phi / d x
    ("change", "f8", GROUPS),  # of ln gamma, and then of ln total
    ("width", "f8", SUBBANDS),  # b
    ("need", "f8", SUBBANDS),  # the width that the target rates need at today's SINRs
    ("clean_density", "f8", SUBBANDS),  # phi0: the power with no CSI error
    ("density", "f8", SUBBANDS),  # phi
    ("slope", "f8", SUBBANDS),  # D: d phi / d ln x with all x scaled together
    ("marginal", "f8", SUBBANDS),  # m = D - phi: the power that a hertz saves
    ("log_marginal", "f8", SUBBANDS),
    ("compliance", "f8", SUBBANDS),  # d ln x / d ln m
    ("shift", "f8", SUBBANDS),  # delta: the step in ln x
    ("next_density", "f8", SUBBANDS),
    ("residual", "f8"),  # the largest relative distance of a rate from its target
    ("width_gain", "f8"),  # the share of speed that better widths would win
]

_TILT = [
    ("tilt", "f8"),
    ("tilt_low", "f8"),
    ("tilt_high", "f8"),
    ("last_tilt", "f8"),
    ("last_imbalance", "f8"),
    ("tilt_slope", "f8"),  # -d ln(used1 / used2) / d tilt
    ("tilt_caution", "f8"),  # divides its step, after it has overshot
    ("budget_weight", "f8", 2),  # q
    ("antenna_weight", "f8", (SUBBANDS, 2)),  # Q, by satellite
    ("reweigh", "?"),  # the weights changed since the uplink was last formed
    ("used", "f8", 2),
]

_UPLINK = [
    ("multiplier", "f8", USERS),  # l
]

_CONES = [
    ("rank", "u8", GROUPS),
    ("basis", "c16", (GROUPS, *_SQUARE)),  # row n: antenna n in the group's frame
    ("framed", "c16", (GROUPS, USERS, ANTENNAS)),  # each user's channel in the group's frame
    ("seen", "c16", (GROUPS, USERS, ANTENNAS)),  # g, and after it t
    ("signs", "c16", (GROUPS, *_SQUARE)),  # S in the group's frame: 1 for the first satellite, else -1
    ("noise", "c16", (GROUPS, *_SQUARE)),  # Psi, and beside it the filter's taps
    ("signal", "c16", (GROUPS, *_SQUARE)),  # O gamma
    ("shapes", "c16", (GROUPS, *_SQUARE)),  # X
    ("slack", "c16", (GROUPS, *_SQUARE)),  # Z
    ("slack_inverse", "c16", (GROUPS, *_SQUARE)),
    ("shape_step", "c16", (GROUPS, *_SQUARE)),
    ("slack_step", "c16", (GROUPS, *_SQUARE)),
    ("pull", "c16", (GROUPS, *_SQUARE)),  # the part of the shape's step that does not depend on the move
    ("mix", "c16", (GROUPS, ANTENNAS)),  # xi: a shape of rank one
    ("mix_step", "c16", (GROUPS, ANTENNAS)),
    ("heard", "f8", (GROUPS, USERS)),  # l g^H X g
    ("unwanted", "f8", USERS),  # l (noise + interference)
    ("cone_gap", "f8", GROUPS),  # <X, Z>
    ("margin", "f8", USERS),  # z
    ("margin_step", "f8", USERS),
    ("margin_aim", "f8", USERS),
    ("split", "f8", USERS),  # the step in a user's share of its group's total
    ("schur", "f8", (USERS, USERS)),  # M; its last row is for the common shift
    ("move", "f8", USERS),  # d
    ("border", "f8", USERS),
    ("settled", "u1", SUBBANDS),
    ("damping", "f8", SUBBANDS),
    ("mix_travel", "f8", SUBBANDS),
]

_RELAXED = [
    ("relaxed_shape", "c16", (GROUPS, *_SQUARE)),
    ("relaxed_multiplier", "f8", USERS),
    ("relaxed_tilt", "f8"),
]

_DOWNLINK = [
    ("norm", "f8", (GROUPS, 2)),  # of the direction, squared, by satellite
    ("power", "f8", GROUPS),  # p
    ("cost", "f8", GROUPS),  # 1 / the gain of its weakest member
    ("nulling", "u1", SUBBANDS),
    ("inseparable", "u1", SUBBANDS),  # to be regularised, though it could be nulled
    ("nulls_exactly", "?"),  # no user hears another group
]

_BEST = [
    ("best_precoder", "c16", (GROUPS, ANTENNAS)),
    ("best_width", "f8", SUBBANDS),
    ("best_rate", "f8", GROUPS),
    ("best_sinr", "f8", GROUPS),
    ("best_latency", "f8"),
    ("best_served", "?"),
    ("bound", "f8"),
    ("scope", "i8"),
]

_SCRATCH = [
    ("left", "c16", _SQUARE),
    ("right", "c16", _SQUARE),
    ("spare", "c16", _SQUARE),
    ("vectors", "c16", _SQUARE),  # eigenvectors, one a row
    ("values", "f8", ANTENNAS),
    ("shaped", "c16", (USERS, ANTENNAS)),
    ("slackened", "c16", (USERS, ANTENNAS)),
]

_PARTS: list[Any] = [
    _LANES, _BATCHES, _BEAM, _CONTROL, _BALANCE, _TILT, _UPLINK, _CONES, _RELAXED, _DOWNLINK, _BEST, _SCRATCH
]  # fmt: skip
WORKSPACE = np.dtype([field for part in _PARTS for field in part], align=True)


@kernel
def all_subbands(ws: Workspace) -> range:
    return span(0, ws.subbands)


@kernel
def all_groups(ws: Workspace) -> range:
    return span(0, ws.groups)


@kernel
def antennas(ws: Workspace) -> range:
    return span(0, ws.antennas)


@kernel
def antennas_of(ws: Workspace, satellite: int) -> tuple[int, int]:
    count = ws.antennas >> (ws.satellites - np.uint64(1))
    return satellite * count, satellite * count + count


@kernel
def groups_in(ws: Workspace, a: int) -> range:
    return span(ws.first_group[a], ws.first_group[a + 1])


@kernel
def members(ws: Workspace, k: int) -> range:
    return span(ws.first_user[k], ws.first_user[k + 1])


@kernel
def user_bounds(ws: Workspace, a: int) -> tuple[int, int]:
    return ws.first_user[ws.first_group[a]], ws.first_user[ws.first_group[a + 1]]


@kernel
def is_member(ws: Workspace, k: int, u: int) -> bool:
    return ws.first_user[k] <= u < ws.first_user[k + 1]


@kernel
def is_shared(ws: Workspace, k: int) -> bool:
    return ws.first_user[k + 1] - ws.first_user[k] > 1


@kernel
def has_multicast(ws: Workspace, a: int) -> bool:
    first, end = user_bounds(ws, a)
    return end - first > ws.first_group[a + 1] - ws.first_group[a]


@kernel
def out_of_time(ws: Workspace) -> bool:
    """Whether the deadline has passed, or the search has used up its steps."""
    return ws.iterations >= ws.last_step or (ws.deadline < np.inf and now_s() >= ws.deadline)
