"""A physical world's plan as the elements' weights, once all that needs no geometry has been checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from onboard.protocol.planning import Aim, Settings, SlotPlan
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL, STREAM
from onboard.radio.array import element_weights
from onboard.radio.modcods import MODCODS
from onboard.radio.plans import BUDGET_ROUNDING, BadPlan, CheckedPlan


@dataclass(frozen=True)
class CheckedStreams(CheckedPlan):
    """Its `radiated_w` is [streams], it has no minimum rates, and a stream of padding has no members."""

    aim: Aim
    directions: NDArray[np.float64]  # [directions, 2]
    weights: NDArray[np.complex128]  # [streams, elements]
    modcods: NDArray[np.int32]  # [streams]
    lower_edges_hz: NDArray[np.float64]  # [streams], from the band's own


def check_streams(
    plan: SlotPlan, settings: Settings, beam_count: int, user_file: np.ndarray
) -> CheckedStreams:
    """Raises BadPlan unless the plan is well formed, finite, and inside the band and each element's power."""

    def require(holds: object, fault: str) -> None:
        if not holds:
            raise BadPlan(f"the satellite's plan for slot {plan.slot} {fault}")

    array, aim, count = settings.array, plan.aim, len(plan.groups) // GROUP_PLAN.itemsize
    require(aim, "has no `aim`, which the physical world needs")
    assert aim
    assert array
    aims = len(aim.directions) // (2 * REAL.itemsize)
    require(
        len(plan.groups) == count * GROUP_PLAN.itemsize
        and len(plan.precoders) == count * settings.antennas * COMPLEX.itemsize
        and len(plan.user_group) == len(user_file) * INDEX.itemsize
        and len(plan.beams) == beam_count * BEAM_PLAN.itemsize
        and len(aim.streams) == count * STREAM.itemsize
        and len(aim.directions) == aims * 2 * REAL.itemsize,
        "has arrays of the wrong size",
    )
    require(max(count, aims) <= settings.antennas, f"has more than {settings.antennas} streams or directions")
    require(0 <= plan.compute_s < np.inf, "has no valid compute time")
    groups, modcods = np.frombuffer(plan.groups, GROUP_PLAN), np.frombuffer(aim.streams, STREAM)["modcod"]
    precoders = np.frombuffer(plan.precoders, COMPLEX).reshape(count, settings.antennas)
    directions = np.frombuffer(aim.directions, REAL).reshape(aims, 2)
    subbands, widths_hz = groups["subband"].tolist(), groups["bandwidth_hz"].tolist()
    require(
        np.isfinite(precoders).all()
        and np.isfinite(directions).all()
        and np.isfinite(sum(widths_hz))
        and 0 <= (aim.element_power_w or 0) < np.inf,
        "is not finite",
    )
    require(
        all(IDLE <= each < len(MODCODS) for each in modcods.tolist()), "names a MODCOD that does not exist"
    )

    user_group = np.frombuffer(plan.user_group, INDEX)
    served = (user_group != IDLE).nonzero()[0]
    rows = user_group[served]
    require(((rows >= 0) & (rows < count)).all(), "names a stream that does not exist")
    require(
        ((groups["file"][rows] == user_file[served]) & (user_file[served] != IDLE)).all(),
        "sends a terminal another file than it asked for",
    )
    if (padded := served[modcods[rows] == IDLE]).size:
        user_group = user_group.copy()
        user_group[padded] = IDLE

    width_of = dict(zip(subbands, widths_hz, strict=True))
    require(
        min(subbands, default=0) >= 0 and min(widths_hz, default=1) > 0, "has a subband that cannot exist"
    )
    require([width_of[each] for each in subbands] == widths_hz, "gives one subband two widths")
    lower_of, top_hz = _laid_out(width_of)
    require(
        top_hz <= settings.bandwidth_hz * BUDGET_ROUNDING,
        "exceeds the bandwidth: subbands lie in the order of their numbers, even the unused ones",
    )

    with np.errstate(all="ignore"):
        weights = element_weights(array, directions, precoders, aim.element_power_w)
        powers_w = weights.real**2 + weights.imag**2
    limit_w = settings.power_w / (array.rows * array.columns)
    require(powers_w.sum(axis=0).max() <= limit_w * BUDGET_ROUNDING, "exceeds an element's power")
    return CheckedStreams(
        *(plan.slot, user_group, user_file, groups, precoders, powers_w.sum(axis=1), np.zeros(0)),
        *(aim, directions, weights, modcods, np.array([lower_of[each] for each in subbands], float)),
    )


def _laid_out(width_of: dict[int, float]) -> tuple[dict[int, float], float]:
    """Each subband's lower edge, and the last one's upper. An unused number is as wide as the next in use."""
    lower_of, edge_hz, following = {}, 0.0, 0
    for subband, width_hz in sorted(width_of.items()):
        lower_of[subband] = edge_hz + (subband - following) * width_hz
        edge_hz, following = lower_of[subband] + width_hz, subband + 1
    return lower_of, edge_hz
