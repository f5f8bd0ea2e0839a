"""The covariance structures "diag" and "spherical", and the interface of all four."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np


@dataclass(frozen=True, eq=False)
class Diagonal:
    """A variance per Gaussian and dim. The other structures override what differs for them.

    L is the Cholesky factor of a covariance. Whitening by L⁻¹ makes its Gaussian N(0, I).

    Attributes
    ----------
    values : ndarray
        The covariances, of the shape `shape`.
    n_gaussians, dims : int
    """

    values: np.ndarray
    n_gaussians: int
    dims: int

    has_matrices: ClassVar[bool] = False
    is_shared: ClassVar[bool] = False  # Whether one covariance serves all Gaussians.
    n_axes: ClassVar[int] = 1  # The number of axes of one covariance.
    product: ClassVar[np.ufunc] = np.multiply  # The matrix product of two covariances.

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the values must have."""
        return (self.n_gaussians,) * (not self.is_shared) + (self.dims,) * self.n_axes

    @property
    def fisher(self) -> float:
        """One frame's Fisher information on one whitened coordinate of a covariance."""
        return 0.5

    def expanded(self) -> np.ndarray:
        """A covariance per Gaussian: matrices if `has_matrices`, and else their diagonals."""
        return self.values

    def is_positive(self) -> bool:
        """Whether every covariance is symmetric and positive definite."""
        return bool((self.values > 0).all())

    def average(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The mean covariance, its diagonal, and the least eigenvalue of any relative to that."""
        mean = self.expanded().mean(axis=0)
        return mean, mean, (self.expanded() / mean).min()

    def floored(self, values: np.ndarray, floor: np.ndarray) -> np.ndarray:
        """For each of `values`, the likeliest covariance that is not below `diag(floor)`."""
        return np.maximum(values, floor)

    def per_covariance(self, counts: np.ndarray) -> np.ndarray:
        """Counts per Gaussian, summed over the Gaussians that share a covariance."""
        return counts.sum(keepdims=True) if self.is_shared else counts

    def reduced(self, scatter: np.ndarray) -> np.ndarray:
        """An array shaped as `Statistics.scatter`, in the shape of the covariances."""
        return scatter

    def scatter_of(self, counts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """`counts[g] · vectors[g] vectors[g]ᵀ`, shaped as `Statistics.scatter`."""
        return counts[:, None] * vectors * vectors

    def expected_scatter(self, counts: np.ndarray) -> np.ndarray:
        """The scatter that `counts[g]` frames drawn from each Gaussian have on average."""
        spreads = self.values if self.is_shared else self.expanded()
        return per_gaussian(self.per_covariance(counts), spreads) * spreads

    def divergence_from(self, target: "Diagonal", gaps: np.ndarray) -> np.ndarray:
        """KL(target ‖ self) for each Gaussian, where the means are `gaps` apart."""
        ratios = target.expanded() / self.expanded()
        return (ratios - 1 - np.log(ratios) + gaps**2 / self.expanded()).sum(axis=1) / 2

    @cached_property
    def root(self) -> np.ndarray:
        """The factors L."""
        return np.sqrt(self.expanded())

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        """L⁻¹ v for each Gaussian's vector."""
        return 1 / self.root * vectors

    def unwhiten(self, vectors: np.ndarray) -> np.ndarray:
        """L v for each Gaussian's vector."""
        return self.root * vectors

    def whiten_squares(self, squares: np.ndarray) -> np.ndarray:
        """L⁻¹ Q L⁻ᵀ, for Q in the shape of the covariances."""
        return squares / self.values

    def colored(self, noise: np.ndarray, components: np.ndarray) -> np.ndarray:
        """White `noise` with the covariance of the Gaussian that `components` indexes."""
        return noise * self.root[components]

    def stretched(self, step: np.ndarray) -> np.ndarray:
        """L (I + step) Lᵀ to first order, and positive definite for any step."""
        return self.values * np.exp(step)

    def active_floor(self, floor: np.ndarray, slope: np.ndarray, margin: float) -> np.ndarray:
        """Projectors onto the directions within `margin` of the floor that `slope` would shrink."""
        floors = np.broadcast_to(floor, (self.n_gaussians, self.dims))
        return (self.whiten_squares(self.reduced(floors)) > 1 - margin) * (slope < 0) * 1.0

    def least_damping(self, n: np.ndarray, z: np.ndarray, Q: np.ndarray) -> np.ndarray:
        """The least D for which the whitened moments [[n, zᵀ], [z, Q]] + D·I are positive."""
        return larger_root(n[:, None], Q, z**2).max(axis=1)


class Spherical(Diagonal):
    """One variance per Gaussian."""

    n_axes = 0

    @property
    def fisher(self) -> float:
        return self.dims / 2

    def expanded(self) -> np.ndarray:
        return np.broadcast_to(self.values[:, None], (self.n_gaussians, self.dims))

    def floored(self, values: np.ndarray, floor: np.ndarray) -> np.ndarray:
        return np.maximum(values, floor.mean())

    def reduced(self, scatter: np.ndarray) -> np.ndarray:
        return scatter.mean(axis=1)

    def least_damping(self, n: np.ndarray, z: np.ndarray, Q: np.ndarray) -> np.ndarray:
        return larger_root(n, Q, (z**2).mean(axis=1))


def per_gaussian(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """`values` with enough trailing axes to broadcast along the first axis of `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def larger_root(n: np.ndarray, Q: np.ndarray, z_squared: np.ndarray) -> np.ndarray:
    """The larger solution D of (n + D)(Q + D) = z²."""
    return (np.sqrt((n - Q) ** 2 + 4 * z_squared) - n - Q) / 2
