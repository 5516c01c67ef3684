"""Circles on the globe, and users in them. Points and centres are unit vectors [count, 3]."""

import itertools
from typing import NamedTuple

import numpy as np

from models import geo
from models.scenario.sections import Beams
from onboard.protocol.records import IDLE

ROUNDING_KM = 1e-6


class Layout(NamedTuple):
    centres: np.ndarray
    radius_km: np.ndarray
    user_beam: np.ndarray  # IDLE where no beam covers the user


def distances_km(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The great-circle distances R arccos(point . centre), [points, centres], good to a metre."""
    return geo.EARTH_RADIUS_KM * np.arccos(np.clip(points @ centres.T, -1, 1))


def assign(points: np.ndarray, centres: np.ndarray, reach_km: float, max_users: int | None) -> np.ndarray:
    """Each point's nearest centre, [points], or IDLE where none is within reach.

    If a centre would get over `max_users`, it solves the assignment with the least sum of squared distances.
    """
    if max_users is None:
        nearest = np.concatenate(
            [(part @ centres.T).argmax(axis=1) for part in np.array_split(points, len(points) // 4096 + 1)]
        )
        return np.where(geo.arc_km(points, centres[nearest]) <= reach_km + ROUNDING_KM, nearest, IDLE)
    user_beam = assign(points, centres, reach_km, None)
    if np.bincount(user_beam[user_beam != IDLE], minlength=1).max() <= max_users:
        return user_beam
    from scipy.optimize import linear_sum_assignment

    distance_km = distances_km(points, centres)
    in_reach = distance_km <= reach_km
    # One column a seat; a beam needs no more seats than it has users in reach.
    seat_beam = np.repeat(np.arange(len(centres)), np.minimum(in_reach.sum(axis=0), max_users))
    users, seats = linear_sum_assignment(np.where(in_reach, distance_km**2, 1e13)[:, seat_beam])
    user_beam = np.full(len(points), IDLE)
    user_beam[users] = np.where(in_reach[users, seat_beam[seats]], seat_beam[seats], IDLE)
    return user_beam


def fitted_radius_km(
    points: np.ndarray, centres: np.ndarray, user_beam: np.ndarray, beams: Beams
) -> np.ndarray:
    """Out to each beam's farthest user, in whole kilometres and within the limits."""
    covered = user_beam != IDLE
    farthest_km = np.zeros(len(centres))
    np.maximum.at(farthest_km, user_beam[covered], geo.arc_km(points[covered], centres[user_beam[covered]]))
    return np.clip(np.ceil(farthest_km - ROUNDING_KM), beams.min_radius_km, beams.max_radius_km)


def enclosing_centre(points: np.ndarray) -> np.ndarray:
    """The centre of the smallest circle around points that lie within a hemisphere."""
    support, centre, radius_km = points[:1], points[0], 0.0
    for _ in range(100):  # each round widens the circle, and a handful suffice
        distance_km = geo.arc_km(points, centre)
        if distance_km.max() <= radius_km + ROUNDING_KM:
            break
        known = np.vstack([support, points[distance_km.argmax()]])
        # The farthest point lies on the new rim, with one or two of the old ones.
        rims = [
            known[[*old, -1]] for size in (1, 2) for old in itertools.combinations(range(len(support)), size)
        ]
        support = min(rims, key=lambda rim: geo.arc_km(known, _centre_through(rim)).max())
        centre = _centre_through(support)
        radius_km = geo.arc_km(known, centre).max()
    return centre


def _centre_through(rim: np.ndarray) -> np.ndarray:
    """The centre of the smallest circle that passes through all of `rim`, [2 or 3, 3]."""
    if len(rim) == 2:
        return geo.normalised(rim.sum(axis=0))
    normal = geo.normalised(np.cross(rim[1] - rim[0], rim[2] - rim[0]))
    return normal if normal @ rim[0] >= 0 else -normal
