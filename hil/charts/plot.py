"""A map or a distribution, as the data that `plot.js` draws. Sizes are in CSS pixels."""

from typing import Any, Literal

import msgspec
import numpy as np
from msgspec import Struct, field

from hil.charts.colors import INK
from hil.charts.plane import Floats

MAP_PX = 540  # the side of a map at which its names have their own size
TEXT_PX = 10.5

_DIGITS = 4  # of an array's largest value


class Axis(Struct):
    low: float
    high: float
    label: str = ""
    unit: str = ""  # of the ticks, as in a timeline
    logarithmic: bool = False
    ticks: list[tuple[float, str]] | None = None  # in place of round numbers


class Area(Struct):
    x: Floats
    y: Floats
    color: str
    alpha: float = 1.0


class Shading(Struct):
    """Over the whole frame. Nothing is painted under `low`."""

    values: Floats  # [rows from the bottom, columns]
    low: float
    high: float
    label: str


class Box(Struct):
    left: float
    right: float
    bottom: float
    top: float
    color: str
    label: str = ""  # of its colour


class Curve(Struct):
    x: Floats  # NaN leaves a gap
    y: Floats
    color: str
    label: str = ""
    width: float = 1.6
    alpha: float = 1.0
    dashed: bool = False


class Points(Struct):
    x: Floats
    y: Floats
    color: str
    label: str = ""
    marker: Literal["circle", "square", "triangle", "star", "x"] = "circle"
    size: float = 6.0
    edge: str = "#ffffff"
    angle_rad: float = 0.0


class Text(Struct):
    x: float
    y: float
    text: str
    color: str = INK
    align: str = "center"
    offset: tuple[float, float] = (0, 0)  # right and up


class Plot(Struct):
    """Its lists are painted in this order. Each label has one entry in the legend."""

    x: Axis
    y: Axis
    areas: list[Area] = field(default_factory=list)
    shading: Shading | None = None
    boxes: list[Box] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    points: list[Points] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    sea: str | None = None  # the background of a map, which is square and has no grid

    def mark_level(self, x: float, color: str, label: str = "", dashed: bool = True) -> None:
        """A line from the bottom to the top."""
        across, up = np.array([x, x]), np.array([self.y.low, self.y.high])
        self.curves.append(Curve(across, up, color, label, 1.2, dashed=dashed))

    def as_plain_data(self) -> dict[str, Any]:
        return msgspec.to_builtins(self, enc_hook=_rounded)


def round_step(rough: float, steps: tuple[int, ...] = (1, 2, 5)) -> float:
    """The least that is not under `rough`, among these steps times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(rough))
    return float(next(each * decade for each in (*steps, 10) if each * decade >= rough * (1 - 1e-9)))


def multiples(step: float, low: float, high: float) -> Floats:
    return step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _rounded(values: np.ndarray) -> Any:
    """A coast would otherwise take three times the text. A pair, such as a line's ends, stays exact."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) if values.size > 2 else 0
    return (values.round(_DIGITS - int(np.log10(largest))) if largest else values).tolist()
