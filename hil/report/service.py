"""The timeline of who served: a row for each satellite, or for many of them a row for each hour or so."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from hil.report.drawing import BLUE, INK, PALE_BLUE, PALE_GREEN, RED, RULE, legend_above, time_axis
from hil.summary.statistics import RunStatistics
from models.satellite_keys import satellite_id_of

_MOST_ROWS = 48
_WIDTH_IN, _LEFT_IN, _RIGHT_IN, _ABOVE_IN, _BELOW_IN = 12.6, 1.3, 0.2, 0.35, 0.45
_NAME_LETTERS, _NAME_PT, _LETTER_IN = 18, 7, 0.058
_SATELLITES_IN_A_ROW = 12
_ROW_LENGTHS_S = (60, 300, 600, 1800, 3600, 2 * 3600, 6 * 3600, 12 * 3600, 24 * 3600)
_GAP = "#f0b97f"

_Bar = tuple[float, float, float, float]  # left, right, top and bottom


def service_chart(stats: RunStatistics) -> Figure:
    turns = stats.succession.turns(stats.slots)
    return _by_satellite(stats, turns) if len(turns) <= _MOST_ROWS else _by_time(stats, turns)


def short_name(name: str) -> str:
    """Its end is kept, since that is where a constellation's names differ."""
    return name if len(name) <= _NAME_LETTERS else "\N{HORIZONTAL ELLIPSIS}" + name[1 - _NAME_LETTERS :]


def _by_satellite(stats: RunStatistics, turns: list[tuple[int, range]]) -> Figure:
    slot_s, service, rows = stats.start.slot_s, stats.service, max(len(turns), 1)
    figure, axes = _frame(rows, 0.3 if rows <= 8 else 0.17)

    def bar(slots: Sequence[int] | range, row: float, height: float = 0.7) -> _Bar:
        first, end = (slots.start, slots.stop) if isinstance(slots, range) else slots
        return first * slot_s, end * slot_s, row - height / 2, row + height / 2

    in_view, alone, joint = [], [], list[_Bar]()
    for row, (satellite_id, turn) in enumerate(turns):
        in_view.append(bar(seen := stats.roster[satellite_id].in_view or turn, row))
        alone.append(bar((turn.start, min(turn.stop, seen.stop)), row))
        # The satellite that enters leads the joint slots, and the one in the row above is its partner.
        for each in _within(service.joint.spans, turn):
            joint += bar(each, row), bar(each, max(row - 1, 0))
    _fill(axes, in_view, RULE, "in view")
    _fill(axes, alone, PALE_BLUE, "serving")
    _fill(axes, joint, BLUE, "two together")
    for spans, color, label in _breaks(stats):
        _fill(axes, [bar(each, (rows - 1) / 2, rows) for each in spans], color, label, alpha=0.7)
    row_of = {satellite_id: row for row, (satellite_id, _) in enumerate(turns)}
    _mark_losses(axes, [(slot * slot_s, row_of.get(each, -0.5)) for slot, each in _losses(stats)])
    axes.set_yticks(range(len(turns)), [short_name(stats.roster[each].name) for each, _ in turns], size=8)
    axes.set_xlim(0, max(stats.slots, 1) * slot_s)
    time_axis(axes, stats.slots * slot_s)
    legend_above(axes)
    return figure


