"""The map of a run: footprint, ground tracks, beams, terminals and gateway."""

from dataclasses import replace

import numpy as np

from hil.charts.basemap import draw_graticule, draw_scale, draw_towns, land_map
from hil.charts.colors import BLUE, GREEN, INK, MUTED, ORANGE, PURPLE, RED, blend
from hil.charts.labels import Labeller
from hil.charts.plane import Floats, Plane
from hil.charts.plot import Area, Curve, Plot, Points, multiples, round_step
from hil.recording.roster import Member
from hil.summary.statistics import RunStatistics
from onboard.protocol.handover import ROLES
from onboard.protocol.records import IDLE

_MAX_NUMBERED_BEAMS, _MAX_NAMED_TRACKS = 24, 20
_SERVED_POINTS, _NAME_LETTERS = 40, 18


def pass_map(stats: RunStatistics) -> Plot:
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

    plot = land_map(plane, reach_km)
    draw_graticule(plot, plane)
    footprint = plane.project(*plane.circle(run.radius_km))
    plot.curves.append(Curve(*footprint, MUTED, "footprint", 1.2, dashed=True))
    labeller = Labeller(plot)
    draw_scale(plot, labeller)
    for line in lines[:_MAX_NAMED_TRACKS]:
        labeller.avoid(*line)
    gateway = plane.project([run.gateway.lat_deg], [run.gateway.lon_deg])
    plot.points.append(Points(*gateway, GREEN, "gateway", "triangle", 19))
    _draw_terminals(plot, stats, plane, labeller)
    _draw_beams(plot, stats, plane, labeller)
    draw_towns(plot, plane, labeller)
    if chain:
        _draw_chain(plot, tracks, lines, labeller)
    else:
        labels = ROLES if run.entering else ["ground track"]
        for each, line, label, color in zip(tracks, lines, labels, (ORANGE, PURPLE), strict=False):
            assert each.track is not None
            _draw_track(plot, stats, each.track[:, 2], *line, labeller, label, color)
    return plot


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
    plot: Plot, members: list[Member], lines: list[tuple[Floats, Floats]], labeller: Labeller
) -> None:
    """From orange for the first to purple for the last. A few have a name, and an arrow for their way."""
    few = len(members) <= _MAX_NAMED_TRACKS
    for place, (member, (x, y)) in enumerate(zip(members, lines, strict=True)):
        color = blend(ORANGE, PURPLE, place / max(len(members) - 1, 1))
        label = {len(members) - 1: "last track", 0: "first track"}.get(place, "")
        alpha = 1 if few or label else max(0.15, (_MAX_NAMED_TRACKS / len(members)) ** 0.6)
        plot.curves.append(Curve(x, y, color, label, 1.4 if few or label else 0.9, alpha))
        shown = np.flatnonzero(np.maximum(abs(x), abs(y)) < 0.95 * labeller.reach_km)
        if few and len(shown) > 1:
            end, before = shown[-1:], shown[-2:-1]
            turn_rad = np.arctan2(x[before] - x[end], y[end] - y[before]).item()  # to the left of north
            plot.points.append(Points(x[end], y[end], color, "", "triangle", 8, color, turn_rad))
            for at in shown[::-4]:
                if labeller.place(_short_name(member.name), x[at], y[at], color):
                    break


def _short_name(name: str) -> str:
    """Its end is kept, since that is where a constellation's names differ."""
    return name if len(name) <= _NAME_LETTERS else "\N{HORIZONTAL ELLIPSIS}" + name[1 - _NAME_LETTERS :]


def _draw_track(
    plot: Plot,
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
    plot.curves += [Curve(x, y, color, alpha=0.35), Curve(x[flown], y[flown], color, label)]
    marks_s = multiples(round_step(max(times_s[-1], 1) / 10, (1, 2, 3, 6)), times_s[0], times_s[-1])
    roomy = np.hypot(np.diff(x), np.diff(y)).sum() > labeller.reach_km / 2
    for time_s in marks_s if roomy else marks_s[:1]:
        east, north = np.interp(time_s, times_s, x), np.interp(time_s, times_s, y)
        if labeller.place(f"{time_s:g} s", east, north, color):
            plot.points.append(Points(np.array([east]), np.array([north]), color, size=4, edge=color))


def _draw_beams(plot: Plot, stats: RunStatistics, plane: Plane, labeller: Labeller) -> None:
    beams = zip(stats.beams.lat_deg, stats.beams.lon_deg, stats.beams.radius_km, strict=True)
    outlines = [plane.project(*Plane(lat, lon).circle(radius)) for lat, lon, radius in beams]
    many, label = len(outlines) > _MAX_NUMBERED_BEAMS, "cell" if stats.settings.array else "beam"
    plot.areas += [Area(x, y, BLUE, 0.09) for x, y in outlines]
    plot.curves += [Curve(x, y, BLUE, label, 1.1) for x, y in outlines]
    for beam, (x, y) in enumerate([] if many else outlines):
        labeller.avoid(x[::6], y[::6])
        east, north = x[1:].mean(), y[1:].mean()
        radius_km = stats.beams.radius_km[beam]
        roomy = radius_km > labeller.reach_km / 8  # then its number goes inside
        labeller.place(str(beam + 1), east, north, BLUE, radius_km / 2 if roomy else 0.9 * radius_km)


def _draw_terminals(plot: Plot, stats: RunStatistics, plane: Plane, labeller: Labeller) -> None:
    terminals = stats.start.terminals
    x, y = plane.project([each.lat_deg for each in terminals], [each.lon_deg for each in terminals])
    labeller.avoid(x, y)
    covered = np.array(stats.beams.user_beam) != IDLE
    size = 3.5 if len(terminals) > 200 else 6.5
    plot.points.append(Points(x[covered], y[covered], INK, "terminal", size=size))
    if not covered.all():
        plot.points.append(Points(x[~covered], y[~covered], RED, "no beam", "x", size + 2, RED))
