"""What the planner's kernels keep: its settings, a row a terminal, a row a beam, and scratch space."""

from typing import Any

import numpy as np

from onboard.core.limits import MAX_ANTENNAS, MAX_BEAM_USERS

State = Any  # a record of STATE

_GROUPS = MAX_BEAM_USERS + 1
_PLACES = MAX_ANTENNAS + 1

STATE = np.dtype(
    [
        ("antennas", "i8"),  # of one satellite
        ("satellites", "i8"),
        ("bandwidth_hz", "f8"),
        ("power_w", "f8"),
        ("first_power_ratio", "f8"),  # the first satellite's power over power_w
        ("noise_w_per_hz", "f8"),
        ("leakage", "f8"),
        ("min_rate_bps_per_hz", "f8"),
        ("backhaul_bps", "f8"),
        ("nulls", "i8"),  # the users that zero forcing can tell apart
        ("weighted", "?"),
        ("by_need", "?"),
        ("by_channel", "?"),
        ("zero_forcing", "?"),
        # The beam being partitioned, with its groups in order of arrival.
        ("first_member", "i8", _GROUPS),  # the terminal at the head of its list
        ("bits", "f8", _GROUPS),
        ("delay_s", "f8", _GROUPS),
        ("snr", "f8", _GROUPS),  # with all the beam's power and band
        ("users", "i8", _GROUPS),
        ("capacity", "f8", _GROUPS),  # nats a hertz, alone
        ("weight", "f8", _GROUPS),
        ("useful", "f8", _GROUPS),  # the most nats a hertz that there is data for
        ("min_rate_bps", "f8", _GROUPS),  # that the solver is held to
        ("rate", "f8", _GROUPS),  # in nats a hertz of the whole band
        ("order", "u8", _GROUPS),
        ("ridge", "f8", _GROUPS),
        ("cosine", "c16", (_GROUPS, _GROUPS)),  # [groups, groups]: between first members
        ("kept", "f8", (_GROUPS, _GROUPS)),  # [groups, groups]: the share of gain that other members leave
        ("subband", "u8", _GROUPS),  # [groups]
        ("subbands", "u8"),
        ("sizes", "u8", _GROUPS),  # [subbands]: how many groups
        ("member", "u8", (_GROUPS, _PLACES)),  # [subbands, places]: which groups
        ("inverse", "c16", (_GROUPS, _PLACES, _PLACES)),  # [subbands, places, places]: F
        ("projection", "c16", _PLACES),  # [places]: F times a candidate's cosines
        ("nats", "f8", _PLACES),  # [places]: nats a hertz, with that candidate
        ("bandwidth", "f8", _GROUPS),  # [subbands]: the share of the band that each needs
    ],
    align=True,
)

TERMINAL = np.dtype(
    [
        ("next_in_beam", "i8"),
        ("next_in_group", "i8"),
        ("next_group", "i8"),  # in a first member: the next group's first member
        ("strength", "f8"),  # |h|^2
        ("multiplier", "f8"),  # from the last slot, for a warm start
        ("row", "i8"),  # in the packed problem, or IDLE
        ("group", "i8"),
    ],
    align=True,
)

SPOT = np.dtype(
    [
        ("first_terminal", "i8"),
        ("first_group", "i8"),  # that group's first member
        ("groups", "i8"),
        ("bits", "f8"),  # still to send
        ("strength", "f8"),  # the mean of its groups' |h|^2
        ("need", "f8"),  # its weight in sharing the power
        ("gain", "f8"),  # at its centre, summed over the satellites
        ("power_w", "f8"),
    ],
    align=True,
)
