"""A study's table: the `flare-bench-study/1` format."""

from collections.abc import Mapping

from msgspec import Struct, field

from onboard.bench.text import print_json
from onboard.core.machine import Machine, describe_machine
from onboard.core.tables import table

Cell = str | int | float | None
Row = dict[str, Cell]


class Study(Struct, kw_only=True):
    format: str = "flare-bench-study/1"
    study: str
    description: str
    machine: Machine = field(default_factory=describe_machine)
    rows: list[Row]


def microseconds(time_s: float | None) -> float | None:
    return None if time_s is None else time_s * 1e6


def side_by_side(**columns: Mapping[str, float | None]) -> list[Row]:
    """A row for each figure of two cases, with the second over the first."""
    (first, ones), (second, others) = columns.items()
    rows: list[Row] = []
    for name, one in ones.items():
        other = others[name]
        ratio = other / one if one and other is not None else None
        rows.append({"figure": name, first: one, second: other, "ratio": ratio})
    return rows


def _text(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or "-"
    return f"{cell:,.0f}" if abs(cell) >= 1e4 or isinstance(cell, int) else f"{cell:.5g}"


def print_study(study: Study, as_json: bool) -> None:
    if as_json:
        print_json(study)
    else:
        cells = [[_text(cell) for cell in row.values()] for row in study.rows]
        print(f"{study.description}\n{study.machine}\n\n{table(list(study.rows[0]), cells)}")
