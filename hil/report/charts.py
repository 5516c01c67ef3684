"""The charts of a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from hil.report.drawing import (
    BLUE,
    GREEN,
    MUTED,
    ORANGE,
    PALE_BLUE,
    PALE_GREEN,
    RED,
    chart,
    legend_above,
    time_axis,
)
from hil.summary.distribution import Distribution
from hil.summary.statistics import RunStatistics
from hil.summary.units import channel_uses, duration, percent
from onboard.core.limits import CHANNEL_USE_S

_MOST_SHADED = 200
_MOST_ELEVATIONS = 8  # more passes than these would hide the rates
_DURATIONS = FuncFormatter(lambda seconds, _: duration(seconds))


def rate_chart(stats: RunStatistics) -> Figure:
    figure, axes = _time_chart(stats, "a terminal's rate (Mbit/s)")
    _plot_mean(axes, stats, "mean_rate_bps", 1e-6, BLUE, "mean")
    _plot_mean(axes, stats, "min_rate_bps", 1e-6, ORANGE, "slowest")
    axes.set_ylim(0, axes.get_ylim()[1] * 1.1)
    _shade_faults(axes, stats)
    for index, each in enumerate(stats.redesigns):
        label = None if index else "new beams"
        axes.axvline(each.slot * stats.start.slot_s, color=GREEN, linestyle=":", linewidth=1, label=label)
    if len(stats.succession.handovers) > _MOST_ELEVATIONS:
        legend_above(axes)
        return figure
    sky = axes.twinx()
    _plot_mean(sky, stats, "elevation_deg", 1, MUTED, "elevation", linestyle="--")
    sky.set(ylabel="elevation (deg)", ylim=(0, 90), yticks=[0, 30, 60, 90])
    sky.grid(False)
    legend_above(axes, sky)
    return figure


def outage_chart(stats: RunStatistics) -> Figure:
    figure, axes = _time_chart(stats, "share (%)")
    _plot_mean(axes, stats, "outage", 100, ORANGE, "terminals in outage")
    if stats.misses:
        _plot_mean(axes, stats, "deadline_miss", 100, RED, "slots missed")
    _shade_faults(axes, stats)
    top = max(axes.get_ylim()[1], 1)
    axes.set_ylim(-0.02 * top, top)
    legend_above(axes)
    return figure


def compute_histogram(stats: RunStatistics) -> Figure:
    figure, axes = chart("compute time of a slot", "plans")
    low_s, high_s = _compute_range_s(stats)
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
    for time_s, color, label in _budgets(stats):
        axes.axvline(time_s, color=color, linestyle="--", linewidth=1.1, label=label)
    axes.xaxis.set(major_formatter=_DURATIONS, minor_formatter=NullFormatter())
    axes.yaxis.set(major_formatter=FuncFormatter(lambda n, _: f"{n:,.0f}"), minor_formatter=NullFormatter())
    legend_above(axes)
    return figure


def compute_chart(stats: RunStatistics) -> Figure:
    figure, axes = _time_chart(stats, "")
    axes.set(yscale="log", ylim=_compute_range_s(stats))
    _plot_mean(axes, stats, "compute_s", 1, BLUE, "mean")
    worst_s = stats.series["compute_s"].greatest()
    axes.plot(stats.series["time_s"].means(), worst_s, color=PALE_BLUE, linewidth=1, label="worst", zorder=1)
    if stats.prepare_s.count:
        _plot_mean(axes, stats, "prepare_s", 1, GREEN, "preparation")
    for time_s, color, _ in _budgets(stats):
        axes.axhline(time_s, color=color, linestyle="--", linewidth=1.1)
    axes.yaxis.set(major_formatter=_DURATIONS, minor_formatter=NullFormatter())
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


def _time_chart(stats: RunStatistics, y_label: str) -> tuple[Figure, Axes]:
    figure, axes = chart("", y_label)
    time_axis(axes, stats.slots * stats.start.slot_s)
    return figure, axes


def _plot_mean(
    axes: Axes,
    stats: RunStatistics,
    name: str,
    scale: float,
    color: str,
    label: str,
    linestyle: str = "-",
) -> None:
    values = scale * np.array(stats.series[name].means())
    marker = "." if stats.slots < 20 else ""
    axes.plot(stats.series["time_s"].means(), values, color=color, label=label, ls=linestyle, marker=marker)
    axes.set_xlim(-stats.start.slot_s / 2, (max(stats.slots, 1) - 0.5) * stats.start.slot_s)


def _shade_faults(axes: Axes, stats: RunStatistics) -> None:
    for index, fault in enumerate(stats.faults.figures(stats.slots)[:_MOST_SHADED]):
        end_s = fault["end_s"] or stats.slots * stats.start.slot_s
        axes.axvspan(fault["start_s"], end_s, color=RED, alpha=0.12, lw=0, label=None if index else "fault")


def _plot_cumulative(axes: Axes, times: Distribution, color: str, label: str) -> None:
    if times.count:
        values_s, counts = times.bins()
        shares = 100 * np.cumsum([0, *counts]) / times.count
        axes.step(
            [values_s[0], *values_s], shares, where="post", color=color, label=f"{label} ({times.count:,})"
        )


def _budgets(stats: RunStatistics) -> list[tuple[float, str, str]]:
    budget_s, slot_s = stats.start.budget_s, stats.start.slot_s
    lines = [
        (CHANNEL_USE_S, MUTED, "1 c.u."),
        (budget_s, ORANGE, f"budget, {channel_uses(budget_s)}"),
        (slot_s, RED, f"slot, {duration(slot_s)}"),
    ]
    return [line for line in lines if line[0] > 0]


def _compute_range_s(stats: RunStatistics) -> tuple[float, float]:
    shown_s = [
        *stats.compute_s.bins()[0],
        *stats.prepare_s.bins()[0],
        *(line[0] for line in _budgets(stats)),
    ]
    return max(min(shown_s), 1e-7) / 1.6, max(shown_s) * 1.6
