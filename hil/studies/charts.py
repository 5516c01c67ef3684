"""Line charts with intervals, for print: a colour-blind-safe palette, and a marker and dash for each line."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.studies.estimates import Estimate
from hil.studies.tables import Row
from onboard.core.files import write_atomically

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # Okabe and Ito's
_DPI = 220
WIDTH_IN = 7.16  # two columns of a journal

_MARKERS = "os^DvPX"
_DASHES = ("-", "--", ":", "-.")
_MOST_MARKERS = 16
_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "font.family": "DejaVu Sans",
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e2e2e2",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
}


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[Estimate]
    colour: int = 0  # which also chooses the marker
    dash: int = 0
    plain: bool = False  # no markers, and the interval as a band


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    lines: Sequence[Line]
    title: str = ""
    log_x: bool = False
    log_y_span: tuple[float, float] | None = None  # otherwise y is linear, from zero


@contextmanager
def print_style() -> Iterator[None]:
    """Figures are drawn and saved inside this."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def draw_chart(panels: Sequence[Panel], columns: int = 3) -> Figure:
    """One legend, below, serves every panel."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    labels = list(dict.fromkeys(line.label for panel in panels for line in panel.lines if line.label))
    legend_rows = -(-len(labels) // max(1, 108 // (max(map(len, labels), default=0) + 10)))
    legend_columns = -(-len(labels) // max(legend_rows, 1))
    height_in = 2.45 * rows + 0.2 * legend_rows
    figure = Figure((WIDTH_IN, height_in), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.07, h_pad=0.06)  # type: ignore[union-attr, call-arg]
    handles: dict[str, Any] = {}
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        handles |= {line.label: _draw_line(axes, line) for line in panel.lines}
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        if len(panels) > 1:
            axes.set_title(f"({chr(ord('a') + index)}) {panel.title}")
        _scale(axes, panel)
    if labels:
        place: Any = "outside lower center"
        figure.legend([handles[each] for each in labels], labels, loc=place, ncols=legend_columns)
    return figure


def _draw_line(axes: Axes, line: Line) -> Any:
    mean, low, high, _ = np.array(line.y, float).T
    x: Any = line.x
    colour, many = COLOURS[line.colour % len(COLOURS)], line.plain or len(x) > _MOST_MARKERS
    (drawn,) = axes.plot(
        x,
        mean,
        color=colour,
        linestyle="" if isinstance(x[0], str) else _DASHES[line.dash % len(_DASHES)],
        marker="" if line.plain else _MARKERS[line.colour % len(_MARKERS)],
        markerfacecolor="white" if line.dash else colour,
        markevery=0.1 if many else None,
    )
    if many:
        axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    else:
        spans = np.maximum([mean - low, high - mean], 0)
        axes.errorbar(x, mean, spans, fmt="none", ecolor=colour, elinewidth=0.7, capsize=1.8, capthick=0.7)
    return drawn


def _scale(axes: Axes, panel: Panel) -> None:
    x = panel.lines[0].x
    if panel.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter("")
    elif isinstance(x[0], str):
        axes.set_xlim(-0.5, len(x) - 0.5)
        axes.tick_params("x", labelrotation=30 if sum(len(str(each)) for each in x) > 36 else 0)
    elif all(isinstance(each, int) for each in x):
        axes.locator_params("x", integer=True, nbins=5, steps=[1, 2, 5, 10])
    if panel.log_y_span:
        axes.set(yscale="log", ylim=panel.log_y_span)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter("")
    else:
        top = 1.04 * axes.get_ylim()[1] if axes.dataLim.ymax > 0 else 1.0
        axes.set_ylim(-0.025 * top, top)


def chart_rows(panels: Sequence[Panel]) -> list[Row]:
    """A row for each point."""
    return [
        {
            "panel": panel.title,
            "series": line.label,
            "x_name": panel.x_label,
            "x": x,
            "y_name": panel.y_label,
            **y._asdict(),
        }
        for panel in panels
        for line in panel.lines
        for x, y in zip(line.x, line.y, strict=True)
    ]


def save_figure(figure: Figure, stem: Path, format_name: str) -> bytes:
    """Write STEM.pdf and STEM.png, and return the PNG."""
    for suffix, metadata in (
        ("pdf", {"Subject": format_name, "CreationDate": None}),
        ("png", {"Description": format_name}),
    ):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, dpi=_DPI, metadata=metadata)
        write_atomically(stem.with_suffix(f".{suffix}"), buffer.getvalue())
    return buffer.getvalue()
