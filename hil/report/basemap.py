"""A map's context, with no download: towns, a graticule and a scale, on a plane in kilometres."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from hil.report.drawing import INK, MUTED, RULE
from hil.report.labels import Labeller
from models import geo
from models.population.cities import read_towns

Floats = NDArray[np.float64]

_NAMED_CITIES = 14


@dataclass(frozen=True)
class Plane:
    """The azimuthal equidistant projection, which serves at the poles and across the date line too."""

    lat_deg: float
    lon_deg: float

    def project(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Kilometres east and north of the centre."""
        up, north = geo.unit_vectors([self.lat_deg, self.lat_deg + 90], [self.lon_deg] * 2)
        points = geo.unit_vectors(lat_deg, lon_deg)
        bearing = np.arctan2(points @ np.cross(north, up), points @ north)
        distance_km = geo.arc_km(points, up)
        return distance_km * np.sin(bearing), distance_km * np.cos(bearing)

    def places(self, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes: the inverse of `project`."""
        distance_km, bearing = np.hypot(east_km, north_km), np.arctan2(east_km, north_km)
        return geo.lat_lon_deg(geo.displaced(self.lat_deg, self.lon_deg, distance_km, bearing))

    def circle(self, radius_km: float) -> tuple[Floats, Floats]:
        """Latitudes and longitudes at this distance, from north, with no jump at the date line."""
        points = geo.displaced(self.lat_deg, 0, radius_km, np.linspace(0, 2 * np.pi, 73))
        lat_deg, lon_deg = geo.lat_lon_deg(points)
        return lat_deg, lon_deg + self.lon_deg


def draw_towns(axes: Axes, plane: Plane, reach_km: float, labeller: Labeller) -> None:
    """Every town as a speck, which draws the coasts, and the largest of each region by name."""
    towns = read_towns(1000)
    x, y = plane.project([town.latitude for town in towns], [town.longitude for town in towns])
    shown = np.flatnonzero((abs(x) < reach_km) & (abs(y) < reach_km))
    axes.plot(x[shown], y[shown], ".", color="#d0d7cb", markersize=3.5, mew=0, rasterized=True, zorder=0.6)

    named: list[int] = []
    for index in sorted(shown.tolist(), key=lambda index: -towns[index].population)[:500]:
        apart = (np.hypot(x[named] - x[index], y[named] - y[index]) > 0.17 * reach_km).all()
        if (
            apart
            and len(named) < _NAMED_CITIES
            and labeller.place(towns[index].name, x[index], y[index], MUTED)
        ):
            named.append(index)
    axes.plot(x[named], y[named], "s", color=MUTED, markersize=2.2, zorder=3)


def draw_graticule(axes: Axes, plane: Plane, reach_km: float) -> None:
    lat_deg, lon_deg = plane.circle(reach_km * 1.5)
    south, north, west, east = lat_deg.min(), lat_deg.max(), lon_deg.min(), lon_deg.max()
    if polar := abs(plane.lat_deg) + np.degrees(reach_km * 1.5 / geo.EARTH_RADIUS_KM) >= 90:
        south, north = (south, 90) if plane.lat_deg > 0 else (-90, north)
        west, east = -180, 180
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
