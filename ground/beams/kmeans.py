"""K-means, from the greedy form of Arthur and Vassilvitskii's K-means++ seeding.

A seed gives the centroids that it gives scikit-learn's `KMeans`, so a stored scenario keeps its beams.
"""

import numpy as np

_MOST_ROUNDS = 300
_SETTLED = 1e-4  # the centroids' squared move in a round, over the points' variance


def centroids(points: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Of `count` clusters of `points` [points, dimensions]."""
    middle = points.mean(axis=0)
    points = points - middle  # or rounding would swamp the distances within a small area
    centres = _seeds(points, count, np.random.RandomState(seed))
    settled = _SETTLED * points.var(axis=0).mean()
    for _ in range(_MOST_ROUNDS):
        before, centres = centres, _lloyd_round(points, centres)
        if np.square(centres - before).sum() <= settled:
            break
    return centres + middle


def _seeds(points: np.ndarray, count: int, random: np.random.RandomState) -> np.ndarray:
    """Each is the best of a few points, drawn by their squared distance from the seeds before it."""
    lengths = np.einsum("ij,ij->i", points, points)

    def squared_distances(rows: np.ndarray) -> np.ndarray:
        return np.maximum(-2 * (points[rows] @ points.T) + lengths[rows, None] + lengths, 0)

    chosen = [int(random.uniform() * len(points))]
    nearest = squared_distances(np.array(chosen))[0]
    while len(chosen) < count:
        draws = random.uniform(size=2 + int(np.log(count))) * nearest.sum()
        tried = np.searchsorted(nearest.cumsum(), draws).clip(max=len(points) - 1)
        outcomes = np.minimum(nearest, squared_distances(tried))
        best = (outcomes @ np.ones((len(points), 1))).argmin()
        chosen.append(tried[best])
        nearest = outcomes[best]
    return points[chosen]


def _lloyd_round(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    scores = points @ (-2 * centres.T)
    scores += np.square(centres).sum(axis=1)
    cluster = scores.argmin(axis=1)
    sizes = np.bincount(cluster, minlength=len(centres))
    if not sizes.all():  # an empty cluster takes the point that is worst placed
        empty = np.flatnonzero(sizes == 0)
        misplaced = np.square(points - centres[cluster]).sum(axis=1)
        cluster[np.argsort(-misplaced)[: len(empty)]] = empty
        sizes = np.bincount(cluster, minlength=len(centres))
    sums = np.column_stack([np.bincount(cluster, each, len(centres)) for each in points.T])
    return np.where(sizes[:, None] > 0, sums * (1 / np.maximum(sizes, 1))[:, None], centres)
