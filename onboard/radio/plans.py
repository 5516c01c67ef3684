"""A plan as arrays, once all that its maker claims about it has been checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from onboard.core.errors import FlareError
from onboard.protocol.planning import Settings, SlotPlan
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX
from onboard.radio.rates import min_rates_bps, radiated_power_w

BUDGET_ROUNDING = 1 + 1e-6


class BadPlan(FlareError):
    """A plan that must never go on the air."""


@dataclass(frozen=True)
class CheckedPlan:
    slot: int
    user_group: NDArray[np.int32]  # [terminals]
    user_file: NDArray[np.int64]  # [terminals]: what each had asked for
    groups: NDArray[np.void]  # GROUP_PLAN [groups]
    precoders: NDArray[np.complex128]  # [groups, antennas]
    radiated_w: NDArray[np.float64]  # [beams]
    min_rates_bps: NDArray[np.float64]  # [beams]


def check_plan(
    plan: SlotPlan,
    settings: Settings,
    user_beam: NDArray[np.int64],
    beam_count: int,
    user_file: NDArray[np.int64],
) -> CheckedPlan:
    """Raises BadPlan unless the plan is well formed, finite, and inside every budget."""

    def require(holds: object, fault: str) -> None:
        if not holds:
            raise BadPlan(f"the satellite's plan for slot {plan.slot} {fault}")

    group_count = len(plan.groups) // GROUP_PLAN.itemsize
    require(
        len(plan.groups) == group_count * GROUP_PLAN.itemsize
        and len(plan.precoders) == group_count * settings.antennas * COMPLEX.itemsize
        and len(plan.user_group) == len(user_beam) * INDEX.itemsize
        and len(plan.beams) == beam_count * BEAM_PLAN.itemsize,
        "has arrays of the wrong size",
    )
    require(0 <= plan.compute_s < np.inf, "has no valid compute time")
    groups = np.frombuffer(plan.groups, GROUP_PLAN)
    precoders = np.frombuffer(plan.precoders, COMPLEX).reshape(group_count, settings.antennas)
    user_group = np.frombuffer(plan.user_group, INDEX)
    beam, subband, width_hz = groups["beam"], groups["subband"], groups["bandwidth_hz"]
    require(np.isfinite(precoders).all() and np.isfinite(width_hz).all(), "is not finite")

    opens_subband = np.ones(group_count, bool)
    opens_subband[1:] = subband[1:] != subband[:-1]
    require(
        not group_count or (beam[0] >= 0 and beam[-1] < beam_count and subband[0] >= 0),
        "names a beam or a subband that does not exist",
    )
    require(((beam[1:] >= beam[:-1]) & (subband[1:] >= subband[:-1])).all(), "has its groups out of order")
    require(
        (opens_subband[1:] | ((beam[1:] == beam[:-1]) & (width_hz[1:] == width_hz[:-1]))).all(),
        "gives one subband two beams or two widths",
    )

    served = user_group != IDLE
    rows = user_group[served]
    require(((rows >= 0) & (rows < group_count)).all(), "names a group that does not exist")
    require(
        ((beam[rows] == user_beam[served]) & (groups["file"][rows] == user_file[served])).all(),
        "serves a terminal from another beam, or with another file",
    )

    subband_beam = beam[opens_subband]
    used_hz = np.bincount(subband_beam, width_hz[opens_subband], beam_count)
    require(
        (width_hz >= 0).all() and used_hz.max() <= settings.bandwidth_hz * BUDGET_ROUNDING,
        "exceeds the bandwidth",
    )
    radiated_w = radiated_power_w(groups, precoders, beam_count)
    budget_w = np.frombuffer(plan.beams, BEAM_PLAN)["power_w"]
    require((radiated_w <= budget_w * BUDGET_ROUNDING).all(), "exceeds a beam's power budget")
    require(budget_w.sum() <= settings.power_w * BUDGET_ROUNDING, "exceeds the satellite's power budget")

    least_bps = min_rates_bps(groups, beam_count, settings)
    return CheckedPlan(plan.slot, user_group, user_file, groups, precoders, radiated_w, least_bps)
