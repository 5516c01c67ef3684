"""A map's context, with no download: land, towns, a graticule and a scale, on a plane in kilometres."""

from functools import partial

import numpy as np

from hil.charts.coastlines import shores_around
from hil.charts.colors import COAST, INK, LAND, MUTED, RULE, SEA
from hil.charts.labels import Labeller
from hil.charts.plane import Floats, Plane
from hil.charts.plot import Area, Axis, Curve, Plot, Points, Text, multiples, round_step
from models.population.towns import read_towns

_MOST_NAMED, _MOST_TRIED = 14, 500
_APART = 0.17  # of the map's reach
_MOST_PARALLELS, _STEPS_DEG = 8, (1, 2, 3, 5)


def land_map(plane: Plane, reach_km: float) -> Plot:
    plot = Plot(Axis(-reach_km, reach_km, ticks=[]), Axis(-reach_km, reach_km, ticks=[]), sea=SEA)
    for east_km, north_km, is_water, coast in shores_around(plane, reach_km):
        plot.areas.append(Area(east_km, north_km, SEA if is_water else LAND))
        plot.curves.append(Curve(np.where(coast, east_km, np.nan), north_km, COAST, width=0.65))
    return plot


def draw_towns(plot: Plot, plane: Plane, labeller: Labeller) -> None:
    """The largest of each region whose name fits."""
    towns, reach_km, fits = read_towns(15_000), plot.x.high, partial(labeller.place, color=MUTED)
    x, y = plane.project(towns.lat_deg, towns.lon_deg)
    named: list[int] = []
    for index in np.flatnonzero((abs(x) < reach_km) & (abs(y) < reach_km))[:_MOST_TRIED].tolist():
        apart = (np.hypot(x[named] - x[index], y[named] - y[index]) > _APART * reach_km).all()
        if apart and len(named) < _MOST_NAMED and fits(towns.names[index], x[index], y[index]):
            named.append(index)
    plot.points.insert(0, Points(x[named], y[named], MUTED, marker="square", size=2.5, edge=MUTED))


def draw_graticule(plot: Plot, plane: Plane) -> None:
    reach_km = plot.x.high
    south, north, west, east = plane.bounds(reach_km * 1.5)
    polar = east - west == 360
    plot.x.ticks, plot.y.ticks = [], []
    for lat in _round_degrees(south, north):
        if abs(lat) < 90:
            x, y = plane.project(np.full(200, lat), np.linspace(west, east, 200))
            plot.curves.insert(0, Curve(x, y, RULE, width=0.8))
            name = _degrees(lat, "N", "S")
            plot.y.ticks += _crossings(x, y, reach_km, name)
            if polar and np.abs([x, y]).max() < reach_km:  # a ring around the pole meets no edge
                plot.texts.append(Text(x.min(), y[x.argmin()], name, MUTED))
    for lon in multiples(30, -180, 179) if polar else _round_degrees(west, east):
        x, y = plane.project(np.linspace(south, north, 200), np.full(200, lon))
        plot.curves.insert(0, Curve(x, y, RULE, width=0.8))
        plot.x.ticks += _crossings(y, x, reach_km, _degrees((lon + 180) % 360 - 180, "E", "W"))


def draw_scale(plot: Plot, labeller: Labeller) -> None:
    reach_km = plot.x.high
    length_km, right, bottom = round_step(reach_km / 5), 0.93 * reach_km, -0.93 * reach_km
    x = right - length_km * np.array([1, 1, 0, 0])
    plot.curves.append(Curve(x, bottom + 0.015 * reach_km * np.array([1, 0, 0, 1]), INK, width=1.3))
    plot.texts.append(label := Text(right - length_km / 2, bottom + 0.035 * reach_km, f"{length_km:g} km"))
    labeller.reserve(label.x, label.y, length_km / 2)


def _round_degrees(low: float, high: float) -> Floats:
    return multiples(round_step((high - low) / _MOST_PARALLELS, _STEPS_DEG), low, high)


def _crossings(across: Floats, along: Floats, reach_km: float, name: str) -> list[tuple[float, str]]:
    """Where a line crosses the edge at which `across` is -reach_km."""
    beyond = across + reach_km
    at = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    places = along[at] + (along[at + 1] - along[at]) * beyond[at] / (beyond[at] - beyond[at + 1])
    return [(float(place), name) for place in places if abs(place) < reach_km]


def _degrees(value: float, positive: str, negative: str) -> str:
    return f"{abs(round(value, 6)):g}\N{DEGREE SIGN}{positive if value >= 0 else negative}"
