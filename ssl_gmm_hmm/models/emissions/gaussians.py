"""Gaussian emissions.

Steps and gradients are in whitened coordinates, which do not depend on the features' units. With
Σ = L Lᵀ, a step takes a mean to ``μ + L · step`` and a covariance to ``L (I + step) Lᵀ``.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._checks import check_choice
from ...data import Dataset
from ..statistics import Statistics
from ..tables import read_only
from .base import Emission, Tangent
from .matrices import Full, Tied
from .variances import Diagonal, Spherical, per_gaussian

STRUCTURES = {"diag": Diagonal, "spherical": Spherical, "full": Full, "tied": Tied}
VARIANCE_FLOOR = 1e-3  # The default floor, as a share of the pooled variance.
MIN_OCCUPANCY = 1e-10  # A Gaussian with fewer frames than this keeps its parameters.


@dataclass(frozen=True, eq=False)
class Gaussians(Emission):
    """Means and covariances, with the scale that training holds them to.

    Attributes
    ----------
    means : ndarray of shape (n_gaussians, n_features)
    covariances : ndarray
        (n_gaussians, n_features) for "diag", (n_gaussians,) for "spherical",
        (n_gaussians, n_features, n_features) for "full", (n_features, n_features) for "tied".
    covariance_type : {"diag", "spherical", "full", "tied"}
    pooled : ndarray of shape (n_features,) or (n_features, n_features)
        What `variance_prior` shrinks toward: a matrix for "full" and "tied".
    floor : ndarray of shape (n_features,)
        No update leaves a covariance smaller than `diag(floor)`, in any direction.
    """

    means: np.ndarray
    covariances: np.ndarray
    covariance_type: str
    pooled: np.ndarray
    floor: np.ndarray

    groups = ("means", "covariances")

    def __post_init__(self) -> None:
        for name in ("means", "covariances", "pooled", "floor"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @classmethod
    def from_arrays(cls, means: np.ndarray, covariances: np.ndarray, covariance_type: str) -> Self:
        """Checked Gaussians, with `pooled` their average and a floor that none of them touches."""
        draft = cls(means, covariances, covariance_type, np.empty(0), np.empty(0))
        draft._check_parameters()
        pooled, variances, least = draft.structure.average()
        return replace(draft, pooled=pooled, floor=variances * min(VARIANCE_FLOOR, least / 2))

    def __len__(self) -> int:
        return len(self.means)

    def __str__(self) -> str:
        return f"{len(self)} {self.covariance_type} Gaussians in {self.n_features} dims"

    @property
    def n_features(self) -> int:
        return self.means.shape[1]

    @property
    def structure(self) -> Diagonal:
        """The covariances, with the arithmetic of their type."""
        return STRUCTURES[self.covariance_type](self.covariances, *self.means.shape)

    @property
    def has_matrices(self) -> bool:
        """Whether the covariances are full matrices."""
        return STRUCTURES[self.covariance_type].has_matrices

    @property
    def moment_shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.means.shape, (self.covariances if self.has_matrices else self.means).shape

    @property
    def model_fields(self) -> dict[str, Any]:
        return {"gaussians": self}

    def expanded(self) -> np.ndarray:
        """A covariance per Gaussian: matrices if `has_matrices`, and else their diagonals."""
        return self.structure.expanded()

    def take(self, which: np.ndarray) -> Self:
        """The Gaussians at these indices, which may repeat."""
        covariances = self.covariances if self.structure.is_shared else self.covariances[which]
        return replace(self, means=self.means[which], covariances=covariances)

    def with_covariances(self, covariances: np.ndarray) -> Self:
        """New covariances, each raised to the likeliest one that respects the floor."""
        return replace(self, covariances=self.structure.floored(covariances, self.floor))

    def conform(self, data: Dataset) -> Dataset:
        if data.alphabet is not None:
            raise ValueError("the data are symbols, but the model has Gaussian emissions")
        if data.n_features != self.n_features:
            raise ValueError(
                f"{data.locate(0)} has {data.n_features} dims, but the model has "
                f"{self.n_features} features"
            )
        return data

    def draw(self, components: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal((*components.shape, self.n_features))
        return self.means[components] + self.structure.colored(noise, components)

    def reestimated(self, statistics: Statistics, frozen: Collection[str] = ()) -> Self:
        """The likeliest Gaussians for `statistics` (Inoue and Ueda, equations 24 and 25)."""
        occupancy, structure = statistics.occupancy, self.structure
        moves = ("means" not in frozen) & (occupancy > MIN_OCCUPANCY)
        shifts = statistics.sums * (moves / np.maximum(occupancy, MIN_OCCUPANCY))[:, None]
        moved = replace(self, means=self.means + shifts)
        if "covariances" in frozen:
            return moved
        # The statistics are about the old means; take the scatter about the new ones.
        scatter = structure.reduced(statistics.scatter - structure.scatter_of(occupancy, shifts))
        counts = structure.per_covariance(occupancy + statistics.variance_frames)
        counts = per_gaussian(counts, scatter)
        estimates = scatter / np.maximum(counts, MIN_OCCUPANCY)
        return moved.with_covariances(np.where(counts > MIN_OCCUPANCY, estimates, self.covariances))

    def prior_costs(self, variance_frames: float, tau: float, target: Any) -> list[float]:
        costs, structure = [], self.structure
        if variance_frames:
            shape = self.pooled.shape if self.has_matrices else self.means.shape
            kind = Tied if self.has_matrices else Diagonal
            pooled = kind(np.broadcast_to(self.pooled, shape), *self.means.shape)
            divergence = structure.divergence_from(pooled, np.zeros_like(self.means)).sum()
            costs.append(self._frames_each(variance_frames) * divergence)
        if tau:
            gaps = target.means - self.means
            costs.append(tau * structure.divergence_from(target.structure, gaps).sum())
        return costs

    def add_prior(self, sums: Statistics, variance_frames: float, tau: float, target: Any) -> None:
        sums.variance_frames[:] = self._frames_each(variance_frames)
        sums.scatter[:] += variance_frames * self.pooled
        if tau:
            counts, gaps, own = np.full(len(self), tau), target.means - self.means, target.structure
            sums.occupancy[:], sums.sums[:] = counts, tau * gaps
            sums.scatter[:] += own.expected_scatter(counts) + own.scatter_of(counts, gaps)

    def gradient(self, net: Statistics) -> Tangent:
        structure = self.structure
        excess = net.scatter - structure.expected_scatter(net.occupancy + net.variance_frames)
        slope = structure.whiten_squares(structure.reduced(excess)) * structure.fisher
        return {"means": structure.whiten(net.sums), "covariances": slope}

    def information(self, gross: Statistics) -> Tangent:
        frames = self.structure.per_covariance(gross.occupancy + gross.variance_frames)
        fisher = per_gaussian(frames, self.covariances) * self.structure.fisher
        return {
            "means": np.broadcast_to(gross.occupancy[:, None], self.means.shape),
            "covariances": np.broadcast_to(fisher, self.covariances.shape),
        }

    def moved(self, step: Tangent) -> Self:
        result, structure = self, self.structure
        if "means" in step:
            result = replace(self, means=self.means + structure.unwhiten(step["means"]))
        if "covariances" in step:
            result = result.with_covariances(structure.stretched(step["covariances"]))
        return result

    def displacement(self, other: Any) -> Tangent:
        structure = self.structure
        change = structure.whiten_squares(other.covariances - self.covariances)
        return {"means": structure.whiten(other.means - self.means), "covariances": change}

    def check(self) -> None:
        self._check_parameters()
        dims = self.n_features
        if self.pooled.shape != (dims,) * (1 + self.has_matrices) or self.floor.shape != (dims,):
            raise ValueError("pooled and floor do not match the dims of the means")
        if not (np.isfinite(np.append(self.pooled, self.floor)).all() and self.floor.min() > 0):
            raise ValueError("pooled must be finite, and floor finite and positive")

    def _check_parameters(self) -> None:
        check_choice("covariance_type", self.covariance_type, STRUCTURES)
        if self.means.ndim != 2 or self.means.size == 0:
            raise ValueError(f"means must have the shape (gaussians, dims), not {self.means.shape}")
        if self.covariances.shape != self.structure.shape:
            raise ValueError(
                f"{self.covariance_type!r} covariances must have the shape {self.structure.shape}, "
                f"not {self.covariances.shape}"
            )
        if not (np.isfinite(self.means).all() and np.isfinite(self.covariances).all()):
            raise ValueError("means and covariances must be finite")
        if not self.structure.is_positive():
            raise ValueError("covariances must be positive (symmetric and definite, if matrices)")

    def _frames_each(self, variance_frames: float) -> float:
        """Each Gaussian's share of the pseudo-frames, which a covariance gets once."""
        return variance_frames / (len(self) if self.structure.is_shared else 1)
