"""Between a user's `Allocation` and the plan that goes on the link."""

import numpy as np

from onboard.core.errors import InputError
from onboard.plugins.slot import Allocation, Slot
from onboard.protocol.planning import Settings, SlotPlan
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX
from onboard.radio.plans import BUDGET_ROUNDING
from onboard.radio.rates import in_outage, min_rates_bps, radiated_power_w, true_rates
from onboard.solver.custom import checked_array


def allocation_of(plan: SlotPlan, antennas: int) -> Allocation:
    groups = np.frombuffer(plan.groups, GROUP_PLAN)
    bandwidths_hz = np.zeros(groups["subband"].max(initial=-1) + 1)
    bandwidths_hz[groups["subband"]] = groups["bandwidth_hz"]
    return Allocation(
        group=np.frombuffer(plan.user_group, INDEX).astype(np.int64),
        subband=groups["subband"].astype(np.int64),
        bandwidths_hz=bandwidths_hz,
        precoders=np.frombuffer(plan.precoders, COMPLEX).reshape(-1, antennas).copy(),
    )


def plan_of(allocation: object, slot: Slot, settings: Settings) -> SlotPlan:
    """Raises InputError unless it is sound and inside the budgets. A group with no terminal is left out."""
    if not isinstance(allocation, Allocation):
        raise InputError(f"it must return an Allocation, not {type(allocation).__name__}")
    terminal_group, groups, precoders = _ordered(allocation, slot)
    beams = np.zeros(len(slot.beam_gains), BEAM_PLAN)
    beams["power_w"] = radiated_power_w(groups, precoders, len(beams))
    _check_budgets(groups, beams["power_w"], settings)

    rates = true_rates(
        slot.channels,
        terminal_group,
        groups,
        precoders,
        slot.beam_gains,
        beams["power_w"],
        settings,
        slot.efficiency,
    )
    least_bps, waiting = min_rates_bps(groups, len(beams), settings), slot.file != IDLE
    groups["rate_bps"], groups["min_rate_bps"] = rates.group_bps, least_bps[groups["beam"]]
    beam, rates_bps = slot.beam[waiting], rates.user_bps[waiting]
    beams["outage"][beam[in_outage(rates_bps, least_bps[beam])]] = 1
    with np.errstate(divide="ignore", invalid="ignore"):
        np.fmax.at(
            beams["latency_s"], beam, slot.remaining_bits[waiting] / rates_bps + slot.waited_s[waiting]
        )
    return SlotPlan(
        slot=slot.number,
        user_group=terminal_group.astype(INDEX).tobytes(),
        groups=groups.tobytes(),
        precoders=precoders.tobytes(),
        beams=beams.tobytes(),
    )


def _ordered(allocation: Allocation, slot: Slot) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each terminal's group, GROUP_PLAN [groups] by beam and then by subband, and the precoders likewise."""
    terminals, antennas = slot.channels.shape
    bandwidths_hz = checked_array("bandwidths_hz", allocation.bandwidths_hz, float, subbands=None)
    subband = checked_array("subband", allocation.subband, int, groups=None)
    group = checked_array("group", allocation.group, int, terminals=terminals)
    precoders = checked_array(
        "precoders", allocation.precoders, complex, groups=len(subband), antennas=antennas
    )
    if group.min() < IDLE or group.max() >= len(subband):
        raise InputError(
            f"group must be from -1 to {len(subband) - 1}, since there are {len(subband)} groups"
        )
    served = np.flatnonzero(group != IDLE)
    used, first, place = np.unique(group[served], return_index=True, return_inverse=True)
    beam, file, subband = slot.beam[served[first]], slot.file[served[first]], subband[used]
    for wrong, fault in (
        (slot.file[served] == IDLE, "is served, though its file is -1"),
        (slot.beam[served] != beam[place], "shares its group with a terminal of another beam"),
        (slot.file[served] != file[place], "shares its group with a terminal that wants another file"),
    ):
        if wrong.any():
            raise InputError(f"terminal {served[wrong][0]} {fault}")
    if len(used) and not 0 <= subband.min() <= subband.max() < len(bandwidths_hz):
        raise InputError(f"subband must be from 0 to {len(bandwidths_hz) - 1}, a row of bandwidths_hz")

    order = np.lexsort((subband, beam))
    opens = (np.diff(subband[order], prepend=-1) != 0) | (np.diff(beam[order], prepend=-1) != 0)
    if np.bincount(subband[order][opens], minlength=1).max() > 1:
        raise InputError("a subband has groups of two beams: give each beam subbands of its own")
    groups = np.zeros(len(used), GROUP_PLAN)
    groups["beam"], groups["file"], groups["subband"] = beam[order], file[order], opens.cumsum() - 1
    groups["bandwidth_hz"] = bandwidths_hz[subband[order]]
    terminal_group = np.full(terminals, IDLE)
    terminal_group[served] = order.argsort()[place]
    return terminal_group, groups, precoders[used[order]]


def _check_budgets(groups: np.ndarray, beam_power_w: np.ndarray, settings: Settings) -> None:
    if (groups["bandwidth_hz"] < 0).any():
        raise InputError("a bandwidth is negative")
    shares_hz = groups["bandwidth_hz"] / np.bincount(groups["subband"])[groups["subband"]]
    used_hz = np.bincount(groups["beam"], shares_hz, 1)
    if used_hz.max() > settings.bandwidth_hz * BUDGET_ROUNDING:
        raise InputError(
            f"beam {used_hz.argmax()} breaks the bandwidth budget: "
            f"{used_hz.max():.8g} Hz of {settings.bandwidth_hz:.8g} Hz"
        )
    if not beam_power_w.sum() <= settings.power_w * BUDGET_ROUNDING:
        raise InputError(
            f"it breaks the power budget: {beam_power_w.sum():.8g} W of {settings.power_w:.8g} W"
        )
