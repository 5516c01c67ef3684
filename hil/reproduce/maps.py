"""The paper's Figures 4 and 5: the footprint, its users and demand, and the beams."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ground.beams import design_beams
from hil.charts.basemap import draw_graticule, draw_scale, draw_towns, land_map
from hil.charts.labels import Labeller
from hil.charts.plane import Plane
from hil.charts.plot import TEXT_PX, Plot
from hil.studies.charts import COLOURS, WIDTH_IN
from hil.studies.tables import Row
from models.demand.movielens import MovieLens
from models.population import Users
from models.population.cities import towns_in
from models.scenario import with_settings
from models.world import World
from onboard.protocol.records import IDLE

_SIDE_IN, _LEFTS_IN = 3.0, (0.48, 4.1)
_PT_PER_PX = 0.75


class _Map:
    def __init__(self, figure: Figure, column: int, bottom_in: float, world: World, title: str) -> None:
        area, height_in = world.scenario.area, figure.get_figheight()
        box = (_LEFTS_IN[column] / WIDTH_IN, bottom_in / height_in, _SIDE_IN / WIDTH_IN, _SIDE_IN / height_in)
        self.axes: Axes = figure.add_axes(box, title=title)
        self._plane = Plane(area.lat_deg, area.lon_deg)
        self._basemap = land_map(self._plane, 1.15 * area.radius_km)
        self.labeller = Labeller(self._basemap, 72 * _SIDE_IN / _PT_PER_PX)
        self.line(
            *self._plane.circle(area.radius_km), "--", color="#555555", linewidth=0.8, label="Footprint"
        )

    def line(self, lat_deg: np.ndarray, lon_deg: np.ndarray, form: str, **style: object) -> None:
        x, y = self._plane.project(lat_deg, lon_deg)
        self.axes.plot(x, y, form, **style)  # type: ignore[arg-type]
        self.labeller.avoid(x, y)

    def spots(self, users: Users, sizes: np.ndarray, label: str) -> None:
        x, y = self._plane.project(users.lat_deg, users.lon_deg)
        self.axes.scatter(x, y, sizes, COLOURS[0], alpha=0.45, linewidths=0, label=label, zorder=2)

    def terminals(self, users: Users, form: str, colour: str, label: str) -> None:
        if len(users):
            self.line(
                users.lat_deg,
                users.lon_deg,
                form,
                color=colour,
                markersize=2.5 if form == "o" else 5,
                label=label,
                zorder=4,
            )

    def finish(self, named: bool = False) -> None:
        """Names crowd a map that has much else on it."""
        draw_graticule(self._basemap, self._plane)
        draw_scale(self._basemap, self.labeller)
        if named:
            draw_towns(self._basemap, self._plane, self.labeller)
        _paint_basemap(self.axes, self._basemap)
        self.axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.07),
            ncols=4,
            handlelength=1.4,
            columnspacing=0.9,
            handletextpad=0.4,
        )


def _paint_basemap(axes: Axes, plot: Plot) -> None:
    axes.grid(False)
    axes.spines[:].set_visible(True)
    for area in plot.areas:
        axes.fill(area.x, area.y, color=area.color, linewidth=0, zorder=0.4)
    for curve in plot.curves:
        axes.plot(curve.x, curve.y, color=curve.color, linewidth=_PT_PER_PX * curve.width, zorder=0.9)
    for towns in plot.points:
        axes.plot(towns.x, towns.y, "s", color=towns.color, markersize=_PT_PER_PX * towns.size, zorder=3)
    for text in plot.texts:
        size = _PT_PER_PX * TEXT_PX
        axes.text(
            text.x, text.y, text.text, color=text.color, size=size, ha=text.align, va="center", zorder=6
        )
    for axis, described in ((axes.xaxis, plot.x), (axes.yaxis, plot.y)):
        ticks = dict(described.ticks or ())
        axis.set_ticks(list(ticks), list(ticks.values()))
    axes.set(facecolor=plot.sea, xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high))


def draw_footprint(world: World) -> tuple[Figure, list[Row]]:
    figure, library = Figure((WIDTH_IN, 5.8)), world.library
    footprint = _Map(figure, 0, 2.55, world, "(a) Footprint and pass")
    track_deg = world.track.ground_deg(np.linspace(0, world.pass_slots * world.scenario.slot_s, 60))
    footprint.line(*track_deg, "-", color=COLOURS[1], label="Ground track")
    footprint.finish(named=True)

    users, (places, weights, kind) = _Map(figure, 1, 2.55, world, "(b) Users"), _population(world)
    if len(places):
        users.spots(places, 3 + 300 * weights / weights.sum(), kind)
    users.terminals(world.terminals, "o", "black", "Terminals")
    users.finish()

    ranks = np.arange(1, len(library.popularity) + 1)
    demand = figure.add_axes((0.085, 0.075, 0.89, 0.22), title="(c) Demand")
    demand.stairs(
        100 * library.popularity, np.append(ranks, ranks[-1] + 1) - 0.5, fill=True, color=COLOURS[0]
    )
    demand.set(xlabel="File, by rank", ylabel="Share of requests (%)", xlim=(0, ranks[-1] + 1))
    rows: list[Row] = [
        *_places("track", Users([""] * 60, *track_deg)),
        *(
            {**row, "weight": float(each)}
            for row, each in zip(_places(kind.lower(), places), weights, strict=True)
        ),
        *_places("terminal", world.terminals),
        *(
            {"kind": "file", "name": title, "weight": float(share)}
            for title, share in zip(library.titles, library.popularity, strict=True)
        ),
    ]
    return figure, rows


def draw_beams(world: World) -> tuple[Figure, list[Row]]:
    figure = Figure((WIDTH_IN, 3.85))
    rows: list[Row] = []
    for column, design in enumerate(("fixed", "adaptive")):
        table = design_beams(with_settings(world.scenario, {"beams.design": design}), world.terminals)
        drawn = _Map(figure, column, 0.6, world, f"({'ab'[column]}) {design.capitalize()} beams")
        circles = zip(table.lat_deg, table.lon_deg, table.radius_km, strict=True)
        for beam, (lat_deg, lon_deg, radius_km) in enumerate(circles, 1):
            label = "Beam" if beam == 1 else None
            drawn.line(
                *Plane(lat_deg, lon_deg).circle(radius_km), "-", color=COLOURS[0], linewidth=0.9, label=label
            )
            place = {"lat_deg": lat_deg, "lon_deg": lon_deg, "radius_km": radius_km}
            rows.append({"design": design, "kind": "beam", "name": None, "beam": beam, **place})
        covered = np.array(table.user_beam) != IDLE
        drawn.terminals(world.terminals.select(covered), "o", "black", "Terminal")
        drawn.terminals(world.terminals.select(~covered), "x", COLOURS[1], "In no beam")
        drawn.finish()
        for row, beam in zip(_places("terminal", world.terminals), table.user_beam, strict=True):
            rows.append({"design": design, **row, "beam": None if beam == IDLE else beam + 1})
    return figure, rows


def _population(world: World) -> tuple[Users, np.ndarray, str]:
    """What the terminals are drawn from."""
    scenario = world.scenario
    if scenario.terminals.users:
        return world.terminals.select(np.arange(0)), np.zeros(0), ""
    if scenario.demand.movielens:
        raters = MovieLens(scenario.demand.movielens).users()[0]
        if raters := raters.select(raters.inside(scenario.area)):
            return raters, np.ones(len(raters)), "MovieLens users"
    return *towns_in(scenario.area), "Population"


def _places(kind: str, users: Users) -> list[Row]:
    return [
        {"kind": kind, "name": name, "lat_deg": lat_deg, "lon_deg": lon_deg}
        for name, lat_deg, lon_deg in zip(
            users.ids, users.lat_deg.tolist(), users.lon_deg.tolist(), strict=True
        )
    ]
