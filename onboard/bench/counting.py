"""Running the bench where the clock counts instructions, and showing what it counted."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from onboard.bench.counts import DEFAULT_IPC, Count, Counts, Sizing, counts_of
from onboard.bench.options import Options
from onboard.bench.results import BenchResult
from onboard.bench.session import run_bench
from onboard.bench.sources import SlotSource
from onboard.bench.text import microseconds, print_json, print_result
from onboard.core.emulation import counts_instructions
from onboard.core.errors import InputError
from onboard.core.tables import table
from onboard.prediction import default_model, load_model
from onboard.prediction.runtime import runtime_fault
from onboard.runtime.startup import warm_payload

NOT_TIMES = (
    "COUNTS: instructions of an emulated processor, with its interrupts. They are no board's times.\n"
    "They know nothing of caches, division or branches, which decide how many a real core does in a cycle."
)
IPC_NEEDS_COUNTS = "--ipc is only for a board that counts instructions: see flare emulate NAME --count"


def time_or_count(options: Options, make_source: Callable[[], SlotSource]) -> BenchResult | Counts:
    if not counts_instructions():
        if options.ipc is not None:
            raise InputError(IPC_NEEDS_COUNTS)
        return run_bench(options, make_source)
    warm_payload()
    if not (fault := runtime_fault()):
        load_model(default_model() or b"")
    _read_libraries()
    # Pacing would only count the emulator's sleep.
    result = run_bench(replace(options, paced_slots=0), make_source)
    cautions = [f"{fault}, so the linear predictor was counted."] if fault else []
    return counts_of(result, options.ipc or DEFAULT_IPC, cautions)


def report(result: BenchResult | Counts, as_json: bool) -> int:
    """Prints it, and returns the exit code. Counts have no verdict to miss."""
    if isinstance(result, BenchResult):
        print_result(result, as_json)
        return 0 if result.verdict.met else 1
    if as_json:
        print_json(result)
    else:
        print("\n\n".join(_sections(result)))
    return 0


def _read_libraries() -> None:
    """The clock runs on while the board waits for its disk, so no page of code may still lie there."""
    maps = Path("/proc/self/maps").read_text(errors="replace").splitlines()
    for library in {line.split(maxsplit=5)[-1] for line in maps if ".so" in line}:
        with suppress(OSError), open(library, "rb") as file:
            while file.read(1 << 20):
                pass


def _sections(counts: Counts) -> Iterator[str]:
    machine, libraries = counts.machine, ", ".join(map(" ".join, counts.libraries.items()))
    board = f"On {counts.board.name}, release {counts.board.release}\n" if counts.board else ""
    yield f"{board}{machine}, {machine.system}\nPython {machine.python}, {libraries}"
    if counts.solvers:
        yield f"Instructions of the solvers, on {counts.problems}\n{_table(counts.solvers)}"
    if counts.slot:
        planner = ", ".join(f"{name} {value}" for name, value in counts.planner.items())
        if plugin := counts.plugin:
            planner = f"the {plugin.kind} {plugin.name}, whose own instructions are the stage solve"
        stages = [(f"  {name.partition(': ')[2]}" if ": " in name else name) for name in counts.slot]
        yield (
            f"Instructions of the slot, bytes to bytes, on {counts.source}\n"
            f"With {planner}; unprepared slots: {counts.unprepared_slots:,}\n{_table(counts.slot, stages)}"
        )
    yield "\n".join([NOT_TIMES, *counts.cautions, sizing_lines(counts.sizing)])


def _table(counts: dict[str, Count], names: list[str] | None = None) -> str:
    rows = [
        [name, *map(whole, (each.samples, each.p50, each.p99, each.p999, each.most))]
        for name, each in zip(names or counts, counts.values(), strict=True)
    ]
    return table(("", "samples", "p50", "p99", "p99.9", "most"), rows)


def whole(number: int | None) -> str:
    return "-" if number is None else f"{number:,}"


def sizing_lines(sizing: Sizing) -> str:
    def rate(clock_hz: float) -> str:
        return f"{clock_hz / 1e6:,.{int(clock_hz < 1e7)}f} MHz"

    where = "at most" if sizing.percentile == 100 else f"at p{sizing.percentile:g}"
    ipc = f"{sizing.ipc:g} instruction{'s' * (sizing.ipc != 1)}"
    text = (
        f"NEEDS {rate(sizing.clock_hz)} at {ipc} a cycle (--ipc): "
        f"{sizing.subject} has {sizing.instructions:,} instructions {where}, "
        f"which fit the budget of {microseconds(sizing.budget_s)} us at {rate(sizing.budget_clock_hz)}."
    )
    if sizing.slot_s and sizing.slot_clock_hz:
        text += (
            f" With the {sizing.prepare_instructions:,} of its preparation, "
            f"they fit a slot of {sizing.slot_s * 1e3:.4g} ms at {rate(sizing.slot_clock_hz)}."
        )
    return text
