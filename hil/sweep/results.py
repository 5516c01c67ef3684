"""A sweep's table and plot."""

import itertools
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from msgspec.structs import asdict

from hil.studies.charts import COLOURS, Line, Panel, draw_chart, print_style, save_figure
from hil.studies.estimates import Estimate, mean_of
from hil.studies.tables import Row, write_csv
from hil.studies.workers import Failure
from hil.sweep.axes import Value, settings_at
from hil.sweep.flight import PassFigures
from hil.sweep.grid import SEED, Grid
from hil.sweep.journal import FORMAT
from models.scenario.sections import SETTINGS
from onboard.core.console import note
from onboard.core.tables import table
from onboard.core.text import printable

TABLE, PLOT = "sweep.csv", "sweep.png"

_SHOWN = {
    "mean_delivery_s": ("Mean delivery time (s)", 1.0),
    "p95_delivery_s": ("95th percentile (s)", 1.0),
    "mean_rate_bps": ("Mean rate (Mbit/s)", 1e-6),
    "outage_fraction": ("Outage (%)", 100.0),
}
_SHOWN_WITH_A_DURATION = {
    "availability": ("Availability (%)", 100.0),
    "unserved_slots": ("Unserved slots", 1.0),
    "handovers": ("Handovers", 1.0),
}
_SHOWN_IF_PHYSICAL = {"frames_lost_fraction": ("Frames lost (%)", 100.0)}
_NOT_PLOTTED = "unserved_slots"  # it shows a loss that the availability rounds away
_MOST_LINES = 2 * len(COLOURS)
_LOG_SPAN = 100

Ended = Mapping[int, PassFigures | Failure]  # by point


def write_table(folder: Path, grid: Grid, ended: Ended, versions: Mapping[int, str]) -> None:
    """A row for every point, flown or not."""
    rows: list[Row] = []
    for index, point in enumerate(grid.points):
        row: dict[str, object] = {**settings_at(list(grid.axes), point.values)}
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
        self._shown = _SHOWN_WITH_A_DURATION | _SHOWN if grid.has_duration else _SHOWN
        self._shown = self._shown | (_SHOWN_IF_PHYSICAL if grid.has_physical else {})
        self._flown: dict[tuple[Value, ...], list[PassFigures]] = defaultdict(list)
        for index, point in enumerate(grid.points):
            if isinstance(outcome := ended.get(index), PassFigures):
                self._flown[point.values[: len(self._axes)]].append(outcome)

    def text(self) -> str:
        rows = [
            [*(printable(str(each)) for each in values), str(len(flown))]
            + [str(mean) if (mean := self._mean(values, name)).samples else "n/a" for name in self._shown]
            for values, flown in self._flown.items()
            if flown
        ]
        return table(
            [*self._axes, "seeds", *(label for label, _ in self._shown.values())], rows, len(self._axes)
        )

    def write_plot(self, folder: Path) -> None:
        """Against the first setting, with a line for each combination of the others."""
        (key, values), *others = self._axes.items()
        numbers = sorted(each for each in values if not isinstance(each, str))
        numeric = len(numbers) == len(values) and key != SEED
        values = [*numbers] if numeric else values
        x = numbers if numeric else _labels(key, values)
        combinations = list(itertools.product(*(each for _, each in others)))
        if len(combinations) > _MOST_LINES:
            note(f"the plot has the first {_MOST_LINES} of {len(combinations):,} lines; the table has all")
        names = [dict(zip(each, _labels(axis, each), strict=True)) for axis, each in others]
        panels = []
        for name, (label, _) in self._shown.items():
            if name == _NOT_PLOTTED:
                continue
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
        figures = [getattr(each, name) for each in self._flown[values]]
        return mean_of([each for each in figures if each is not None]).times(self._shown[name][1])


def _labels(axis: str, values: list[Value]) -> list[str]:
    """A file goes by its name alone, and a time by its day or minute, where that tells it from the others."""
    kind = SETTINGS[axis].kind if axis in SETTINGS else str
    short = [each if isinstance(each, str) else f"{each:g}" for each in values]
    if kind is Path:
        short = [Path(each).name for each in short]
    elif kind is datetime:
        short = [each[:16].removesuffix(" 00:00") for each in short]
    return list(map(printable, short if len(set(short)) == len(values) else map(str, values)))
