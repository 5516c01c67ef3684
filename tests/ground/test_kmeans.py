import numpy as np
import pytest
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_limits

from ground.beams.kmeans import _lloyd_round, centroids
from models import geo


@pytest.mark.parametrize(("users", "spread_deg"), [(3, 0.2), (12, 0.2), (45, 0.2), (30, 0), (2000, 1)])
def test_a_seed_gives_the_centroids_of_scikit_learn_which_designed_the_first_stored_beams(users, spread_deg):
    random = np.random.default_rng(users)
    for seed in range(15):
        towns_deg = random.normal((40, -74), 2, (12, 2))
        points = geo.unit_vectors(*random.normal(towns_deg[random.integers(12, size=users)], spread_deg).T)
        count = min(8, len(np.unique(points, axis=0)))
        with threadpool_limits(1):
            expected = KMeans(count, n_init=1, random_state=seed).fit(points).cluster_centers_
            assert centroids(points, count, seed) == pytest.approx(expected, abs=1e-12)


def test_an_empty_cluster_takes_the_worst_placed_point():
    points, centres = np.array([[0.0], [1], [9]]), np.array([[0.0], [100]])
    assert _lloyd_round(points, centres).tolist() == [[0.5], [9]]