def _by_time(stats: RunStatistics, turns: list[tuple[int, range]]) -> Figure:
    slot_s, run_s = stats.start.slot_s, stats.slots * stats.start.slot_s
    wanted_s = run_s * _SATELLITES_IN_A_ROW / len(turns)
    fitting = [each for each in _ROW_LENGTHS_S if run_s / each <= _MOST_ROWS] or _ROW_LENGTHS_S[-1:]
    row_s = min(fitting, key=lambda each: abs(math.log(each / wanted_s)))
    rows = math.ceil((run_s - slot_s) / row_s)  # the last slot alone gets no row
    figure, axes = _frame(rows, 0.24)

    def bars(spans: Iterable[Sequence[int]], top: float = -0.4) -> Iterator[_Bar]:
        for first, end in spans:
            from_s, to_s = first * slot_s, end * slot_s
            for row in range(int(from_s // row_s), min(math.ceil(to_s / row_s), rows)):
                yield max(from_s - row * row_s, 0), min(to_s - row * row_s, row_s), row + top, row + 0.4

    served = [(turn.start, min(turn.stop, (stats.roster[each].in_view or turn).stop)) for each, turn in turns]
    _fill(axes, bars(served[::2]), PALE_BLUE, "serving")
    _fill(axes, bars(served[1::2]), PALE_GREEN, "the next serving")
    _fill(axes, bars(stats.service.joint.spans, top=0.2), BLUE, "two together")
    for spans, color, label in _breaks(stats):
        _fill(axes, bars(spans), color, label)
    letter_s = _LETTER_IN / (_WIDTH_IN - _LEFT_IN - _RIGHT_IN) * row_s
    for (satellite_id, _), span in zip(turns, served, strict=True):
        left, right, top, _ = max(bars([span]), key=lambda each: each[1] - each[0], default=(0, 0, 0, 0))
        name = short_name(stats.roster[satellite_id].name)
        for text in (name, re.split("[- ]", name, maxsplit=1)[-1]):
            if (len(text) + 1) * letter_s < right - left:
                axes.text((left + right) / 2, top + 0.37, text, size=_NAME_PT, ha="center", va="center")
                break
    _mark_losses(axes, [divmod(slot * slot_s, row_s)[::-1] for slot, _ in _losses(stats)])
    axes.set_yticks(range(rows), [f"from {_row_start(row * row_s, row_s)}" for row in range(rows)], size=8)
    axes.set_xlim(0, row_s)
    time_axis(axes, row_s, "time into the row")
    legend_above(axes)
    return figure


def _frame(rows: int, row_in: float) -> tuple[Figure, Axes]:
    height_in = rows * row_in + _ABOVE_IN + _BELOW_IN
    figure = Figure((_WIDTH_IN, height_in))
    width = 1 - (_LEFT_IN + _RIGHT_IN) / _WIDTH_IN
    axes = figure.add_axes((_LEFT_IN / _WIDTH_IN, _BELOW_IN / height_in, width, rows * row_in / height_in))
    axes.set_ylim(rows - 0.5, -0.5)
    axes.grid(False, axis="y")
    return figure, axes


def _row_start(time_s: float, row_s: float) -> str:
    return f"{time_s / 3600:g} h" if row_s >= 1800 else f"{time_s / 60:g} min"


def _breaks(stats: RunStatistics) -> list[tuple[list[list[int]], str, str]]:
    service = stats.service
    return [(service.gaps.spans, _GAP, "gap"), (service.unserved_in_view.spans, RED, "unserved in view")]


def _losses(stats: RunStatistics) -> list[tuple[int, int]]:
    """Each one's slot and satellite. The gateway's id is -1."""
    lost = ((each.slot, satellite_id_of(each.node)) for each in stats.handover.events if each.kind == "lost")
    return [(slot, -1 if satellite_id is None else satellite_id) for slot, satellite_id in lost]


def _within(spans: list[list[int]], slots: range) -> list[range]:
    parts = (range(max(first, slots.start), min(end, slots.stop)) for first, end in spans)
    return [each for each in parts if each]


def _fill(axes: Axes, bars: Iterable[_Bar], color: str, label: str, alpha: float = 1) -> None:
    """Each has an outline, so that a single slot shows in a day."""
    corners = [[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b, top, bottom in bars if b > a]
    if corners:
        shapes = PolyCollection(corners, color=color, alpha=alpha, linewidth=0.6, label=label)
        shapes.set_rasterized(len(corners) > 1000)
        axes.add_collection(shapes)


def _mark_losses(axes: Axes, places: list[tuple[float, float]]) -> None:
    if places:
        x, y = zip(*places, strict=True)
        axes.plot(x, y, "X", color=INK, mec="white", mew=0.5, ms=8, clip_on=False, label="process lost")
