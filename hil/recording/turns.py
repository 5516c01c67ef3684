"""A satellite's answers, as they are recorded."""

import zlib

import numpy as np

from hil.recording.entries import SINGLE, PlanRecord, TurnRecord
from onboard.protocol.handover import Turn
from onboard.protocol.planning import SlotPlan
from onboard.protocol.records import COMPLEX


def turn_record(turn: Turn) -> TurnRecord:
    return TurnRecord(
        slot=turn.slot,
        elapsed_s=turn.elapsed_s,
        orders=turn.orders,
        stage=turn.stage,
        frames_to=[frame.to for frame in turn.frames],
        predicted=_in_single_precision(turn.predicted),
        compute_s=turn.compute_s,
        by_clock=turn.by_clock,
        prepare_s=turn.prepare_s,
        preparing=turn.preparing,
    )


def plan_record(turn: Turn, plan: SlotPlan, compute_s: float, late: bool) -> PlanRecord:
    return PlanRecord(
        slot=plan.slot,
        late=late,
        compute_s=compute_s,
        plan_id=0 if plan is turn.bridge else turn.plan_id,
        bridge=plan is turn.bridge,
        user_group=plan.user_group,
        groups=plan.groups,
        beams=plan.beams,
        precoders=_in_single_precision(plan.precoders),
        precoders_crc32=zlib.crc32(plan.precoders),
        prepared=plan.prepared,
        aim=plan.aim,
    )


def plan_records(turn: Turn, late: bool) -> list[PlanRecord]:
    """Each is given the turn's own compute time."""
    return [plan_record(turn, plan, turn.compute_s, late) for plan in (turn.plan, turn.bridge) if plan]


def _in_single_precision(data: bytes) -> bytes:
    """A malformed plan is recorded too, before the rig refuses it."""
    if not data:
        return b""
    with np.errstate(all="ignore"):
        return np.frombuffer(data, COMPLEX, len(data) // COMPLEX.itemsize).astype(SINGLE).tobytes()
