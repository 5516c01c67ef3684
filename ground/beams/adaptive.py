"""The paper's Algorithm 1: a beam on the centroid of each K-means++ cluster, out to its farthest user."""

import numpy as np
from threadpoolctl import threadpool_limits

from ground.beams.circles import Layout, assign, distances_km, enclosing_centre, fitted_radius_km
from ground.beams.kmeans import centroids
from models import geo
from models.scenario.sections import Beams
from onboard.protocol.records import IDLE

_COVER_SAMPLE = 1500
_REPAIR_ROUNDS = 3


def adaptive_layout(
    points: np.ndarray, beams: Beams, max_users: int | None, random: np.random.Generator
) -> Layout:
    """The layout of `points` [users, 3] that covers everyone with the least sum of squared radii.

    It is the best of several K-means++ restarts. If none covers everyone, it is the repair that covers most.
    """
    count = min(beams.count, len(np.unique(points.round(9), axis=0)))
    # One thread is fastest at these sizes, and adds its sums in the same order every time.
    with threadpool_limits(1):
        starts = [_centroids(points, count, random) for _ in range(beams.restarts)]
    layouts = [_fit(points, centres, beams, max_users) for centres in starts]
    if all(_uncovered(layout) for layout in layouts):
        starts.append(_greedy_cover(points, beams, max_users, random))
        layouts.append(_fit(points, starts[-1], beams, max_users))
        layouts += [_repair(points, centres, beams, max_users) for centres in starts]
    return min(layouts, key=lambda layout: (_uncovered(layout), np.sum(layout.radius_km**2)))


def _uncovered(layout: Layout) -> int:
    return int(np.count_nonzero(layout.user_beam == IDLE))


def _centroids(points: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    centres = geo.normalised(centroids(points, count, int(random.integers(2**31))))
    return np.where(centres.any(axis=1, keepdims=True), centres, points[0])  # antipodes have no centroid


def _fit(points: np.ndarray, centres: np.ndarray, beams: Beams, max_users: int | None) -> Layout:
    user_beam = assign(points, centres, beams.max_radius_km, max_users)
    return Layout(centres, fitted_radius_km(points, centres, user_beam, beams), user_beam)


def _repair(points: np.ndarray, centres: np.ndarray, beams: Beams, max_users: int | None) -> Layout:
    """Move each beam off its centroid, to the smallest circle around what it can hold of its cluster."""
    centres = centres.copy()
    for _ in range(_REPAIR_ROUNDS):
        cluster = assign(points, centres, np.inf, max_users)
        for beam in np.unique(cluster[cluster != IDLE]):
            members = points[cluster == beam]
            centre = enclosing_centre(members)
            if geo.arc_km(members, centre).max() > beams.max_radius_km:
                held = members[geo.arc_km(members, centres[beam]) <= beams.max_radius_km]
                centre = enclosing_centre(held) if len(held) else members[0]
            centres[beam] = centre
    return _fit(points, centres, beams, max_users)


def _greedy_cover(
    points: np.ndarray, beams: Beams, max_users: int | None, random: np.random.Generator
) -> np.ndarray:
    """Centres [beams, 3] that each take the most users left, so that outliers cannot use up the beams."""
    sample = points if max_users else points[random.permutation(len(points))[:_COVER_SAMPLE]]
    distance_km = distances_km(sample, sample)
    in_reach = distance_km <= beams.max_radius_km
    left = np.ones(len(sample), dtype=bool)
    centres: list[np.ndarray] = []
    while left.any() and len(centres) < beams.count:
        best = in_reach[left].sum(axis=0).argmax()
        reached = np.flatnonzero(in_reach[best] & left)
        left[reached[np.argsort(distance_km[best, reached])[:max_users]]] = False
        centres.append(sample[best])
    return np.array(centres)
