"""A history's channels as the charts of a timeline."""

from collections.abc import Mapping, Sequence
from typing import Any

from ground.station.display import shown
from hil.charts.colors import IN_TURN, RED
from hil.charts.timeline import Chart, Limit, Line
from hil.console.history import BEAM_FIELDS, MOST_BEAMS, History
from hil.summary.units import percent
from onboard.dictionary.entries import Field

RATES, SLOT_TIMES, OF_BEAMS = "*rates", "*times", "*beams:"  # no channel's name has a star

_MOST_WORDS = 12  # of a text that is plotted


def chart_of(history: History, plot: str, start_s: float) -> Chart | None:
    """`plot` is a channel, one of the two groups, or `OF_BEAMS` and a figure. None if it is none of those."""
    if field := BEAM_FIELDS.get(plot.removeprefix(OF_BEAMS)) if plot.startswith(OF_BEAMS) else None:
        beams = range(min(history.beam_count, MOST_BEAMS))
        times_s, columns = history.beams.since(start_s, [f"{field.name} {beam}" for beam in beams])
        lines = _lines([str(beam + 1) for beam in beams], columns)
        return Chart(unit=field.unit, times_s=times_s, lines=lines, empty_text="No plan has been seen.")
    names = {RATES: history.rates, SLOT_TIMES: history.slot_times}.get(plot, (plot,))
    if not all(name in history.fields for name in names):
        return None
    field, (times_s, columns) = history.fields[names[0]], history.channels.since(start_s, names)
    if field.type not in (int, float):
        return _chart_of_words(field, times_s, columns[0])
    chart = Chart(unit=_unit(field), times_s=times_s, lines=_lines(names, columns))
    if plot == SLOT_TIMES:
        chart.limits, chart.logarithmic = history.budgets(), True
    else:
        chart.limits = [each for name in names for each in _limits(history, name)]
    return chart


def beam_rows(history: History, time_s: float | None) -> list[Mapping[str, Any]]:
    values = history.beams.at(time_s)
    beams = range(min(history.beam_count, MOST_BEAMS))
    return [{name: values.get(f"{name} {beam}") for name in BEAM_FIELDS} for beam in beams]


def _unit(field: Field) -> str:
    return "%" if field.name.endswith("_fraction") else field.unit


def _lines(labels: Sequence[str], columns: list[list[Any]]) -> list[Line]:
    return [
        Line(label, IN_TURN[place % len(IN_TURN)], column, "dashed" if place // len(IN_TURN) % 2 else "solid")
        for place, (label, column) in enumerate(zip(labels, columns, strict=True))
    ]


def _limits(history: History, name: str) -> list[Limit]:
    sides = zip(("low", "high"), history.limits(name), strict=True)
    in_percent = _unit(history.fields[name]) == "%"
    return [
        Limit(f"{side} limit, {percent(value) if in_percent else shown(name, float(value))}", RED, value)
        for side, value in sides
        if value is not None
    ]


def _chart_of_words(field: Field, times_s: list[float], values: list[Any]) -> Chart:
    words = [
        None if each is None else str(each).lower() if field.type is bool else str(each) or "-"
        for each in values
    ]
    known = ("false", "true") if field.type is bool else field.choices
    rows = list(dict.fromkeys([*known, *filter(None, words)]))[-_MOST_WORDS:]
    levels = [rows.index(each) if each in rows else None for each in words]
    return Chart(times_s=times_s, lines=[Line(field.name, IN_TURN[0], levels, "steps")], rows=rows)
