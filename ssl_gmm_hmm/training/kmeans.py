"""Weighted k-means.

scikit-learn's uses OpenMP, which can hang after a fork, and on the few frames of one state its
checks of the input cost more than the work.
"""

import numpy as np

_MAX_STEPS = 10  # Lloyd's steps need not converge, as EM refines the result.
_SEEDING_WORK = 2_000_000  # Seeding uses a subsample of at most this many points × centers.
_BLOCK = 1 << 18  # The number of distances that are held in memory at a time.


def kmeans(
    points: np.ndarray, weights: np.ndarray, n_centers: int, rng: np.random.Generator
) -> np.ndarray:
    """The cluster of each standardized point. With few distinct points, some clusters are empty.

    The result does not depend on the points' order, and a weight of 2 acts as a duplicate.
    """
    if n_centers == 1:
        return np.zeros(len(points), np.int64)
    points = (points - weights @ points / weights.sum()).astype(np.float32)
    centers = _seeds(points, weights, n_centers, rng)
    clusters = _nearest(points, centers)
    for _ in range(_MAX_STEPS):
        counts, sums = cluster_sums(points, weights, clusters, len(centers))
        used = counts > 0
        centers[used] = sums[used] / counts[used, None]
        previous, clusters = clusters, _nearest(points, centers)
        if weights[previous != clusters].sum() <= 0.01 * weights.sum():
            break
    return clusters


def cluster_sums(
    points: np.ndarray, weights: np.ndarray, clusters: np.ndarray, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each cluster, and the weighted sum of its points."""
    from scipy.sparse import csc_array

    members = csc_array((weights, clusters, np.arange(len(points) + 1)), (n_clusters, len(points)))
    return np.bincount(clusters, weights, n_clusters), members @ points


def _seeds(
    points: np.ndarray, weights: np.ndarray, n_centers: int, rng: np.random.Generator
) -> np.ndarray:
    # Merging equal points and sorting them along a random line gives them one canonical order.
    keys = np.einsum("nd,d->n", points, rng.standard_normal(points.shape[1]))
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    step = -(-len(firsts) // max(_SEEDING_WORK // n_centers, 4 * n_centers))
    distinct, totals = points[firsts[::step]], np.bincount(groups, weights)[::step]
    seed = int(rng.integers(2**31))
    if len(distinct) <= n_centers:
        return distinct
    # Seed in float64, so that rounding does not decide among the candidates.
    return distinct[kmeans_plusplus(distinct.astype(np.float64), totals, n_centers, seed)]


def kmeans_plusplus(
    points: np.ndarray, weights: np.ndarray, n_centers: int, seed: int
) -> list[int]:
    """Greedy k-means++: of a few points drawn by squared distance, the best becomes a center."""
    random, norms = np.random.RandomState(seed), np.einsum("nd,nd->n", points, points)

    def squares_to(indices: np.ndarray) -> np.ndarray:
        return np.maximum(norms[indices, None] - 2 * points[indices] @ points.T + norms, 0)

    chosen = [int(random.choice(len(points), p=weights / weights.sum()))]
    gaps = squares_to(np.array(chosen))[0]
    for draws in random.random_sample((n_centers - 1, 2 + int(np.log(n_centers)))):
        edges = np.cumsum(weights * gaps)
        indices = np.searchsorted(edges, draws * edges[-1])
        left = np.minimum(gaps, squares_to(indices))
        best = (left @ weights).argmin()
        chosen.append(int(indices[best]))
        gaps = left[best]
    return chosen


def _nearest(points: np.ndarray, centers: np.ndarray) -> np.ndarray:
    half_norms = (centers**2).sum(axis=1) / 2
    step = max(1, _BLOCK // len(centers))
    return np.concatenate(
        [
            (half_norms - points[first : first + step] @ centers.T).argmin(axis=1)
            for first in range(0, len(points), step)
        ]
    )
