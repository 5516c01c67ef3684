"""Choosing the satellite that takes over from one that sets."""

import re

import numpy as np

from models import geo
from models.orbits.catalog import Catalog
from models.orbits.track import Orbit, Track

_LEAST_STAY_S = 10.0  # or it is only flying in formation
_LOOK_AHEAD_S = 1800.0
_STEP_S = 5.0
_ORBIT_TOLERANCE = 0.1  # in revolutions a day, as a share
_WRECKAGE = re.compile(r"\b(DEB|R/B)\b", re.IGNORECASE)


def same_shell(catalog: Catalog, track: Track) -> list[Orbit]:
    """The other satellites with a similar orbital period, one set of elements for each.

    Where some have a name that begins with the same word as this one's, only those are given.
    """
    own = track.satellite
    others = [
        each
        for each in catalog.nearest_sets(track.start)
        if each.identity != own.identity
        and like_orbits(each, own)
        and not is_wreckage(each)
        and not (each.decayed_by and each.decayed_by <= track.start)
    ]
    return [each for each in others if family(each) == family(own)] or others


def longest_in_view(
    candidates: list[Orbit],
    track: Track,
    place_deg: tuple[float, float],
    mask_deg: float,
    span_s: tuple[float, float],
) -> Orbit | None:
    """Of the candidates above the mask when `span_s` ends, the one that then stays in view longest.

    Those that are also in view when the span begins are preferred.
    """
    if not candidates:
        return None
    ends_km = track.others_km(candidates, np.array([*span_s, span_s[1] + _LEAST_STAY_S]))
    up = geo.elevation_deg(ends_km, *place_deg) >= mask_deg
    rows = np.flatnonzero(up.all(axis=1) if up.all(axis=1).any() else up[:, 1:].all(axis=1))
    if not len(rows):
        return None
    ahead_km = track.others_km(
        [candidates[row] for row in rows], span_s[1] + np.arange(0, _LOOK_AHEAD_S, _STEP_S)
    )
    stays = (geo.elevation_deg(ahead_km, *place_deg) >= mask_deg).cumprod(axis=1).sum(axis=1)
    return candidates[rows[stays.argmax()]]


def like_orbits(satellite: Orbit, other: Orbit) -> bool:
    return abs(satellite.revolutions_per_day / other.revolutions_per_day - 1) < _ORBIT_TOLERANCE


def is_wreckage(satellite: Orbit) -> bool:
    return bool(_WRECKAGE.search(satellite.name))


def family(satellite: Orbit) -> str:
    """The first word of its name."""
    return re.split(r"[^a-z]", satellite.name.lower())[0]
