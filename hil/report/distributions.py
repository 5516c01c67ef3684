"""The charts of how a run's times and requests were distributed."""

import numpy as np

from hil.charts.colors import BLUE, GREEN, MUTED, ORANGE, PALE_GREEN
from hil.charts.plot import Axis, Box, Curve, Plot, Text
from hil.charts.timeline import budget_limits
from hil.summary.statistics import RunStatistics
from hil.summary.units import percent

_FLOOR = 0.6  # of a logarithmic count, so that one plan has a bar


def compute_histogram(stats: RunStatistics) -> Plot:
    budgets = budget_limits(stats.start.budget_s, stats.start.slot_s)
    shown_s = [*stats.compute_s.bins()[0], *stats.prepare_s.bins()[0], *(each.value for each in budgets)]
    low_s, high_s = max(min(shown_s), 1e-7) / 1.6, max(shown_s) * 1.6
    edges_s, boxes = np.geomspace(low_s, high_s, 120), []
    for times, color, label in (
        (stats.prepare_s, PALE_GREEN, "preparation"),
        (stats.compute_s, BLUE, "compute"),
    ):
        if times.count:
            values_s, counts = times.bins()
            heights = np.histogram(values_s, edges_s, weights=counts)[0]
            boxes += [
                Box(edges_s[at], edges_s[at + 1], _FLOOR, heights[at], color, label)
                for at in np.flatnonzero(heights)
            ]
    plot = Plot(
        Axis(low_s, high_s, "compute time of a slot", "s", logarithmic=True),
        Axis(_FLOOR, 2 * max([10, *(each.top for each in boxes)]), "plans", logarithmic=True),
        boxes=boxes,
    )
    for each in budgets:
        plot.mark_level(each.value, each.color, each.label)
    return plot


def delivery_chart(stats: RunStatistics) -> Plot:
    curves = []
    for times, color, label in (
        (stats.cached_delivery_s, GREEN, "from the cache"),
        (stats.fetched_delivery_s, ORANGE, "over the backhaul"),
    ):
        if times.count:
            values_s, counts = times.bins()
            shares = np.repeat(100 * np.cumsum([0, *counts]) / times.count, 2)[1:-1]
            curves.append(Curve(np.repeat(values_s, 2), shares, color, f"{label} ({times.count:,})"))
    return Plot(
        Axis(0, 1.05 * max((each.x[-1] for each in curves), default=0) or 1, "delivery time (s)"),
        Axis(0, 102, "files delivered within it (%)"),
        curves=curves,
        texts=[] if curves else [Text(0.5, 50, "No file was delivered.", MUTED)],
    )


def cache_chart(stats: RunStatistics) -> Plot:
    file_bits, ledger = np.array(stats.cache.file_bits), stats.ledger
    shares = {
        "the library": file_bits @ stats.cache.cached_fraction / file_bits.sum(),
        "bits asked for": ledger.cached_bits / max(ledger.asked_bits, 1),
        "files asked for": ledger.cache_hits / max(ledger.asked, 1),
    }
    plot = Plot(Axis(0, 112, "share on board (%)"), Axis(-0.5, 2.5, ticks=list(enumerate(shares))))
    for row, share in enumerate(shares.values()):
        plot.boxes.append(Box(0, 100 * share, row - 0.25, row + 0.25, GREEN if row else MUTED))
        plot.texts.append(Text(100 * share, row, percent(share), align="left", offset=(5, 0)))
    return plot
