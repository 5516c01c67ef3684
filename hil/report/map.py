"""The map of a run: footprint, ground tracks, beams, terminals and gateway."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.charts.colors import BLUE, GREEN, INK, MUTED, ORANGE, PURPLE, RED
from hil.charts.plane import Floats, Plane
from hil.recording.roster import Member
from hil.report.basemap import draw_graticule, draw_land, draw_scale, draw_towns
from hil.report.labels import Labeller
from hil.summary.statistics import RunStatistics
from onboard.protocol.handover import ROLES
from onboard.protocol.records import IDLE

_MAX_NUMBERED_BEAMS, _MAX_NAMED_TRACKS = 24, 20
_SERVED_POINTS, _NAME_LETTERS = 40, 18


def pass_map(stats: RunStatistics) -> Figure:
    run = stats.start
    plane = Plane(run.centre.lat_deg, run.centre.lon_deg)
    chain = run.duration_s is not None or len(stats.roster.members) > 2
    tracks = (
        _served_tracks(stats) if chain else [m for m in stats.roster.members.values() if m.track is not None]
    )
    lines = [plane.project(*each.track[:, :2].T) for each in tracks if each.track is not None]
    # A chain's farthest tracks are left off the map, or the beams would be specks.
    nearest_km = np.percentile([np.hypot(*line).min() for line in lines] or [0], 75 if chain else 100)
    beams = plane.project(stats.beams.lat_deg, stats.beams.lon_deg)
    beams_reach_km = (np.abs(beams).max(axis=0) + stats.beams.radius_km).max()
    reach_km = 1.07 * max(run.radius_km, beams_reach_km, 1.15 * nearest_km)

    figure = Figure((6.2, 6.2))
    axes = figure.add_axes((0.07, 0.04, 0.915, 0.915))
    axes.grid(False)
    axes.spines[:].set_visible(True)
    draw_land(axes, plane, reach_km)
    draw_graticule(axes, plane, reach_km)
    axes.plot(*plane.project(*plane.circle(run.radius_km)), "--", color=MUTED, linewidth=1, label="footprint")
    labeller = Labeller(axes, reach_km)
    labeller.reserve(*draw_scale(axes, reach_km))
    for line in lines[:_MAX_NAMED_TRACKS]:
        labeller.avoid(*line)
    _draw_terminals(axes, stats, plane, labeller)
    gateway = plane.project(run.gateway.lat_deg, run.gateway.lon_deg)
    axes.plot(*gateway, "^", color=GREEN, mec="white", mew=0.7, markersize=11, label="gateway", zorder=3.5)
    _draw_beams(axes, stats, plane, labeller)
    draw_towns(axes, plane, reach_km, labeller)
    if chain:
        _draw_chain(axes, tracks, lines, labeller)
    else:
        labels = ROLES if run.entering else ["ground track"]
        for each, line, label, color in zip(tracks, lines, labels, (ORANGE, PURPLE), strict=False):
            assert each.track is not None
            _draw_track(axes, stats, each.track[:, 2], *line, labeller, label, color)
    axes.set(xlim=(-reach_km, reach_km), ylim=(-reach_km, reach_km))
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.003),
        ncols=7,
        borderaxespad=0,
        handletextpad=0.3,
        columnspacing=0.8,
        handlelength=1.1,
    )
    return figure


def _served_tracks(stats: RunStatistics) -> list[Member]:
    """Each with the part of its track over which it served."""
    served = []
    for satellite_id, turn in stats.succession.turns(stats.slots):
        member, slot_s = stats.roster[satellite_id], stats.start.slot_s
        if (track := member.track) is not None:
            times_s = np.linspace(turn.start * slot_s, min(turn.stop * slot_s, track[-1, 2]), _SERVED_POINTS)
            lon_deg = np.unwrap(track[:, 1], period=360)
            places = [np.interp(times_s, track[:, 2], each) for each in (track[:, 0], lon_deg)]
            served.append(replace(member, track=np.column_stack([*places, times_s])))
    return served


def _draw_chain(
    axes: Axes, members: list[Member], lines: list[tuple[Floats, Floats]], labeller: Labeller
) -> None:
    """From orange for the first to purple for the last. A few have a name, and an arrow for their way."""
    few = len(members) <= _MAX_NAMED_TRACKS
    colors = LinearSegmentedColormap.from_list("", [ORANGE, PURPLE])(np.linspace(0, 1, len(members)))
    for place, (member, (x, y), color) in enumerate(zip(members, lines, colors, strict=True)):
        label = {len(members) - 1: "last track", 0: "first track"}.get(place)
        alpha = 1 if few or label else max(0.15, (_MAX_NAMED_TRACKS / len(members)) ** 0.6)
        axes.plot(
            x, y, color=color, linewidth=1.1 if few or label else 0.7, alpha=alpha, label=label, zorder=2
        )
        shown = np.flatnonzero(np.maximum(abs(x), abs(y)) < 0.95 * labeller.reach_km)
        if few and len(shown) > 1:
            end, before = shown[-1], shown[-2]
            heading_deg = np.degrees(np.arctan2(y[end] - y[before], x[end] - x[before]))
            axes.plot(x[end], y[end], marker=(3, 0, heading_deg - 90), color=color, markersize=7, zorder=2)
            for at in shown[::-4]:
                if labeller.place(_short_name(member.name), x[at], y[at], to_hex(color)):
                    break


def _short_name(name: str) -> str:
    """Its end is kept, since that is where a constellation's names differ."""
    return name if len(name) <= _NAME_LETTERS else "\N{HORIZONTAL ELLIPSIS}" + name[1 - _NAME_LETTERS :]


