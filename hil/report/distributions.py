"""The charts of how a run's times and requests were distributed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from hil.charts.colors import BLUE, GREEN, MUTED, ORANGE, PALE_GREEN
from hil.charts.timeline import budget_limits
from hil.report.drawing import chart, legend_above
from hil.summary.distribution import Distribution
from hil.summary.statistics import RunStatistics
from hil.summary.units import duration, percent

_DURATIONS = FuncFormatter(lambda seconds, _: duration(seconds))


def compute_histogram(stats: RunStatistics) -> Figure:
    figure, axes = chart("compute time of a slot", "plans")
    budgets = budget_limits(stats.start.budget_s, stats.start.slot_s)
    shown_s = [*stats.compute_s.bins()[0], *stats.prepare_s.bins()[0], *(each.value for each in budgets)]
    low_s, high_s = max(min(shown_s), 1e-7) / 1.6, max(shown_s) * 1.6
    edges_s, tallest = np.geomspace(low_s, high_s, 120), 5.0
    for times, color, label in (
        (stats.prepare_s, PALE_GREEN, "preparation"),
        (stats.compute_s, BLUE, "compute"),
    ):
        if times.count:
            values_s, counts = times.bins()
            heights = np.maximum(np.histogram(values_s, edges_s, weights=counts)[0], 0.6)
            axes.stairs(heights, edges_s, baseline=0.6, fill=True, color=color, linewidth=0, label=label)
            tallest = max(tallest, heights.max())
    axes.set(xscale="log", yscale="log", xlim=(low_s, high_s), ylim=(0.6, 2 * tallest))
    for each in budgets:
        axes.axvline(each.value, color=each.color, linestyle="--", linewidth=1.1, label=each.label)
    axes.xaxis.set(major_formatter=_DURATIONS, minor_formatter=NullFormatter())
    axes.yaxis.set(major_formatter=FuncFormatter(lambda n, _: f"{n:,.0f}"), minor_formatter=NullFormatter())
    legend_above(axes)
    return figure


def delivery_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart("delivery time (s)", "files delivered within it (%)")
    _plot_cumulative(axes, stats.cached_delivery_s, GREEN, "from the cache")
    _plot_cumulative(axes, stats.fetched_delivery_s, ORANGE, "over the backhaul")
    if not stats.delivery_s.count:
        axes.text(0.5, 0.5, "No file was delivered.", ha="center", color=MUTED, transform=axes.transAxes)
    axes.set(xlim=(0, None), ylim=(0, 102))
    legend_above(axes)
    return figure


def cache_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart("share on board (%)", "")
    axes.set_position((0.2, 0.17, 0.72, 0.71))
    file_bits, ledger = np.array(stats.cache.file_bits), stats.ledger
    shares = {
        "the library": file_bits @ stats.cache.cached_fraction / file_bits.sum(),
        "bits asked for": ledger.cached_bits / max(ledger.asked_bits, 1),
        "files asked for": ledger.cache_hits / max(ledger.asked, 1),
    }
    bars = axes.barh(
        list(shares), [100 * share for share in shares.values()], 0.5, color=[MUTED, GREEN, GREEN]
    )
    axes.bar_label(bars, [percent(share) for share in shares.values()], padding=4)
    axes.set_xlim(0, 100)
    axes.grid(False, axis="y")
    return figure


def _plot_cumulative(axes: Axes, times: Distribution, color: str, label: str) -> None:
    if times.count:
        values_s, counts = times.bins()
        shares = 100 * np.cumsum([0, *counts]) / times.count
        axes.step(
            [values_s[0], *values_s], shares, where="post", color=color, label=f"{label} ({times.count:,})"
        )
