"""Gaussians from frames that are assigned to groups, and the data's scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..data import Dataset
from ..models.emissions import STRUCTURES, Gaussians
from ..models.emissions.variances import per_gaussian
from .kmeans import cluster_sums

VARIANCE_PRIOR = 100.0  # The default number of pseudo-frames that shrink a covariance.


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
            values = data.frames - origin  # This is exactly 0 in a constant column.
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
    structure = STRUCTURES[covariance_type]
    if structure.n_axes == 0 and not constant.all():  # One variance serves all columns.
        within = np.full_like(within, within.mean())
        total = np.full_like(total, (total * ~constant).mean())
        constant = np.zeros_like(constant)
    # With few frames to a group, shrink toward the total variance. The shrinkage is geometric,
    # so that classes that lie very far apart do not inflate each other's variances.
    ratios = within / total / max(freedom, 1e-3)
    varies = ratios > 1e-20
    variances = total * np.where(varies, ratios, 1) ** (freedom / (freedom + 1))
    # A constant column has the same variance in all Gaussians, or it would favor large classes.
    floor = variances * np.where(constant, 1, variance_floor)
    if not structure.has_matrices:
        return variances, floor
    correlations = np.zeros((len(variances),) * 2)
    if not structure.is_shared:  # A shared matrix shrinks toward its own diagonal instead.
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
    structure = STRUCTURES[covariance_type](np.empty(0), *means.shape)
    if structure.is_shared:
        scatter = (residuals.T * points.weights) @ residuals
    elif structure.has_matrices:
        residuals *= np.sqrt(points.weights)[:, None]
        groups = members(clusters, len(means))
        scatter = np.stack([residuals[own].T @ residuals[own] for own in groups])
    else:
        squares = np.square(residuals, out=residuals)
        _, scatter = cluster_sums(squares, points.weights, clusters, len(means))
    prior = max(variance_prior, 1.0)  # A cluster of one frame must not start with variance 0.
    frames = per_gaussian(structure.per_covariance(counts), scatter)
    covariances = structure.reduced((scatter + prior * pooled) / (frames + prior))
    means, covariances = points.center + points.unit * means, structure.floored(covariances, floor)
    return counts, Gaussians(means, covariances, covariance_type, pooled, floor)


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
