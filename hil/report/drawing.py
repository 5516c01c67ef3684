"""The look of the maps and distributions, which are drawn as SVG, and their way into the page."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.charts.colors import INK, MUTED, RULE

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


def legend_above(axes: Axes) -> None:
    handles = axes.get_legend_handles_labels()[0]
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
