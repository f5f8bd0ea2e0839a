"""Gaussians from frames that are assigned to groups, and the data's scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data import Dataset
from .gaussians import Gaussians, per_gaussian
from .kmeans import cluster_sums

VARIANCE_PRIOR = 100.0  # pseudo-frames, unless the user says otherwise


@dataclass(frozen=True)
class Points:
    """Frames in standard units, where a column's own unit and offset no longer matter.

    Attributes
    ----------
    values : ndarray of shape (n_frames, n_features)
    weights : ndarray of shape (n_frames,)
    center, unit : ndarray of shape (n_features,)
        A frame is `center + unit * value`.
    constant : ndarray of shape (n_features,)
        The columns that have one value in all data.
    """

    values: np.ndarray
    weights: np.ndarray
    center: np.ndarray
    unit: np.ndarray
    constant: np.ndarray

    @classmethod
    def standardize(cls, data: Dataset) -> Self:
        """All frames of `data`, with mean 0 and variance 1 in each column that varies."""
        weights = np.repeat(data.weights, data.lengths)
        origin = data.frames[0].astype(np.float64)
        with np.errstate(over="ignore", invalid="ignore"):
            values = data.frames - origin  # exactly 0 in a constant column
            shift = weights @ values / weights.sum()
            values -= shift
            spread = np.sqrt(np.einsum("n,nd,nd->d", weights, values, values) / weights.sum())
        constant = spread == 0
        unit = np.where(constant, np.where(origin == 0, 1, np.abs(origin)), spread)
        limit = 1e30 if data.frames.dtype == np.float32 else 1e100
        extreme = ~((1 / limit < unit) & (unit < limit))
        if extreme.any():
            raise ValueError(
                f"the values in column {np.argmax(extreme)} are too large or too small to "
                f"square in {data.frames.dtype}; rescale them"
            )
        values /= unit
        return cls(values, weights, origin + shift, unit, constant)

    def take(self, frames: np.ndarray) -> Self:
        """Some of the frames, in the same units."""
        values = self.values.take(frames, axis=0)
        return type(self)(values, self.weights[frames], self.center, self.unit, self.constant)


def within_groups(
    points: Points, groups: np.ndarray, covariance_type: str, variance_floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance pooled within `groups`, which variances shrink toward, and their floor."""
    counts, _, residuals = _residuals(points, groups, groups.max() + 1)
    freedom = max(counts.sum() - np.count_nonzero(counts), 0)
    squares = np.einsum("n,nd,nd->d", points.weights, residuals, residuals)
    within, total, constant = squares * points.unit**2, points.unit**2, points.constant
    if covariance_type == "spherical" and not constant.all():
        within = np.full_like(within, within.mean())
        total = np.full_like(total, (total * ~constant).mean())
        constant = np.zeros_like(constant)
    # With few frames to a group, lean on the total variance. In logs, so that classes that
    # lie very far apart do not blur each other.
    ratios = within / total / max(freedom, 1e-3)
    varies = ratios > 1e-20
    variances = total * np.where(varies, ratios, 1) ** (freedom / (freedom + 1))
    # A constant column has the same variance in all Gaussians, or it would favor large classes.
    floor = variances * np.where(constant, 1, variance_floor)
    if covariance_type in ("diag", "spherical"):
        return variances, floor
    correlations = np.zeros((len(variances),) * 2)
    if covariance_type == "full":
        normalized = residuals * varies / np.sqrt(np.where(varies, squares, 1))
        correlations = (normalized.T * points.weights) @ normalized
        correlations *= freedom / (freedom + VARIANCE_PRIOR)
    np.fill_diagonal(correlations, 1)
    return correlations * np.sqrt(np.outer(variances, variances)), floor


def fit_clusters(
    points: Points,
    clusters: np.ndarray,
    spare_means: np.ndarray,
    covariance_type: str,
    scale: tuple[np.ndarray, np.ndarray],
    variance_prior: float,
) -> tuple[np.ndarray, Gaussians]:
    """The weight and the Gaussian of each cluster; an empty one sits at its `spare_means`.

    `scale` is the result of `within_groups`.
    """
    pooled, floor = scale
    counts, means, residuals = _residuals(points, clusters, len(spare_means))
    means = np.where(counts[:, None] > 0, means, spare_means)
    residuals *= points.unit
    frames = counts
    if covariance_type == "tied":
        scatter, frames = (residuals.T * points.weights) @ residuals, counts.sum(keepdims=True)
    elif covariance_type == "full":
        residuals *= np.sqrt(points.weights)[:, None]
        scatter = np.stack(
            [residuals[rows].T @ residuals[rows] for rows in members(clusters, len(means))]
        )
    else:
        scatter = cluster_sums(
            np.square(residuals, out=residuals), points.weights, clusters, len(means)
        )[1]
    prior = max(variance_prior, 1.0)  # a cluster of one frame must not start as a spike
    covariances = (scatter + prior * pooled) / (per_gaussian(frames, scatter) + prior)
    if covariance_type == "spherical":
        covariances = covariances.mean(axis=1)
    gaussians = Gaussians(
        points.center + points.unit * means, covariances, covariance_type, pooled, floor
    )
    return counts, gaussians.with_covariances(covariances)


def members(groups: np.ndarray, n_groups: int) -> list[np.ndarray]:
    """The indices in each group."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups, minlength=n_groups))[:-1])


def _residuals(
    points: Points, groups: np.ndarray, n_groups: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each group's weight and mean, and each point less its group's mean."""
    counts, sums = cluster_sums(points.values, points.weights, groups, n_groups)
    means = sums / np.where(counts > 0, counts, 1)[:, None]
    residuals = means.take(groups, axis=0)
    return counts, means, np.subtract(points.values, residuals, out=residuals)
