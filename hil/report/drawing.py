"""The look of every chart, and its way into the page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from hil.summary.units import time_unit

INK, MUTED, RULE = "#1c2733", "#5d6b79", "#dfe4ea"
BLUE, PALE_BLUE, ORANGE, GREEN, RED = "#1663b0", "#a9c8e8", "#d9730d", "#1d8360", "#c23434"
PALE_GREEN = "#9ccfbc"
PURPLE = "#7a4fb5"

_STYLE = {
    "font.size": 9,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "svg.fonttype": "none",
    "svg.hashsalt": "flare",
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.4,
}


@contextmanager
def report_style() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        yield


def chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """Margins are fixed, so that charts line up with their neighbours."""
    figure = Figure((6.2, 2.6))
    axes = figure.add_axes((0.11, 0.17, 0.81, 0.71))
    axes.set(xlabel=x_label, ylabel=y_label)
    return figure, axes


def time_axis(axes: Axes, span_s: float, label: str = "time into the run") -> None:
    """For x in seconds from 0. It reads in minutes or hours where that is long."""
    unit, unit_s = time_unit(span_s, least=6)
    axes.set_xlabel(f"{label} ({unit})")
    if unit_s > 1:
        marks = MaxNLocator(12, steps=[1, 2, 3, 5, 6, 10]).tick_values(0, span_s / unit_s)
        axes.xaxis.set_major_locator(FixedLocator([each * unit_s for each in marks]))
        axes.xaxis.set_major_formatter(lambda time_s, _: f"{time_s / unit_s:g}")


def legend_above(axes: Axes, *others: Axes) -> None:
    handles = [handle for each in (axes, *others) for handle in each.get_legend_handles_labels()[0]]
    if handles:
        axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1.02), ncols=6, borderaxespad=0)


def inline_svg(figure: Figure) -> Markup:
    """Matplotlib escapes the text. What would clash with other charts on the page is taken out."""
    buffer = io.StringIO()
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(buffer, format="svg", dpi=150, metadata=metadata)
    svg = buffer.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    return Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg))
