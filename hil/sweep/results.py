"""A sweep's table and plot."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import asdict

from hil.studies.charts import COLOURS, Line, Panel, draw_chart, print_style, save_figure
from hil.studies.estimates import Estimate, mean_of
from hil.studies.tables import Row, write_csv
from hil.studies.workers import Failure
from hil.sweep.flight import PassFigures
from hil.sweep.grid import SEED, Grid, Value
from hil.sweep.journal import FORMAT
from models.wording import printable
from onboard.core.console import note
from onboard.core.tables import table

TABLE, PLOT = "sweep.csv", "sweep.png"

_SHOWN = {
    "mean_delivery_s": ("Mean delivery time (s)", 1.0),
    "p95_delivery_s": ("95th percentile (s)", 1.0),
    "mean_rate_bps": ("Mean rate (Mbit/s)", 1e-6),
    "outage_fraction": ("Outage (%)", 100.0),
}
_MOST_LINES = 2 * len(COLOURS)
_LOG_SPAN = 100

Ended = Mapping[int, PassFigures | Failure]  # by point


def write_table(folder: Path, grid: Grid, ended: Ended, versions: Mapping[int, str]) -> None:
    """A row for every point, flown or not."""
    rows: list[Row] = []
    for index, point in enumerate(grid.points):
        row: dict[str, object] = dict(zip(grid.axes, point.values, strict=True))
        row |= {"status": "pending", **dict.fromkeys([*PassFigures.__struct_fields__, "error", "version"])}
        if isinstance(outcome := ended.get(index), Failure):
            row |= {"status": "failed", "error": outcome.reason}
        elif outcome:
            row |= {"status": "ok", **asdict(outcome), "version": versions[index]}
        rows.append(row)
    write_csv(folder / TABLE, rows, FORMAT)


class Means:
    """Over the seeds, for each combination of the other settings; of each seed where nothing else varies."""

    def __init__(self, grid: Grid, ended: Ended) -> None:
        self._axes = {key: values for key, values in grid.axes.items() if key != SEED} or grid.axes
        self._flown: dict[tuple[Value, ...], list[PassFigures]] = defaultdict(list)
        for index, point in enumerate(grid.points):
            if isinstance(outcome := ended.get(index), PassFigures):
                self._flown[point.values[: len(self._axes)]].append(outcome)

    def text(self) -> str:
        rows = [
            [*(printable(str(each)) for each in values), str(len(flown))]
            + [str(self._mean(values, name)) for name in _SHOWN]
            for values, flown in self._flown.items()
            if flown
        ]
        return table([*self._axes, "seeds", *(label for label, _ in _SHOWN.values())], rows, len(self._axes))

    def write_plot(self, folder: Path) -> None:
        """Against the first setting, with a line for each combination of the others."""
        (key, values), *others = self._axes.items()
        numbers = sorted(each for each in values if not isinstance(each, str))
        numeric = len(numbers) == len(values) and key != SEED
        values = [*numbers] if numeric else values
        x = numbers if numeric else _labels(values)
        combinations = list(itertools.product(*(each for _, each in others)))
        if len(combinations) > _MOST_LINES:
            note(f"the plot has the first {_MOST_LINES} of {len(combinations):,} lines; the table has all")
        names = [dict(zip(each, _labels(each), strict=True)) for _, each in others]
        panels = []
        for name, (label, _) in _SHOWN.items():
            lines = [
                Line(
                    ", ".join(f"{others[at][0]} = {names[at][each]}" for at, each in enumerate(rest)),
                    x,
                    [self._mean((value, *rest), name) for value in values],
                    colour=index,
                    dash=index // len(COLOURS),
                )
                for index, rest in enumerate(combinations[:_MOST_LINES])
            ]
            log_x = numeric and 0 < _LOG_SPAN * numbers[0] <= numbers[-1]
            panels.append(Panel(key, label, lines, log_x=log_x))
        with print_style():
            save_figure(draw_chart(panels, columns=2), folder / PLOT, FORMAT)

    def _mean(self, values: tuple[Value, ...], name: str) -> Estimate:
        return mean_of([getattr(each, name) for each in self._flown[values]]).times(_SHOWN[name][1])


def _labels(values: list[Value]) -> list[str]:
    """A file goes by its name alone, where that tells it from the others."""
    short = [Path(each).name if isinstance(each, str) else f"{each:g}" for each in values]
    return list(map(printable, short if len(set(short)) == len(values) else map(str, values)))
