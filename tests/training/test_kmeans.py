import numpy as np
import pytest
from sklearn import cluster

from ssl_gmm_hmm.training.kmeans import kmeans, kmeans_plusplus


def test_kmeans_finds_clusters():
    rng = np.random.default_rng(0)
    truth = np.arange(600) % 6
    points = 10 * np.eye(6)[truth] + rng.normal(size=(600, 6))
    clusters = kmeans(points, np.ones(600), 6, rng)
    assert len(set(zip(truth, clusters, strict=True))) == len(set(clusters)) == 6


@pytest.mark.parametrize("seed", range(10))
def test_the_seeding_is_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    points, weights, n_centers = rng.normal(size=(200, 3)), rng.uniform(0.5, 3, 200), 2 + 3 * seed
    _, theirs = cluster.kmeans_plusplus(points, n_centers, sample_weight=weights, random_state=seed)
    assert kmeans_plusplus(points, weights, n_centers, seed) == theirs.tolist()
