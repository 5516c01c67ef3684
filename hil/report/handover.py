"""The charts of one handover, from close up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from hil.report.drawing import BLUE, GREEN, MUTED, ORANGE, PALE_BLUE, PURPLE, RED, chart, legend_above
from hil.summary.statistics import RunStatistics
from models.satellite_keys import satellite_key
from onboard.protocol.handover import ROLES, STAGES

_TIME = "time into the run (s)"
_SERVING = {"departing": ORANGE, "both": BLUE, "entering": PURPLE, "nobody": RED}
_STAGE_COLORS = {"joint": BLUE, "ready": PALE_BLUE, "offering": GREEN, "releasing": GREEN, "lost": RED}
_IDLE = "#e8ecf0"


def timeline_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart(_TIME, "")
    axes.set_position((0.14, 0.17, 0.78, 0.71))
    story = stats.close_up
    first, last = story.serving[0][0], story.last_shown_slot + 1
    shown = None if story.handover is None else stats.succession.handovers[story.handover :]
    ids = (shown[0].source, shown[0].target) if shown else (0, 1)
    roles = dict(zip(map(satellite_key, ids), ROLES, strict=True))
    rows: dict[str, list[tuple[int, str]]] = {
        "on the air": [(slot, roles.get(key, key or "nobody")) for slot, key in story.serving]
    }
    for role, stage in zip(ROLES, ("alone", "standby"), strict=True):
        rows[role] = [(0, stage)]
        for event in story.events:
            name = event.text.partition(":")[0] if event.kind == "handover" else event.kind
            if roles.get(event.node) == role and name in (*STAGES, "lost", "rejoined"):
                rows[role].append((event.slot, stage if name == "rejoined" else name))
    for place, (row, changes) in enumerate(rows.items()):
        ends = [slot for slot, _ in changes[1:]] + [last]
        for (begins, name), end in zip(changes, ends, strict=True):
            begins, end = max(begins, first), min(end, last)
            color = _SERVING.get(name, GREEN) if row == "on the air" else _STAGE_COLORS.get(name, _IDLE)
            if end > begins:
                left_s, width_s = begins * stats.start.slot_s, (end - begins) * stats.start.slot_s
                axes.barh(place, width_s, 0.7, left_s, color=color, alpha=1 if color == _IDLE else 0.55)
            if (end - begins) / (last - first) > 0.012 * len(name):
                axes.text(left_s + width_s / 2, place, name, ha="center", va="center")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    _span(axes, stats)
    return figure


def handover_rate_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart(_TIME, "rate (Mbit/s)")
    _plot(axes, stats, "mean_rate_bps", 1e-6, BLUE, "mean terminal")
    _plot(axes, stats, "min_rate_bps", 1e-6, ORANGE, "slowest terminal")
    axes.set_ylim(0, axes.get_ylim()[1] * 1.1)
    legend_above(axes)
    return figure


def traffic_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart(_TIME, "sent in a slot (kB)")
    _plot(axes, stats, "isl_bytes", 1e-3, BLUE, "ISL")
    _plot(axes, stats, "feeder_bytes", 1e-3, GREEN, "feeder links")
    top = max(axes.get_ylim()[1] * 1.1, 1)
    axes.set_ylim(-0.02 * top, top)
    legend_above(axes)
    return figure


def frames_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart(_TIME, "frames in a slot")
    _plot(axes, stats, "frames_sent", 1, BLUE, "sent")
    _plot(axes, stats, "frames_lost", 1, RED, "lost")
    legend_above(axes)
    return figure


def prediction_chart(stats: RunStatistics) -> Figure:
    figure, axes = chart(_TIME, "squared error over power")
    errors = np.array(stats.close_up.series["prediction_error"].means())
    if (errors > 0).any():
        axes.set_yscale("log")
        axes.yaxis.set(
            major_formatter=FuncFormatter(lambda error, _: f"{error:.0e}"), minor_formatter=NullFormatter()
        )
        axes.plot(stats.close_up.series["time_s"].means(), errors, ".", color=BLUE, markersize=3)
        axes.set_ylim(np.nanmin(errors[errors > 0]) / 10, np.nanmax(errors) * 10)
    else:
        axes.text(0.5, 0.5, "No CSI was predicted.", ha="center", color=MUTED, transform=axes.transAxes)
        axes.set_yticks([])
    _span(axes, stats)
    return figure


def _plot(axes: Axes, stats: RunStatistics, name: str, scale: float, color: str, label: str) -> None:
    series = stats.close_up.series
    axes.plot(
        series["time_s"].means(),
        scale * np.array(series[name].means()),
        color=color,
        label=label,
        linewidth=1.1,
    )
    _span(axes, stats)


def _span(axes: Axes, stats: RunStatistics) -> None:
    story, slot_s = stats.close_up, stats.start.slot_s
    axes.ticklabel_format(axis="x", style="plain", useOffset=False)
    axes.set_xlim(story.serving[0][0] * slot_s, (story.last_shown_slot + 1) * slot_s)
