"""Arrays that came from the partner, checked before a kernel or the transmitter sees them."""

from collections.abc import Callable
from functools import cache

import numpy as np

from onboard.core.errors import InputError
from onboard.core.limits import MAX_BEAM_USERS
from onboard.handover.kernels.power import is_sound_half
from onboard.jit import bind_entry
from onboard.protocol.handover import Powers
from onboard.protocol.planning import Settings, SlotPlan
from onboard.protocol.records import COMPLEX, IDLE, INDEX, REAL
from onboard.solver.packing import BEAM, GROUP


def _require(holds: object) -> None:
    if not holds:
        raise InputError("a frame's arrays do not fit together")


def _rows(data: bytes, dtype: np.dtype) -> np.ndarray:
    _require(len(data) % dtype.itemsize == 0)
    return np.frombuffer(bytearray(data), dtype)


def reals(data: bytes, count: int, least: float = 0.0) -> np.ndarray:
    values = _rows(data, REAL)
    _require(len(values) == count and ((values >= least) & (values < 1e100)).all())
    return values


def own_channels(channels: bytes, user_group: bytes, antennas: int) -> np.ndarray:
    """A satellite's channels in the order of the groups, and within one in the order of the terminals."""
    groups, values = _rows(user_group, INDEX), _rows(channels, COMPLEX)
    _require(len(values) == len(groups) * antennas)
    order = groups.argsort(kind="stable")[np.count_nonzero(groups == IDLE) :]
    return np.nan_to_num(values.reshape(-1, antennas)[order], posinf=0.0, neginf=0.0)


def packed_tables(opening: Powers) -> tuple[np.ndarray, np.ndarray]:
    """The beams and groups of the first exchange."""
    beams, groups = _rows(opening.beams, BEAM), _rows(opening.groups, GROUP)
    user_group, counts = _rows(opening.user_group, INDEX), beams["groups"]
    _require(
        len(beams) and counts.min() > 0 and counts.max() <= MAX_BEAM_USERS and counts.sum() == len(groups)
    )
    _require(len(user_group) and user_group.min() >= IDLE and user_group.max() == len(groups) - 1)
    users = np.bincount(user_group[user_group != IDLE])
    _require(users.all() and (users == groups["users"]).all())
    _require((groups["first_user"] == users.cumsum() - users).all())
    _require((beams["first_group"] == counts.cumsum() - counts).all())
    steps = np.diff(groups["subband"], prepend=0)
    steps[beams["first_group"]] = 0
    _require(not groups["subband"][beams["first_group"]].any() and steps.min() >= 0 and steps.max() <= 1)
    return beams, groups


@cache
def power_check() -> Callable[[bytes, bytes, bytes, int, float], bool]:
    return bind_entry(is_sound_half, (), b"", b"", b"", 0, 0.0)


def check_half(plan: SlotPlan, settings: Settings) -> None:
    """A satellite answers for its own power, whoever made the plan."""
    _require(power_check()(plan.groups, plan.precoders, plan.beams, settings.antennas, settings.power_w))
