"""A map's context, with no download: land, towns, a graticule and a scale, on a plane in kilometres."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from hil.charts.coastlines import shores_around
from hil.charts.colors import COAST, INK, LAND, MUTED, RULE, SEA
from hil.charts.plane import Floats, Plane
from hil.charts.towns import towns_to_name
from hil.report.labels import Labeller


def draw_land(axes: Axes, plane: Plane, reach_km: float) -> None:
    shores = shores_around(plane, reach_km)
    axes.set_facecolor(SEA)
    axes.add_collection(
        PolyCollection(
            [np.column_stack(each[:2]) for each in shores],
            facecolors=[SEA if each.is_water else LAND for each in shores],
            linewidths=0,
            zorder=0.4,
        )
    )
    coasts = [np.where(each.coast[:, None], np.column_stack(each[:2]), np.nan) for each in shores]
    axes.add_collection(LineCollection(coasts, colors=COAST, linewidths=0.5, zorder=0.9))


def draw_towns(axes: Axes, plane: Plane, reach_km: float, labeller: Labeller) -> None:
    for _, x, y in towns_to_name(plane, reach_km, partial(labeller.place, color=MUTED)):
        axes.plot(x, y, "s", color=MUTED, markersize=2.2, zorder=3)


def draw_graticule(axes: Axes, plane: Plane, reach_km: float) -> None:
    south, north, west, east = plane.bounds(reach_km * 1.5)
    polar = east - west == 360
    ticks = MaxNLocator(8, steps=[1, 2, 3, 5, 10])
    left_edge, bottom_edge = {}, {}
    for lat in ticks.tick_values(south, north):
        if abs(lat) < 90:
            x, y = plane.project(np.full(200, lat), np.linspace(west, east, 200))
            axes.plot(x, y, color=RULE, linewidth=0.6, zorder=0.7)
            name = _degrees(lat, "N", "S")
            left_edge.update(_crossings(x, y, reach_km, name))
            if polar and np.abs([x, y]).max() < reach_km:  # a ring around the pole meets no edge
                axes.text(x.min(), y[x.argmin()], name, color=MUTED, size=8, ha="center", va="center")
    for lon in range(-180, 180, 30) if polar else ticks.tick_values(west, east):
        x, y = plane.project(np.linspace(south, north, 200), np.full(200, lon))
        axes.plot(x, y, color=RULE, linewidth=0.6, zorder=0.7)
        bottom_edge.update(_crossings(y, x, reach_km, _degrees((lon + 180) % 360 - 180, "E", "W")))
    axes.set_yticks(list(left_edge), list(left_edge.values()))
    axes.set_xticks(list(bottom_edge), list(bottom_edge.values()))


def draw_scale(axes: Axes, reach_km: float) -> tuple[float, float, float]:
    """Returns the middle of its label, and half its length."""
    length_km = MaxNLocator(1, steps=[1, 2, 5, 10]).tick_values(0, reach_km / 5)[-1]
    right, bottom = 0.93 * reach_km, -0.93 * reach_km
    axes.plot([right - length_km, right], [bottom, bottom], color=INK, linewidth=1.2, marker="|", zorder=6)
    axes.text(right - length_km / 2, bottom + 0.02 * reach_km, f"{length_km:g} km", size=8, ha="center")
    return right - length_km / 2, bottom + 0.02 * reach_km, length_km / 2


def _crossings(across: Floats, along: Floats, reach_km: float, name: str) -> dict[float, str]:
    """Where a line crosses the edge at which `across` is -reach_km."""
    beyond = across + reach_km
    at = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    places = along[at] + (along[at + 1] - along[at]) * beyond[at] / (beyond[at] - beyond[at + 1])
    return {float(place): name for place in places if abs(place) < reach_km}


def _degrees(value: float, positive: str, negative: str) -> str:
    return f"{abs(round(value, 6)):g}\N{DEGREE SIGN}{positive if value >= 0 else negative}"
