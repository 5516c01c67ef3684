"""A run's slots as problem files: what our planner poses from the CSI and requests that were recorded."""

import heapq
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from hil.recording.entries import SINGLE, RunStart
from hil.recording.reader import Extent, find_satellites, read_start
from hil.recording.thinning import thinning_text
from hil.replay.script import Step, script_of
from onboard.core.console import note
from onboard.core.errors import InputError
from onboard.handover.compound import CompoundPlanner
from onboard.planner import SlotPlanner
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Csi
from onboard.protocol.records import COMPLEX, without_requests
from onboard.runtime.payload import unserved_terminals
from onboard.solver.packing import Packed
from onboard.solver.problem import Problem, unpack

_PATTERN = "slot-*.json"


def export_problems(recording: Path, out: Path, first: int, every: int, count: int | None) -> int:
    """Returns how many were written. A slot in which nobody could be served has none."""
    start = read_start(recording)
    if start.world != "paper":
        raise InputError(
            f"this run was flown in the {start.world} world, whose payload is never told a channel, and a "
            "problem file holds channels: take a run of the paper's world, or use `flare replay`"
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        if any(not each.match(_PATTERN) for each in out.glob("[!.]*")):
            raise InputError(f"{out} holds other files: choose another --out")
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}") from None
    if start.record_every > 1:
        note(f"note: {thinning_text(start)}")
    poser, written, digits = _Poser(), 0, max(len(str(start.slots - 1)), 6)
    due = first
    for slot, steps in _slots(recording, start):
        # A thinned recording may lack the slot that is due, and then the next that it has stands in.
        wanted = slot >= due and ((slot - first) % every == 0 or start.record_every > 1)
        if wanted and (packed := poser.pose(steps)):
            due = slot + every - (slot - first) % every
            problem = Problem(unpack(packed), float(packed.beams["efficiency"][0]))
            problem.save(out / _PATTERN.replace("*", f"{slot:0{digits}}"))
            if (written := written + 1) == count:
                break
    return written


def _slots(recording: Path, start: RunStart) -> Iterator[tuple[int, list[Step]]]:
    """Each slot's answered requests, in the order of the satellites."""

    def answered(extent: Extent) -> Iterator[tuple[int, Step | None]]:
        yield extent.first_slot, None  # so that the merge reads none of it before then
        for cue in script_of(extent.entries(), start.real_time is not None):
            if isinstance(cue, Step) and isinstance(cue.request, BenchSlot) and cue.turn:
                yield cue.request.slot, cue

    merged = heapq.merge(*map(answered, find_satellites(recording)[1]), key=lambda each: each[0])
    steps = (step for _, step in merged if step)
    return ((slot, list(same)) for slot, same in groupby(steps, lambda step: step.request.slot))


class _Poser:
    def __init__(self) -> None:
        self._held: Configure | None = None

    def pose(self, steps: list[Step]) -> Packed | None:
        """A slot of the joint period is posed for both satellites' antennas."""
        leader = next((each for each in steps if each.plans), steps[-1])
        follower = next((each for each in steps if each.request.partner in ("leading", "sending half")), None)
        request, held = leader.request, leader.held
        assert isinstance(request, BenchSlot)
        assert leader.turn
        assert held.settings
        assert held.beams
        assert held.cache
        if held != self._held:
            self._held, self._alone = held, SlotPlanner(held.settings, held.beams, held.cache)
            self._joint: CompoundPlanner | None = None
        if leader.turn.by_clock:
            request.efficiency = leader.turn.by_clock.efficiency
        unserved = unserved_terminals(held)
        told = (
            request
            if unserved is None
            else replace(request, requests=without_requests(request.requests, unserved))
        )
        try:
            if follower and follower is not leader and (csi := _csi_of(follower)):
                self._joint = self._joint or CompoundPlanner(held)
                packed, _ = self._joint.pose(told, csi, 0.0)
            else:
                packed, _ = self._alone.pose(told)
        except InputError:  # its CSI was missing or unsound
            return None
        return packed if len(packed.beams) else None


def _csi_of(follower: Step) -> Csi | None:
    request, turn, settings = follower.request, follower.turn, follower.held.settings
    assert isinstance(request, BenchSlot)
    assert turn
    assert settings
    if not (channels := np.frombuffer(turn.predicted, SINGLE).astype(COMPLEX).tobytes() or request.channels):
        return None
    return Csi(
        slot=request.slot,
        table=0,
        power_w=settings.power_w,
        channels=channels,
        beam_gains=request.beam_gains,
        error_variance=request.csi_error_variance,
    )
