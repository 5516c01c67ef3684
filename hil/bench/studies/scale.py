"""The slot's time and memory with ten times the beams and terminals."""

import re
import tracemalloc
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hil.bench.studies.result import Study, microseconds, side_by_side
from onboard.bench.results import percentile_s
from onboard.bench.slots import time_slots
from onboard.core.realtime import collector_paused
from onboard.runtime.payload import Payload
from onboard.runtime.startup import warm_payload

if TYPE_CHECKING:
    from models.scenario import Scenario

FACTOR = 10
MEMORY_SLOTS = 200
TIMED_SLOTS = 2000
TURN_SLOTS = 100


class _Recording(NamedTuple):
    beams: int
    terminals: int
    setup: list[bytes]
    requests: list[bytes]


def scale_study(scenario: "Scenario") -> Study:
    base = _record(scenario)
    larger = replace(
        scenario,
        beams=replace(scenario.beams, count=FACTOR * scenario.beams.count),
        terminals=replace(scenario.terminals, count=FACTOR * base.terminals),
        # The assumed processing time stays that of the smaller payload, so both carry data alike.
        frame=replace(scenario.frame, processing_uses=scenario.frame.processing_uses / FACTOR),
    )
    recordings = base, _record(larger)
    smaller, tenfold = map(_figures, recordings, _time_in_turns(recordings))
    rows = side_by_side(scenario=smaller, tenfold=tenfold)
    return Study(study="scale", description="The slot, bytes to bytes, at ten times the size", rows=rows)


def _record(scenario: "Scenario") -> _Recording:
    # Imported here, so that the process whose memory is measured does not load the world's models.
    from hil.bench.recording import bench_world, record_messages
    from models.contacts import first_pass_alone

    contact_plan = first_pass_alone(bench_world(scenario))
    source = record_messages(replace(contact_plan, slots=min(contact_plan.slots, TIMED_SLOTS)))
    table, times = source.beam_table, time_slots(source, keep=source.slots)
    setup, requests = [cue.body for cue in times.setup], [cue.body for cues in times.cues for cue in cues]
    return _Recording(len(table.radius_km), len(table.user_beam), setup, requests)


def _time_in_turns(recordings: Sequence[_Recording]) -> list[list[tuple[float, float]]]:
    """Each slot's answer, and the work after it. In short turns, since a machine's speed drifts."""
    payloads = [Payload() for _ in recordings]
    times_s: list[list[tuple[float, float]]] = [[] for _ in recordings]
    for payload, recording in zip(payloads, recordings, strict=True):
        for request in recording.setup:
            payload.answer(request)
    with collector_paused():
        for first in range(0, len(recordings[0].requests), TURN_SLOTS):
            for payload, recording, times in zip(payloads, recordings, times_s, strict=True):
                for request in recording.requests[first : first + TURN_SLOTS]:
                    began_s = perf_counter()
                    payload.answer(request)
                    answered_s = perf_counter()
                    payload.between_requests()
                    times.append((answered_s - began_s, perf_counter() - answered_s))
    return times_s


def _figures(recording: _Recording, both_s: list[tuple[float, float]]) -> dict[str, float | None]:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
        measuring = fresh.submit(_memory_bytes, recording.setup + recording.requests[:MEMORY_SLOTS])
        allocated, resident = measuring.result()
    times_s, prepares_s = zip(*both_s, strict=True)
    return {
        "beams": recording.beams,
        "terminals": recording.terminals,
        "slots": len(times_s),
        "mean_us": 1e6 * float(np.mean(times_s)),
        "p50_us": microseconds(percentile_s(times_s, 50)),
        "p99_us": microseconds(percentile_s(times_s, 99)),
        "prepare_p50_us": microseconds(percentile_s(prepares_s, 50)),
        "prepare_p99_us": microseconds(percentile_s(prepares_s, 99)),
        "planner_peak_kb": allocated / 1e3,
        "process_peak_mb": resident and resident / 1e6,
    }


def _memory_bytes(requests: list[bytes]) -> tuple[int, int | None]:
    """The most that planning allocates, and the peak resident size of a process that only plans."""
    payload = warm_payload()
    tracemalloc.start()
    for request in requests:
        payload.answer(request)
        payload.between_requests()
    # getrusage's peak would include the parent's, which survives the exec.
    status = Path("/proc/self/status")
    peak = re.search(rb"VmHWM:\s*(\d+) kB", status.read_bytes()) if status.exists() else None
    return tracemalloc.get_traced_memory()[1], 1024 * int(peak[1]) if peak else None
