"""Two bench results, side by side."""

from pathlib import Path

import msgspec

from hil.bench.count_comparison import print_count_comparison
from onboard.bench.counts import Counts, decode_result
from onboard.bench.results import BenchResult, SlotResult, Timing
from onboard.bench.text import EMULATED, baseline_timings, microseconds, print_json, verdict_line
from onboard.core.errors import InputError
from onboard.core.files import read_text
from onboard.core.tables import table

_FIGURES = {"p50": "p50_s", "p99": "p99_s"}


class ComparedTime(msgspec.Struct):
    figure: str
    a_s: float | None
    b_s: float | None
    ratio: float | None  # b over a


def load_result(path: Path) -> BenchResult | Counts:
    return decode_result(read_text(path), path)


def compare(a: BenchResult, b: BenchResult) -> list[ComparedTime]:
    ours, theirs = _timings(a), _timings(b)
    rows = []
    for name in ours | theirs:
        for label, field in _FIGURES.items():
            a_s, b_s = (getattr(timings.get(name), field, None) for timings in (ours, theirs))
            if a_s or b_s:  # a stage that neither went through takes no time
                rows.append(ComparedTime(f"{name} {label}", a_s, b_s, b_s / a_s if a_s and b_s else None))
    return rows


def cautions(a: BenchResult, b: BenchResult) -> list[str]:
    """Why the ratios may say less than they seem to."""
    found = [f"{side}: {EMULATED}" for side, result in (("A", a), ("B", b)) if result.machine.emulated]
    if a.solvers and b.solvers and a.problems != b.problems:
        found.append(f"The solvers had different problems. A: {a.problems}. B: {b.problems}.")
    if a.slot and b.slot and a.slot.source != b.slot.source:
        found.append(f"The slots differ. A: {a.slot.source}. B: {b.slot.source}.")
    if a.slot and b.slot and _planner(a.slot) != _planner(b.slot):
        found.append(f"The planners differ. A: {_planner(a.slot)}. B: {_planner(b.slot)}.")
    return found


def print_comparison(first: Path, second: Path, as_json: bool) -> None:
    a, b = load_result(first), load_result(second)
    if isinstance(a, BenchResult) and isinstance(b, BenchResult):
        _print_times(first, a, second, b, as_json)
    elif isinstance(a, Counts) and isinstance(b, Counts):
        print_count_comparison({"A": (first, a), "B": (second, b)}, as_json)
    else:
        counted, timed = (first, second) if isinstance(a, Counts) else (second, first)
        raise InputError(f"{counted} has counts of instructions and {timed} has times, which do not compare")


def _print_times(first: Path, a: BenchResult, second: Path, b: BenchResult, as_json: bool) -> None:
    rows, warnings = compare(a, b), cautions(a, b)
    if as_json:
        sides = {
            side: {"machine": result.machine, "board": result.board, "verdict": result.verdict}
            for side, result in (("a", a), ("b", b))
        }
        print_json({"format": "flare-bench-comparison/1", **sides, "rows": rows, "cautions": warnings})
        return
    for side, path, result in (("A", first, a), ("B", second, b)):
        where = f"{result.board.name}, " if result.board else ""
        print(f"{side}  {path}: {where}{result.machine}; {result.real_time}")
    cells = [
        [
            row.figure,
            *("-" if time_s is None else microseconds(time_s) for time_s in (row.a_s, row.b_s)),
            "-" if row.ratio is None else f"{row.ratio:.2f}",
        ]
        for row in rows
    ]
    print(f"\n{table(('', 'A us', 'B us', 'B / A'), cells)}\n")
    print(*warnings, f"A  {verdict_line(a.verdict)}", f"B  {verdict_line(b.verdict)}", sep="\n")


def _planner(slot: SlotResult) -> str:
    choices = [value for name, value in slot.planner.items() if name != "pipeline"]
    return ", ".join(choices + ["pipeline"] * (slot.planner.get("pipeline") == "on"))


def _timings(result: BenchResult) -> dict[str, Timing]:
    timings = {}
    if slot := result.slot:
        timings = {"whole slot": slot.time} | {f"stage {name}": time for name, time in slot.stages.items()}
        parts = {"one satellite": slot.alone, "joint slot": slot.joint, "preparation": slot.prepare_s}
        timings |= {name: time for name, time in parts.items() if time}
    if paced := result.paced:
        timings |= {"paced compute": paced.compute, "wake-up lateness": paced.lateness}
    timings |= dict(baseline_timings(result.baselines))
    return timings | {f"{row.method} {row.precoder} {row.start}": row.time for row in result.solvers}
