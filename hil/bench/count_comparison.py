"""Two results of counting boards, side by side."""

from pathlib import Path

import msgspec

from onboard.bench.counting import NOT_TIMES, sizing_lines, whole
from onboard.bench.counts import Counts
from onboard.bench.text import print_json
from onboard.core.tables import table

FORMAT = "flare-counts-comparison/1"


class ComparedCount(msgspec.Struct):
    figure: str
    a_instructions: int | None
    b_instructions: int | None
    ratio: float | None  # b over a


def compare_counts(a: Counts, b: Counts) -> list[ComparedCount]:
    ours, theirs = a.slot | a.solvers, b.slot | b.solvers
    rows = []
    for name in ours | theirs:
        for figure in ("p50", "p99"):
            first, second = (getattr(counts.get(name), figure, None) for counts in (ours, theirs))
            if first or second:
                rows.append(
                    ComparedCount(
                        f"{name} {figure}", first, second, second / first if first and second else None
                    )
                )
    return rows


def print_count_comparison(sides: dict[str, tuple[Path, Counts]], as_json: bool) -> None:
    (_, a), (_, b) = sides.values()
    rows = compare_counts(a, b)
    cautions = [f"{side}: {caution}" for side, (_, counts) in sides.items() for caution in counts.cautions]
    for what, ours, theirs in (("problems", a.problems, b.problems), ("slots", a.source, b.source)):
        if ours and theirs and ours != theirs:
            cautions.append(f"The {what} differ. A: {ours}. B: {theirs}.")
    if as_json:
        both = {
            side.lower(): {"machine": each.machine, "board": each.board, "sizing": each.sizing}
            for side, (_, each) in sides.items()
        }
        print_json({"format": FORMAT, **both, "rows": rows, "cautions": cautions})
        return
    for side, (path, counts) in sides.items():
        planner = counts.plugin.name if counts.plugin else ", ".join(map(" ".join, counts.planner.items()))
        print(f"{side}  {path}: {counts.machine}; {planner or counts.problems}")
    cells = [
        [
            row.figure,
            whole(row.a_instructions),
            whole(row.b_instructions),
            f"{row.ratio:.2f}" if row.ratio else "-",
        ]
        for row in rows
    ]
    print(f"\n{table(('instructions', 'A', 'B', 'B / A'), cells)}\n")
    print(
        NOT_TIMES,
        *cautions,
        *(f"{side}  {sizing_lines(each.sizing)}" for side, (_, each) in sides.items()),
        sep="\n",
    )
