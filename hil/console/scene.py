"""The console's map, in kilometres on a plane: what lies on the ground, and the satellites over it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from msgspec import Struct

from hil.charts.basemap import draw_towns, land_map
from hil.charts.labels import Labeller
from hil.charts.plane import Floats, Plane
from hil.recording.entries import RunStart
from hil.recording.roster import Member
from models import geo
from onboard.protocol.planning import BeamTable

_LEAST_REACH_KM, _ROOM = 150.0, 1.1
_SKY_KM = 1100.0  # about as far as a low satellite serves from
_SIDE_PX = 380


class Overhead(Struct):
    """A satellite in view, with its ground track."""

    name: str
    state: str
    east_km: float
    north_km: float
    track: tuple[list[float], list[float]]


class Scene:
    """The beams, and in a run the rest of the ground. A payload alone knows no other place."""

    def __init__(self, beams: BeamTable, run: RunStart | None = None) -> None:
        self.beams, self._run = beams, run
        self.key = hash((*beams.lat_deg, *beams.lon_deg, *beams.radius_km, *beams.user_beam)) % 2**52
        middle = geo.lat_lon_deg(geo.unit_vectors(beams.lat_deg, beams.lon_deg).mean(axis=0))
        self.plane = Plane(run.centre.lat_deg, run.centre.lon_deg) if run else Plane(*map(float, middle))

    def ground(self) -> dict[str, Any]:
        beams, run, plane = self.beams, self._run, self.plane
        centres = plane.project(beams.lat_deg, beams.lon_deg)
        beams_km = float((np.abs(centres).max(axis=0) + beams.radius_km).max())
        reach_km = _ROOM * max(beams_km, _LEAST_REACH_KM, *([run.radius_km, _SKY_KM] if run else []))
        circles = zip(beams.lat_deg, beams.lon_deg, beams.radius_km, strict=True)
        outlines = [plane.project(*Plane(lat, lon).circle(radius)) for lat, lon, radius in circles]
        ground = {
            "key": self.key,
            "reach_km": reach_km,
            "basemap": _basemap(plane, round(reach_km, -1)),
            "beams": _paths(outlines) | _points(*centres) | {"radius_km": beams.radius_km},
        }
        if run is None:
            return ground
        places = plane.project(
            [each.lat_deg for each in run.terminals], [each.lon_deg for each in run.terminals]
        )
        return ground | {
            "footprint": _paths([plane.project(*plane.circle(run.radius_km))]),
            "gateway": _points(*plane.project([run.gateway.lat_deg], [run.gateway.lon_deg])),
            "terminals": _points(*places)
            | {"name": [each.id for each in run.terminals], "beam": beams.user_beam},
        }

    def overhead(self, member: Member, state: str, time_s: float) -> Overhead:
        assert member.track is not None
        track = self.plane.project(member.track[:, 0], member.track[:, 1])
        east_km, north_km = (float(np.interp(time_s, member.track[:, 2], each)) for each in track)
        return Overhead(member.name, state, east_km, north_km, (_short(track[0]), _short(track[1])))


def table_at(tables: Sequence[tuple[float, BeamTable]], time_s: float) -> BeamTable:
    """Each comes with the time from which it held."""
    return next((each for since_s, each in reversed(tables) if since_s <= time_s), tables[0][1])


@lru_cache(4)
def _basemap(plane: Plane, reach_km: float) -> dict[str, Any]:
    plot = land_map(plane, reach_km)
    draw_towns(plot, plane, Labeller(plot, _SIDE_PX))
    return plot.as_plain_data()


def _paths(paths: Iterable[tuple[Floats, Floats]]) -> dict[str, Any]:
    both = [(_short(x), _short(y)) for x, y in paths]
    return {"xs": [x for x, _ in both], "ys": [y for _, y in both]}


def _points(x: Floats, y: Floats) -> dict[str, Any]:
    return {"x": _short(x), "y": _short(y)}


def _short(kilometres: Floats) -> list[float]:
    return np.round(kilometres, 1).tolist()
