"""Between a user's `StreamAllocation` and the plan that goes on the link."""

import numpy as np

from onboard.core.errors import InputError
from onboard.plugins.streams.allocation import StreamAllocation, Streams, checked_streams
from onboard.plugins.streams.slot import StreamSlot
from onboard.protocol.planning import Aim, SlotPlan
from onboard.protocol.records import BEAM_PLAN, COMPLEX, GROUP_PLAN, IDLE, INDEX, REAL, STREAM
from onboard.radio.modcods import BITS_PER_SYMBOL, symbol_rate_hz
from onboard.radio.plans import BUDGET_ROUNDING

_UNHEARD_DB = -300.0


def allocation_of(plan: SlotPlan, most_streams: int, bandwidth_hz: float) -> StreamAllocation:
    """`bandwidth_hz` is the part of the band that the plan may use."""
    assert plan.aim
    groups = np.frombuffer(plan.groups, GROUP_PLAN)
    directions = np.frombuffer(plan.aim.directions, REAL).reshape(-1, 2).copy()
    subbands = round(bandwidth_hz / groups["bandwidth_hz"][0]) if len(groups) else 1
    return StreamAllocation(
        directions=directions,
        precoders=np.frombuffer(plan.precoders, COMPLEX)
        .reshape(-1, most_streams)[:, : len(directions)]
        .copy(),
        stream=np.frombuffer(plan.user_group, INDEX).astype(np.int64),
        modcod=np.frombuffer(plan.aim.streams, STREAM)["modcod"].astype(np.int64),
        element_power_w=plan.aim.element_power_w,
        subbands=subbands,
        subband=groups["subband"].astype(np.int64) % subbands,
    )


def plan_of(
    allocation: object, slot: StreamSlot, user_beam: np.ndarray, beam_count: int, band_half: int | None
) -> SlotPlan:
    """Raises InputError unless it is sound and inside the limits. A stream of padding serves nobody."""
    streams = checked_streams(allocation, len(slot.file), slot.array, slot.most_streams)
    if streams.modcod is None:
        raise InputError("it has no modcod: slot.best_modcod gives one for each stream's SINR")
    _check_limits(streams, slot)
    count, members = len(streams.modcod), np.flatnonzero(streams.stream != IDLE)
    own, groups = streams.stream[members], np.zeros(count, GROUP_PLAN)
    groups["file"] = IDLE
    groups["file"][own], groups["beam"][own] = slot.file[members], user_beam[members]
    for wrong, fault in (
        (slot.file[members] == IDLE, "is served, though its file is -1"),
        (slot.file[members] != groups["file"][own], "shares its stream with one that wants another file"),
    ):
        if wrong.any():
            raise InputError(f"terminal {members[wrong][0]} {fault}")

    carries = (groups["file"] != IDLE) & (streams.modcod != IDLE)
    groups["file"][~carries] = IDLE
    groups["subband"] = streams.subband + streams.subbands * (band_half or 0)
    groups["bandwidth_hz"] = width_hz = slot.bandwidth_hz / streams.subbands
    symbols_per_s = slot.efficiency * symbol_rate_hz(slot.array, width_hz)
    groups["rate_bps"] = carries * symbols_per_s * BITS_PER_SYMBOL[streams.modcod]
    user_group = np.full(len(slot.file), IDLE, INDEX)
    user_group[members] = np.where(carries[own], own, IDLE)
    rows = np.zeros(count, STREAM)
    rows["modcod"] = np.where(carries, streams.modcod, IDLE)
    rows["sinr_db"] = np.fmax(slot._sinr_db(streams), _UNHEARD_DB)
    precoders, beams = np.zeros((count, slot.most_streams), COMPLEX), np.zeros(beam_count, BEAM_PLAN)
    precoders[:, : len(streams.directions)] = streams.precoders
    beams["power_w"] = np.bincount(groups["beam"], (np.abs(streams.weights) ** 2).sum(axis=1), beam_count)
    return SlotPlan(
        slot=slot.number,
        user_group=user_group.tobytes(),
        groups=groups.tobytes(),
        precoders=precoders.tobytes(),
        beams=beams.tobytes(),
        aim=Aim(
            directions=streams.directions.tobytes(),
            streams=rows.tobytes(),
            element_power_w=streams.element_power_w,
        ),
    )


def _check_limits(streams: Streams, slot: StreamSlot) -> None:
    for limit, use in (
        ("an element's power", slot._limits.element_use(streams.weights)),
        ("power flux density", streams.flux_use(slot._limits)),
    ):
        if not use <= BUDGET_ROUNDING:
            raise InputError(
                f"it breaks the limit on {limit}, by {10 * np.log10(use):.3g} dB: "
                "slot.within_limits lowers an allocation until it fits"
            )
