"""Arrays that came from the partner, checked before a kernel or the transmitter sees them."""

from collections.abc import Callable
from functools import cache

import numpy as np
from msgspec.structs import replace

from onboard.core.errors import InputError
from onboard.core.limits import MAX_BEAM_USERS
from onboard.handover.kernels.power import is_sound_half
from onboard.jit import bind_entry
from onboard.protocol.control import Configure
from onboard.protocol.handover import Powers
from onboard.protocol.planning import Settings, SlotPlan
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL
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


def check_draft(draft: SlotPlan, predicted: bytes, held: Configure) -> np.ndarray:
    """Of a half that was agreed ahead, for this satellite's `predicted` CSI. Returns its `user_group`."""
    assert held.beams
    assert held.settings
    user_group, groups = _rows(draft.user_group, INDEX), _rows(draft.groups, GROUP_PLAN)
    precoders, antennas, beams = _rows(draft.precoders, COMPLEX), held.settings.antennas, held.beams.radius_km
    _require(len(user_group) == len(held.beams.user_beam) and len(precoders) == len(groups) * antennas)
    _require(len(predicted) == len(user_group) * antennas * COMPLEX.itemsize)
    _require(len(draft.beams) == len(beams) * BEAM_PLAN.itemsize)
    _require(user_group.min(initial=IDLE) >= IDLE and user_group.max(initial=IDLE) == len(groups) - 1)
    if len(groups):
        subbands = groups["subband"]
        _require(groups["beam"].min() >= 0 and groups["beam"].max() < len(beams))
        _require(
            (subbands[1:] >= subbands[:-1]).all()
            and (subbands[MAX_BEAM_USERS:] > subbands[:-MAX_BEAM_USERS]).all()
        )
        _require(
            np.abs(precoders).max() < 1e100 and np.isfinite(groups["bandwidth_hz"] + groups["rate_bps"]).all()
        )
    return user_group


def with_rates(draft: SlotPlan, bandwidths_hz: np.ndarray, rates_bps: np.ndarray) -> SlotPlan:
    """The distributed scheme's plan, once the turns have settled these for each of its groups."""
    groups, beams = _rows(draft.groups, GROUP_PLAN), _rows(draft.beams, BEAM_PLAN)
    _require(len(groups) == len(rates_bps) and 0 <= groups["beam"].min() <= groups["beam"].max() < len(beams))
    groups["bandwidth_hz"], groups["rate_bps"] = bandwidths_hz, rates_bps
    beams["outage"] = np.bincount(groups["beam"], rates_bps < groups["min_rate_bps"], len(beams)) > 0
    beams["latency_s"] = 0.0  # the draft's is that of an earlier slot's rates
    return replace(draft, groups=groups.tobytes(), beams=beams.tobytes())


@cache
def power_check() -> Callable[[bytes, bytes, bytes, int, float], bool]:
    return bind_entry(is_sound_half, (), b"", b"", b"", 0, 0.0)


def check_half(plan: SlotPlan, settings: Settings) -> None:
    """A satellite answers for its own power, whoever made the plan."""
    _require(power_check()(plan.groups, plan.precoders, plan.beams, settings.antennas, settings.power_w))
