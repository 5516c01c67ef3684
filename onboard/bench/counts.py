"""The bench on a machine whose clock counts instructions: the `flare-counts/1` format.

It is a format of its own, so that no reader of times can take a count for one.
"""

import re

from msgspec import Struct

from onboard.bench.results import FORMAT as TIMES_FORMAT
from onboard.bench.results import BenchResult, OnBoard, Timing, Verdict
from onboard.bench.text import baseline_timings, slot_timings, solver_name
from onboard.core.emulation import INSTRUCTIONS_PER_CLOCK_S
from onboard.core.formats import decode_json
from onboard.core.machine import Machine
from onboard.protocol.plugins import PluginId

FORMAT = "flare-counts/1"
DEFAULT_IPC = 1.0


class Count(Struct, kw_only=True):
    """Instructions. A percentile is None where there are too few samples to support it."""

    samples: int
    mean: int
    p50: int
    p99: int | None
    p999: int | None
    most: int


class Sizing(Struct, kw_only=True):
    """The clock rate at which the budget is just met: instructions / (ipc * seconds)."""

    subject: str
    percentile: float
    ipc: float  # instructions a cycle, as the user states it
    instructions: int
    budget_s: float
    budget_clock_hz: float
    prepare_instructions: int | None  # this and the next two are None where nothing is prepared
    slot_s: float | None
    slot_clock_hz: float | None  # for both counts to fit into one slot
    clock_hz: float  # the higher of the two


class Counts(Struct, kw_only=True):
    format: str = FORMAT
    machine: Machine
    libraries: dict[str, str]
    problems: str
    source: str  # of the slots; empty with a problem file
    planner: dict[str, str]
    plugin: PluginId | None
    solvers: dict[str, Count]
    slot: dict[str, Count]  # a stage is named `WHOLE: STAGE`
    unprepared_slots: int
    sizing: Sizing
    cautions: list[str]
    board: OnBoard | None = None


def decode_result(text: str, source: object) -> BenchResult | Counts:
    """What `--json` printed, on either kind of machine."""
    if re.search(r'"format"\s*:\s*"flare-counts/', text):
        return decode_json(text, Counts, FORMAT, source)
    return decode_json(text, BenchResult, TIMES_FORMAT, source)


def counts_of(result: BenchResult, ipc: float, cautions: list[str]) -> Counts:
    slot, plugin = result.slot, result.plugin
    timings = _with_full_names(slot_timings(slot)) if slot else {}
    if plugin and plugin.our_slot:
        ours = {
            "ours, after the pilots": plugin.our_slot.time,
            "ours, preparation": plugin.our_slot.prepare_s,
        }
        timings |= {name: timing for name, timing in ours.items() if timing}
    timings |= dict(baseline_timings(result.baselines))
    if result.real_time.fifo_priority is None:
        cautions = [*cautions, "There was no FIFO priority, so the counts include other programs' turns."]
    return Counts(
        machine=result.machine,
        libraries=result.libraries,
        problems=result.problems,
        source=slot.source if slot else "",
        planner=slot.planner if slot else {},
        plugin=plugin.id if plugin else None,
        solvers={solver_name(row): _count(row.time) for row in result.solvers},
        slot={name: _count(timing) for name, timing in timings.items()},
        unprepared_slots=slot.unprepared_slots if slot else 0,
        sizing=sizing_of(result.verdict, ipc),
        cautions=cautions,
    )


def sizing_of(verdict: Verdict, ipc: float) -> Sizing:
    instructions = _instructions(verdict.time_s)
    budget_clock_hz = instructions / (ipc * verdict.budget_s)
    prepared = slot_s = slot_clock_hz = None
    if verdict.prepare_s is not None and verdict.prepare_budget_s is not None:
        prepared, slot_s = _instructions(verdict.prepare_s), verdict.prepare_budget_s + verdict.time_s
        slot_clock_hz = (instructions + prepared) / (ipc * slot_s)
    return Sizing(
        subject=verdict.subject,
        percentile=verdict.percentile,
        ipc=ipc,
        instructions=instructions,
        budget_s=verdict.budget_s,
        budget_clock_hz=budget_clock_hz,
        prepare_instructions=prepared,
        slot_s=slot_s,
        slot_clock_hz=slot_clock_hz,
        clock_hz=max(budget_clock_hz, slot_clock_hz or 0.0),
    )


def _with_full_names(rows: list[tuple[str, Timing]]) -> dict[str, Timing]:
    named, whole = {}, ""
    for name, timing in rows:
        whole = whole if name.startswith(" ") else name
        named[name if name == whole else f"{whole}: {name.strip()}"] = timing
    return named


def _instructions(clock_s: float) -> int:
    return round(clock_s * INSTRUCTIONS_PER_CLOCK_S)


def _count(timing: Timing) -> Count:
    p99, p999 = (None if each is None else _instructions(each) for each in (timing.p99_s, timing.p999_s))
    return Count(
        samples=timing.samples,
        mean=_instructions(timing.mean_s),
        p50=_instructions(timing.p50_s),
        p99=p99,
        p999=p999,
        most=_instructions(timing.worst_s),
    )
