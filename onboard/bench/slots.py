"""The onboard slot, from the request's bytes to the plan's bytes, and its preparation."""

from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from onboard.bench.recorded import Cue
from onboard.bench.results import SlotResult, summarise
from onboard.bench.sources import SlotSource
from onboard.bench.stopwatch import Stopwatch
from onboard.core.emulation import counts_instructions
from onboard.core.errors import FlareError
from onboard.links.client import refusal_error
from onboard.protocol.control import Refusal
from onboard.protocol.handover import InEffect, Turn
from onboard.protocol.planning import Message
from onboard.protocol.records import BEAM_PLAN
from onboard.protocol.wire import decode
from onboard.runtime.payload import Payload
from onboard.telemetry.settings import world_of

_PLANNING = ("grouping", "solve", "plan")


def _columns() -> dict[str, array]:
    return defaultdict(partial(array, "d"))


@dataclass
class SlotTimes:
    """A row a slot. Where two satellites answer, their times are added, and the longer preparation counts."""

    times_s: list[float] = field(default_factory=list)
    joint: list[bool] = field(default_factory=list)
    stages_s: dict[str, array] = field(default_factory=_columns)
    prepares_s: list[float] = field(default_factory=list)  # empty with the pipeline off
    prepare_stages_s: dict[str, array] = field(default_factory=_columns)
    unprepared_slots: int = 0
    iterations: int = 0
    busy_beams: int = 0
    setup: list[Cue] = field(default_factory=list)  # what came before the first slot
    cues: list[list[Cue]] = field(default_factory=list)  # of the first few slots, to play again


@dataclass
class _Slot:
    number: int
    time_s: float = 0.0
    answered: set[int] = field(default_factory=set)
    unprepared: bool = False
    stages_s: Counter = field(default_factory=Counter)
    prepare_s: float | None = None
    prepare_stages_s: Counter = field(default_factory=Counter)


class TimedSatellites:
    """`ask` times each answer. Making a request and using its answer are outside the time."""

    def __init__(self, keep: int = 0, plugin_place: Path | None = None) -> None:
        self._times, self._keep, self._watch = SlotTimes(), keep, Stopwatch()
        self._payloads = Payload(plugin_place), Payload(plugin_place)
        for payload in self._payloads:  # a count is late only for a processor that nobody has chosen yet
            payload.pipeline.keeps_late = counts_instructions()
        self._ahead_s: tuple[Counter, ...] = Counter(), Counter()  # the stages of each one's preparation
        self._slot: _Slot | None = None

    def ask(self, satellite: int, body: bytes) -> Message:
        payload, times = self._payloads[satellite], self._times
        began_s = perf_counter()
        encoded = payload.answer(body)
        time_s = perf_counter() - began_s
        if isinstance(reply := decode(encoded), Turn):
            self._count(satellite, reply, time_s)
        elif isinstance(reply, Refusal):
            raise refusal_error(reply, f"in slot {len(times.times_s) + bool(self._slot):,} the payload")
        elif isinstance(reply, InEffect) and self._slot:
            raise FlareError(f"the message of slot {len(times.times_s) + 1:,} was made for other settings")
        if self._slot is None:
            times.setup.append(Cue(satellite, body))
        elif len(times.times_s) < self._keep:
            times.cues[-1].append(Cue(satellite, body))
        self._watch.rest()
        payload.between_requests()
        self._ahead_s[satellite].update(_take_stages(payload))
        return reply

    def end(self) -> SlotTimes:
        self._end_slot()
        return self._times

    def _count(self, satellite: int, turn: Turn, time_s: float) -> None:
        times, slot = self._times, self._slot
        if slot is None or slot.number != turn.slot:
            self._end_slot()
            slot = self._slot = _Slot(turn.slot)
            if len(times.times_s) < self._keep:
                times.cues.append([])
        if turn.preparing:
            self._ahead_s[satellite].update(_take_stages(self._payloads[satellite]))
        if turn.preparing or not (turn.by_clock or satellite in slot.answered):  # or it sits the slot out
            return
        slot.time_s += time_s
        slot.stages_s.update(_take_stages(self._payloads[satellite]))
        if turn.prepare_s is not None:
            if turn.prepare_s >= (slot.prepare_s or 0.0):
                slot.prepare_s, slot.prepare_stages_s = turn.prepare_s, self._ahead_s[satellite].copy()
            self._ahead_s[satellite].clear()
        slot.answered.add(satellite)
        if turn.plan:
            slot.unprepared |= not turn.plan.prepared
        if turn.plan and turn.leading:
            beams = np.frombuffer(turn.plan.beams, BEAM_PLAN)
            times.iterations += int(beams["iterations"].sum())
            times.busy_beams += int(np.count_nonzero(beams["power_w"]))

    def _end_slot(self) -> None:
        times, slot, self._slot = self._times, self._slot, None
        if slot is None:
            return
        times.times_s.append(slot.time_s)
        times.joint.append(len(slot.answered) > 1)
        for stage in (*_PLANNING, "correction"):
            times.stages_s[stage].append(slot.stages_s[stage])
        times.stages_s["messages"].append(slot.time_s - slot.stages_s.total())
        if slot.prepare_s is not None:
            times.prepares_s.append(slot.prepare_s)
            times.unprepared_slots += slot.unprepared
            times.prepare_stages_s["prediction"].append(slot.prepare_s - slot.prepare_stages_s.total())
            for stage in _PLANNING:
                times.prepare_stages_s[stage].append(slot.prepare_stages_s[stage])


def _take_stages(payload: Payload) -> Counter:
    stages_s: Counter = Counter()
    stages_s.update({"correction": payload.handover.take_fitting_s()})
    for planner in filter(None, (payload.planner, payload.handover.joint_planner)):
        stages_s.update(planner.take_stages_s())
    return stages_s


def time_slots(source: SlotSource, keep: int = 0, plugin_place: Path | None = None) -> SlotTimes:
    """Time every slot, and keep the messages of the first `keep`."""
    satellites = TimedSatellites(keep, plugin_place)
    source.play(satellites.ask)
    return satellites.end()


def slot_result(source: SlotSource, times: SlotTimes, budget_s: float) -> SlotResult:
    times_s, joint, settings = np.array(times.times_s), np.array(times.joint), source.settings
    planner = {name: getattr(settings, name) for name in ("method", "precoder", "grouping")}
    if settings.array:
        planner = {"world": world_of(settings), "beamforming": settings.array.beamforming}
    return SlotResult(
        source=source.label,
        synthetic=source.synthetic,
        planner=planner | {"pipeline": "on" if settings.pipeline else "off"},
        time=summarise(times.times_s, budget_s),
        stages={stage: summarise(each) for stage, each in times.stages_s.items()},
        mean_iterations=times.iterations / max(times.busy_beams, 1),
        alone=summarise(times_s[~joint].tolist(), budget_s) if not joint.all() else None,
        joint=summarise(times_s[joint].tolist(), budget_s) if joint.any() else None,
        prepare_s=summarise(times.prepares_s, source.slot_s) if times.prepares_s else None,
        prepare_stages={stage: summarise(each) for stage, each in times.prepare_stages_s.items()},
        unprepared_slots=times.unprepared_slots,
    )