def _draw_track(
    axes: Axes,
    stats: RunStatistics,
    times_s: Floats,
    x: Floats,
    y: Floats,
    labeller: Labeller,
    label: str,
    color: str,
) -> None:
    """Faint for the whole pass, solid where it was flown, and marked with the time."""
    flown = times_s <= (stats.slots + 1) * stats.start.slot_s
    axes.plot(x, y, color=color, alpha=0.35, zorder=2)
    axes.plot(x[flown], y[flown], color=color, label=label, zorder=2)
    marks_s = np.array(MaxNLocator(10, steps=[1, 2, 3, 6, 10]).tick_values(0, times_s[-1]))
    marks_s = marks_s[(marks_s >= times_s[0]) & (marks_s <= times_s[-1])]
    roomy = np.hypot(np.diff(x), np.diff(y)).sum() > labeller.reach_km / 2
    for time_s in marks_s if roomy else marks_s[:1]:
        east, north = np.interp(time_s, times_s, x), np.interp(time_s, times_s, y)
        if labeller.place(f"{time_s:g} s", east, north, color):
            axes.plot(east, north, "o", color=color, markersize=3.5, zorder=2)


def _draw_beams(axes: Axes, stats: RunStatistics, plane: Plane, labeller: Labeller) -> None:
    beams = zip(stats.beams.lat_deg, stats.beams.lon_deg, stats.beams.radius_km, strict=True)
    outlines = [np.column_stack(plane.project(*Plane(lat, lon).circle(radius))) for lat, lon, radius in beams]
    many, label = len(outlines) > _MAX_NUMBERED_BEAMS, "cell" if stats.settings.array else "beam"
    axes.add_collection(
        PolyCollection(outlines, fc=(BLUE, 0.09), ec=BLUE, linewidth=0.9, label=label, rasterized=many)
    )
    for beam, outline in enumerate([] if many else outlines):
        labeller.avoid(*outline[::6].T)
        east, north = outline[1:].mean(axis=0)
        radius_km = stats.beams.radius_km[beam]
        roomy = radius_km > labeller.reach_km / 8  # then its number goes inside
        labeller.place(str(beam + 1), east, north, BLUE, radius_km / 2 if roomy else 0.9 * radius_km)


def _draw_terminals(axes: Axes, stats: RunStatistics, plane: Plane, labeller: Labeller) -> None:
    terminals = stats.start.terminals
    x, y = plane.project([each.lat_deg for each in terminals], [each.lon_deg for each in terminals])
    labeller.avoid(x, y)
    covered = np.array(stats.beams.user_beam) != IDLE
    many = len(terminals) > 200
    size = 2.5 if many else 5
    axes.plot(
        x[covered],
        y[covered],
        "o",
        color=INK,
        mec="white",
        mew=size / 8,
        ms=size,
        label="terminal",
        zorder=4,
        rasterized=many,
    )
    if not covered.all():
        axes.plot(
            x[~covered], y[~covered], "x", color=RED, ms=size, label="no beam", zorder=4, rasterized=many
        )
