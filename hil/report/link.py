"""The charts of a run's sampled links, and one terminal's budget."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hil.charts.colors import BLUE, MUTED, ORANGE, RED
from hil.charts.plot import Axis, Box, Plot, Text
from hil.recording.link import LinkView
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


def sinr_chart(stats: RunStatistics) -> Plot:
    levels = [(THRESHOLDS_DB[0], RED, "lowest MODCOD"), (THRESHOLDS_DB[-1], MUTED, "top MODCOD")]
    marked = levels if stats.settings.array else []
    bars = _shares(stats.link.sinr_db, lambda _: (BLUE, ""))
    plot = _plot_of(bars, "true SINR of a served terminal (dB)", [level_db for level_db, *_ in marked])
    for each in marked:
        plot.mark_level(*each)
    return plot


def interference_chart(stats: RunStatistics) -> Plot:
    above = stats.link.inr_db.share_from(0)
    looks = (BLUE, f"more noise ({1 - above:.0%})"), (ORANGE, f"more interference ({above:.0%})")
    bars = _shares(stats.link.inr_db, lambda level_db: looks[int(level_db >= 0)])
    plot = _plot_of(bars, "interference over noise at a served terminal (dB)", [0])
    plot.mark_level(0, MUTED, dashed=False)
    return plot


def modcod_chart(stats: RunStatistics) -> Plot:
    counts, rows = stats.link.modcods, range(len(MODCODS))
    shares = np.array([counts[row] for row in rows]) * 100 / max(counts.total(), 1)
    ticks = [(float(row), f"{BITS_PER_SYMBOL[row]:.1f}") for row in rows[::5]]
    plot = Plot(
        Axis(-1, len(rows), "MODCOD, by its bits a symbol", ticks=ticks),
        Axis(0, 1.15 * max(shares.max(), 1), "share of frames (%)"),
        boxes=[Box(row - 0.4, row + 0.4, 0, shares[row], BLUE) for row in rows],
    )
    for row, _ in counts.most_common():
        clear = shares[row] == shares[max(row - 4, 0) : row + 5].max()
        if clear and len(plot.texts) < _NAMED_MODCODS and all(abs(row - each.x) > 10 for each in plot.texts):
            side = "left" if row < 4 else "right" if row > len(rows) - 5 else "center"
            plot.texts.append(Text(row, shares[row], MODCODS[row].name, align=side, offset=(0, 9)))
    return plot


def _shares(histogram: DecibelHistogram, look_at: Callable[[float], tuple[str, str]]) -> list[Box]:
    """The few at either extreme join the outermost bars. A look is a colour and its label."""
    low_db, high_db = (max(histogram.percentile(each), _FAINTEST_DB) for each in (0.2, 99.8))
    width_db = max(np.ceil(2 * (high_db - low_db) / _MOST_BARS), 1) / 2
    edges_db = width_db * np.arange(low_db // width_db, high_db // width_db + 2)
    counts = np.histogram(
        histogram.levels_db.clip(low_db, high_db) + 1e-6, edges_db, weights=histogram.counts
    )[0]
    return [
        Box(level_db, level_db + 0.9 * width_db, 0, share, *look_at(level_db))
        for level_db, share in zip(edges_db[:-1], 100 * counts / max(counts.sum(), 1), strict=True)
    ]


def _plot_of(bars: list[Box], label: str, marked_db: list[float]) -> Plot:
    low_db, high_db = min([bars[0].left, *marked_db]), max([bars[-1].right, *marked_db])
    margin_db = 0.04 * (high_db - low_db)
    return Plot(
        Axis(low_db - margin_db, high_db + margin_db, label),
        Axis(0, 1.05 * max(1, *(each.top for each in bars)), "share (%)"),
        boxes=bars,
    )
