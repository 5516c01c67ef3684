"""The charts of a run's sampled links, and one terminal's budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.charts.colors import BLUE, MUTED, ORANGE, RED
from hil.recording.link import LinkView
from hil.report.drawing import chart, legend_above
from hil.summary.link import DecibelHistogram
from hil.summary.statistics import RunStatistics
from onboard.radio.modcods import BITS_PER_SYMBOL, MODCODS, THRESHOLDS_DB

_MOST_BARS = 60
_FAINTEST_DB = -30.0  # interference or a signal under this is drawn as this
_NAMED_MODCODS = 3


class Row(NamedTuple):
    name: str
    value_db: float
    unit: str
    is_total: bool = False


def budget_rows(view: LinkView) -> list[Row]:
    rows = [Row(each.name, each.value_db, each.unit) for each in view.budget]
    snr_db = sum(each.value_db for each in rows)
    rows.append(Row("Signal over noise", snr_db, "dB", True))
    inr = 0.0
    for kind, inr_db in view.inr_db.items():
        before, inr = inr, inr + 10 ** (inr_db / 10)
        rows.append(Row(f"Interference: the {kind}", float(10 * np.log10((1 + before) / (1 + inr))), "dB"))
    rows.append(Row("SINR", view.sinr_db, "dB", True))
    if view.modcod is not None:
        name, _, threshold_db = MODCODS[view.modcod]
        rows.append(Row(f"Threshold of {name}", -threshold_db, "dB"))
        rows.append(Row("Margin", view.sinr_db - threshold_db, "dB", True))
    return rows


def sinr_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart("true SINR of a served terminal (dB)", "share (%)")
    _plot_shares(axes, stats.link.sinr_db, lambda _: BLUE)
    if stats.settings.array:
        axes.axvline(THRESHOLDS_DB[0], color=RED, linestyle="--", linewidth=1.1, label="lowest MODCOD")
        axes.axvline(THRESHOLDS_DB[-1], color=MUTED, linestyle="--", linewidth=1.1, label="top MODCOD")
    legend_above(axes)
    return figure


def interference_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart("interference over noise at a served terminal (dB)", "share (%)")
    inr_db = stats.link.inr_db
    _plot_shares(axes, inr_db, lambda level_db: ORANGE if level_db >= 0 else BLUE)
    axes.axvline(0, color=MUTED, linewidth=1)
    above = inr_db.share_from(0)
    axes.fill([], [], color=BLUE, label=f"more noise ({1 - above:.0%})")
    axes.fill([], [], color=ORANGE, label=f"more interference ({above:.0%})")
    legend_above(axes)
    return figure


def modcod_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart("MODCOD, by its bits a symbol", "share of frames (%)")
    counts = stats.link.modcods
    shares = np.array([counts[row] for row in range(len(MODCODS))]) * 100 / max(counts.total(), 1)
    axes.bar(range(len(MODCODS)), shares, 0.8, color=BLUE)
    named: list[int] = []
    for row, _ in counts.most_common():
        clear = shares[row] == shares[max(row - 4, 0) : row + 5].max()
        if clear and len(named) < _NAMED_MODCODS and all(abs(row - each) > 10 for each in named):
            named.append(row)
            side = "left" if row < 4 else "right" if row > len(MODCODS) - 5 else "center"
            axes.annotate(MODCODS[row].name, (row, shares[row]), (0, 3), textcoords="offset points", ha=side)
    rows = range(0, len(MODCODS), 5)
    axes.set_xticks(rows, [f"{BITS_PER_SYMBOL[row]:.1f}" for row in rows])
    axes.set(xlim=(-1, len(MODCODS)), ylim=(0, 1.15 * max(shares.max(), 1)))
    axes.grid(False, axis="x")
    return figure


def _plot_shares(axes: Axes, histogram: DecibelHistogram, color_at: Callable[[float], str]) -> None:
    """The few at either extreme join the outermost bars."""
    low_db, high_db = (max(histogram.percentile(each), _FAINTEST_DB) for each in (0.2, 99.8))
    width_db = max(np.ceil(2 * (high_db - low_db) / _MOST_BARS), 1) / 2
    edges_db = width_db * np.arange(low_db // width_db, high_db // width_db + 2)
    counts = np.histogram(
        histogram.levels_db.clip(low_db, high_db) + 1e-6, edges_db, weights=histogram.counts
    )[0]
    colors = [color_at(each) for each in edges_db[:-1]]
    axes.bar(edges_db[:-1], 100 * counts / max(counts.sum(), 1), 0.9 * width_db, align="edge", color=colors)
