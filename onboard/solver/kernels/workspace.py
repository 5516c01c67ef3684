"""All the solver's state for one beam, in one record that is allocated once and passed as one pointer.

Units are scaled so that each satellite's power, the bandwidth and the noise density are 1, and a rate is
in nats. Powers are densities: a subband of bandwidth b spends b times its density. Indices are u and v for
users, k and j for groups, a for subbands and n for antennas. Users are sorted by group and groups by subband,
so a matrix over users or groups has one diagonal block a subband. `gram.py` lays out the fields on lanes.

The fields are grouped by the kernels that write them. A shape in a comment is the part that is in use, where
the declaration does not show it. `docs/solver.md` derives the symbols.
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
CHANNELS, EFFECTIVE, DIRECTIONS = range(3)

TINY = 1e-300

# Owned by gram.py, and by nulls.py where marked. The last axis is the lanes, and a complex field has its
# two parts on the axis before. These come first and in whole vectors, so they are aligned if the record is.
_LANES = [
    ("lane_vectors", "f8", (3, _ROWS, ANTENNAS, 2, DOUBLES)),  # [planes, users or groups, antennas]
    ("gram_part", "f8", (2, *_MATRIX)),  # [satellites, users, users]: H^H H over each one's antennas
    ("gram", "f8", _MATRIX),  # [users, users]: G
    ("inverse", "f8", _MATRIX),  # [users, users]: F
    ("amplitude", "f8", _MATRIX),  # [users, groups]: a, from nulls.py
    ("coefficients", "f8", _MATRIX),  # [users, groups]: F a, from nulls.py
    ("ridge", "f8", (USERS, DOUBLES)),  # added to the diagonal of G; set by whoever inverts it
    ("unit", "f8", (GROUPS, DOUBLES)),  # 1 / |direction|^2
    ("lane_norm", "f8", (GROUPS, 2, DOUBLES)),  # [groups, satellites]: `norm`, on lanes
    ("gain", "f8", (GROUPS, _ROWS, DOUBLES)),  # [groups, users]: |h_u^H direction_k|^2 at unit length
    ("inverse_weight", "f8", (BATCHES, 2, DOUBLES)),  # [batches, satellites]: Q^-1
    ("definite", "f8", (BATCHES, DOUBLES)),  # 1 where F is sound
    ("min_sine2", "f8", (BATCHES, DOUBLES)),  # squared sines between effective channels, from nulls.py
    ("max_sine2", "f8", (BATCHES, DOUBLES)),
    # Of the batch in hand. All but the last are from nulls.py.
    ("effective_count", "f8", DOUBLES),  # the subband's effective channels
    ("loading", "f8", DOUBLES),  # the ridge of a regularised subband
    ("mismatch", "f8", DOUBLES),  # its least ridge, as a share of G's diagonal
    ("condition", "f8", DOUBLES),  # max(G_ii F_ii)
    ("pivot_column", "f8", (USERS, 2, DOUBLES)),  # scratch for Gauss-Jordan
]

# Owned by gram.py.
_BATCHES = [
    ("top", "u8", BATCHES),  # its first row on the lanes
    ("most_users", "u8", BATCHES),  # in any of its subbands
    ("most_groups", "u8", BATCHES),
    ("most_singles", "u8", BATCHES),  # users in any of its subbands with no multicast, from unicast.py
]

# The problem. transfer.py loads it, and the others only read it.
_BEAM = [
    ("antennas", "u8"),  # of both satellites together
    ("satellites", "u8"),
    ("users", "u8"),
    ("groups", "u8"),
    ("subbands", "u8"),
    ("first_group", "u8", SUBBANDS),  # one more entry marks the end
    ("first_user", "u8", GROUPS),  # one more entry marks the end
    ("group_row", "u8", GROUPS),  # in the packed problem
    ("user_row", "u8", USERS),
    ("satellite", "u8", ANTENNAS),  # 0 or 1
    ("channel", "c16", (USERS, ANTENNAS)),  # h
    ("strength", "f8", USERS),  # |h|^2
    ("error", "f8", 2),  # [satellites]: e, the CSI error's variance
    ("error_sum", "f8"),  # phi = phi0 / (1 - error_sum phi0)
    ("load", "f8", GROUPS),  # nats to send
    ("min_rate", "f8", GROUPS),
    ("head_start", "f8", GROUPS),  # the longest delay less the group's own
    ("longest_delay", "f8"),
    ("ramp_end", "f8"),  # the s below which the targets fall short of the minimum rates
]

# Owned by driver.py. Every loop adds to `iterations`, and a kernel may zero `min_rate_scale`.
_CONTROL = [
    ("deadline", "f8"),  # on the `now_s` clock
    ("iterations", "i8"),
    ("most_steps", "i8"),  # for one search for the optimal precoder
    ("last_step", "i8"),  # the count of iterations at which the present search ends
    ("min_rate_scale", "f8"),  # a factor on every minimum rate; 0 drops them
    ("tolerance_scale", "f8"),  # a factor on every tolerance
    ("regularise", "?"),  # zero forcing may give up nulls that serve badly
    ("shortcuts", "?"),  # it may take routes whose plans are as good, but not those that 0.1.0 recorded
    ("random_state", "u8"),  # for rounding
]

# Owned by balance.py. rate_targets.py sets `inverse_latency`, `rate` and `rate_slope`, and the precoder's
# kernels set `sinr`, `total` and `coupling`. diagonal.py uses the same fields for its own step.
_BALANCE = [
    ("inverse_latency", "f8"),  # s = 1 / (latency - longest delay)
    ("budget", "f8"),  # the weighted power q . used that a step is to spend
    ("rate", "f8", GROUPS),  # r(s), the targets
    ("rate_slope", "f8", GROUPS),  # dr / ds
    ("rate_weight", "f8", GROUPS),  # in the sum that `find_inverse_latency` solves for
    ("sinr", "f8", GROUPS),  # gamma, as achieved
    ("nats", "f8", GROUPS),  # x = ln(1 + gamma)
    ("total", "f8", GROUPS),  # the group's part of its subband's power density
    ("coupling", "f8", (GROUPS, GROUPS)),  # C, and then the LU factors of I - C
    ("price", "f8", GROUPS),  # pi = d phi / d ln gamma
    ("rate_price", "f8", GROUPS),  # d phi / d x
    ("change", "f8", GROUPS),  # of ln gamma, and then the factor on `total`
    ("bandwidth", "f8", SUBBANDS),  # b
    ("needed_bandwidth", "f8", SUBBANDS),  # for the target rates at the present SINRs
    ("clean_density", "f8", SUBBANDS),  # phi0: the power density with no CSI error
    ("density", "f8", SUBBANDS),  # phi
    ("slope", "f8", SUBBANDS),  # D: d phi / d ln x with all x scaled together
    ("marginal", "f8", SUBBANDS),  # m = D - phi: the power that one more hertz saves
    ("log_marginal", "f8", SUBBANDS),
    ("elasticity", "f8", SUBBANDS),  # d ln x / d ln m
    ("shift", "f8", SUBBANDS),  # delta: the step in ln x
    ("next_density", "f8", SUBBANDS),
    ("residual", "f8"),  # the largest relative distance of a rate from its target
    ("bandwidth_gain", "f8"),  # the share of s that better bandwidths would win
]

# Owned by price_ratio.py and imbalance.py. allocation.py sets `used` too.
_PRICES = [
    ("log_price_ratio", "f8"),  # ln(q1 / q2)
    ("bracket_low", "f8"),  # around it, for the secant method
    ("bracket_high", "f8"),
    ("last_log_price_ratio", "f8"),
    ("last_imbalance", "f8"),  # ln(used1 / used2)
    ("imbalance_slope", "f8"),  # -d ln(used1 / used2) / d ln(q1 / q2)
    ("price_damping", "f8"),  # divides Newton's step, after one has overshot
    ("budget_weight", "f8", 2),  # [satellites]: q
    ("antenna_weight", "f8", (SUBBANDS, 2)),  # [subbands, satellites]: Q
    ("reweigh", "?"),  # the weights changed since the uplink was last formed
    ("used", "f8", 2),  # [satellites]: the share of each one's power
]

# Started by transfer.py, and moved by uplink.py, interior.py, covariances.py and imbalance.py.
_UPLINK = [
    ("multiplier", "f8", USERS),  # l: the dual variable of a user's SINR, which is its uplink power
]

# For subbands with multicast. A group's vectors and matrices are in its own basis.
_CONES = [
    # Owned by subspaces.py.
    ("rank", "u8", GROUPS),  # of the span of the members' channels
    ("basis", "c16", (GROUPS, *_SQUARE)),  # [groups, antennas, antennas]: row n is antenna n in that basis
    ("rotated", "c16", (GROUPS, USERS, ANTENNAS)),  # each user's channel
    ("reduced", "c16", (GROUPS, USERS, ANTENNAS)),  # g in the first `rank` entries, and then t
    ("signs", "c16", (GROUPS, *_SQUARE)),  # [groups, antennas, antennas]: S, 1 or -1 by satellite
    ("noise", "c16", (GROUPS, *_SQUARE)),  # [groups, rank, rank]: Psi, with the filter's taps beside it
    ("signal", "c16", (GROUPS, *_SQUARE)),  # [groups, rank, rank]: O gamma
    # Started by covariances.py, and moved by interior.py. The matrices are [groups, rank, rank].
    ("covariance", "c16", (GROUPS, *_SQUARE)),  # X
    ("slack", "c16", (GROUPS, *_SQUARE)),  # Z
    ("slack_inverse", "c16", (GROUPS, *_SQUARE)),
    ("covariance_step", "c16", (GROUPS, *_SQUARE)),
    ("slack_step", "c16", (GROUPS, *_SQUARE)),
    ("centring_term", "c16", (GROUPS, *_SQUARE)),  # the part of X's step that does not depend on the move
    ("rank_one", "c16", (GROUPS, ANTENNAS)),  # [groups, rank]: xi, where X = xi xi^H
    ("rank_one_step", "c16", (GROUPS, ANTENNAS)),
    # Owned by subspaces.py.
    ("received", "f8", (GROUPS, USERS)),  # l g^H X g
    ("interference", "f8", USERS),  # l (noise + interference)
    # Owned by interior.py. covariances.py sets `cone_gap` and starts `share_dual`.
    ("cone_gap", "f8", GROUPS),  # <X, Z>
    ("share_dual", "f8", USERS),  # z: keeps a member's share of its group's total positive
    ("share_dual_step", "f8", USERS),
    ("share_dual_target", "f8", USERS),
    ("share_step", "f8", USERS),  # the relative step in that share
    ("schur", "f8", (USERS, USERS)),  # [users + 1, users + 1]: M; its last row is for the common shift
    ("move", "f8", USERS),  # [users + 1]: d, and then that shift
    ("border", "f8", USERS),  # [users + 1]: M^-1 l; also scratch for a weight a user
    # The progress of a run, for uplink.py and optimal.py.
    ("settled", "u1", SUBBANDS),
    ("damping", "f8", SUBBANDS),  # for `convexify`
    ("rank_one_distance", "f8", SUBBANDS),  # the longest of its groups' last steps in xi
]

# Owned by optimal.py: the relaxation's solution, from which each refinement starts.
_RELAXED = [
    ("relaxed_covariance", "c16", (GROUPS, *_SQUARE)),  # [groups, rank, rank]
    ("relaxed_multiplier", "f8", USERS),
    ("relaxed_log_price_ratio", "f8"),
]

# The plan over fixed directions.
_DOWNLINK = [
    ("norm", "f8", (GROUPS, 2)),  # [groups, satellites]: the direction's squared length, from gram.py
    ("power", "f8", GROUPS),  # p, moved by allocation.py or diagonal.py
    ("cost", "f8", GROUPS),  # 1 / the gain of its weakest member, from zero_forcing.py
    ("nulling", "u1", SUBBANDS),  # what it nulls, from nulls.py
    ("inseparable", "u1", SUBBANDS),  # to be regularised though it could be nulled, from inseparable.py
    ("nulls_exactly", "?"),  # no user hears another group, from nulls.py
]

# Owned by allocation.py, but for the last two, which certificate.py sets. transfer.py publishes them.
_BEST = [
    ("best_precoder", "c16", (GROUPS, ANTENNAS)),
    ("best_bandwidth", "f8", SUBBANDS),
    ("best_rate", "f8", GROUPS),
    ("best_sinr", "f8", GROUPS),
    ("best_latency", "f8"),
    ("best_served", "?"),  # it meets every minimum rate
    ("bound", "f8"),
    ("scope", "i8"),
]

# Any kernel may overwrite these.
_SCRATCH = [
    ("left", "c16", _SQUARE),
    ("right", "c16", _SQUARE),
    ("spare", "c16", _SQUARE),
    ("vectors", "c16", _SQUARE),  # eigenvectors, one a row
    ("values", "f8", ANTENNAS),  # eigenvalues
    ("work_rows", "c16", (USERS, ANTENNAS)),  # X g while M is formed, and elsewhere any vector
    ("slack_rows", "c16", (USERS, ANTENNAS)),  # Z^-1 g
]

_PARTS: list[Any] = [
    _LANES, _BATCHES, _BEAM, _CONTROL, _BALANCE, _PRICES,
    _UPLINK, _CONES, _RELAXED, _DOWNLINK, _BEST, _SCRATCH,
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
