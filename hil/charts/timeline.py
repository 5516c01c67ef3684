"""Charts against one time axis, as the data that `timeline.js` draws. Values are in their plain units."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct, field

from hil.charts.colors import MUTED, ORANGE, RED
from hil.summary.units import channel_uses, duration
from onboard.core.limits import CHANNEL_USE_S

MarkKind = Literal["command", "uplink", "fault"]


class Line(Struct, omit_defaults=True):
    label: str
    color: str
    values: Sequence[float | None]  # one for each of its chart's times; NaN or None leaves a gap
    style: Literal["solid", "dashed", "dots", "steps"] = "solid"
    is_elevation: bool = False  # in degrees, on an axis of its own


class Limit(Struct):
    label: str
    color: str
    value: float


class Bar(Struct):
    row: float  # from the top
    start_s: float
    end_s: float
    color: str
    label: str  # of its colour
    text: str = ""  # written on it where there is room
    height: float = 0.7


class Chart(Struct, kw_only=True):
    unit: str = ""  # "%" shows a fraction as a percentage
    times_s: Sequence[float] = ()
    lines: list[Line] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    bars: list[Bar] = field(default_factory=list)
    rows: Sequence[str] = ()  # where the values are 0, 1, 2 and so on, their names
    logarithmic: bool = False
    empty_text: str = "No value in this time."


class Mark(Struct):
    """A moment, or a span, that is drawn on every chart."""

    kind: MarkKind
    text: str
    start_s: float
    end_s: float | None = None


class Timeline(Struct, kw_only=True):
    start_s: float
    end_s: float
    charts: dict[str, Chart]  # by the name of their place on the page
    marks: list[Mark]
    is_utc: bool = False  # the times count from 1970, and not from the start of a run


def budget_limits(budget_s: float, slot_s: float) -> list[Limit]:
    limits = [
        Limit("1 c.u.", MUTED, CHANNEL_USE_S),
        Limit(f"budget, {channel_uses(budget_s)}", ORANGE, budget_s),
        Limit(f"slot, {duration(slot_s)}", RED, slot_s),
    ]
    return [each for each in limits if each.value > 0]
