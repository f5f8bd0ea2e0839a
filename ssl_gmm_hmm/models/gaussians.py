"""The pool of Gaussians."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._checks import check_choice
from .statistics import Statistics
from .tables import read_only

COVARIANCE_TYPES = ("diag", "spherical", "full", "tied")
VARIANCE_FLOOR = 1e-3  # as a share of the pooled variance
MIN_OCCUPANCY = 1e-10  # with fewer frames than this, a Gaussian stays as it is


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Means and covariances, with the scale that training holds them to.

    Attributes
    ----------
    means : ndarray of shape (n_gaussians, n_features)
    covariances : ndarray
        (n_gaussians, n_features) for "diag", (n_gaussians,) for "spherical",
        (n_gaussians, n_features, n_features) for "full", (n_features, n_features) for "tied".
    covariance_type : str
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

    def __post_init__(self) -> None:
        for name in ("means", "covariances", "pooled", "floor"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @classmethod
    def from_arrays(cls, means: np.ndarray, covariances: np.ndarray, covariance_type: str) -> Self:
        """Checked Gaussians, with `pooled` their average and a floor that none of them touches."""
        draft = cls(means, covariances, covariance_type, np.empty(0), np.empty(0))
        draft._check_parameters()
        spreads = draft.expanded()
        pooled = spreads.mean(axis=0)
        variances = np.diag(pooled) if draft.has_matrices else pooled
        if draft.has_matrices:
            least = np.linalg.eigvalsh(spreads / np.sqrt(np.outer(variances, variances))).min()
        else:
            least = (spreads / variances).min()
        if covariance_type == "tied":
            pooled = np.diag(variances)
        return replace(draft, pooled=pooled, floor=variances * min(VARIANCE_FLOOR, least / 2))

    def __len__(self) -> int:
        return len(self.means)

    @property
    def n_features(self) -> int:
        """The dims of a frame."""
        return self.means.shape[1]

    @property
    def has_matrices(self) -> bool:
        """Whether the covariances are full matrices."""
        return self.covariance_type in ("full", "tied")

    @property
    def scatter_shape(self) -> tuple[int, ...]:
        """The shape of `Statistics.scatter`."""
        return self.covariances.shape if self.has_matrices else self.means.shape

    def expanded(self) -> np.ndarray:
        """A covariance per Gaussian: matrices if `has_matrices`, and else diagonals."""
        if self.covariance_type == "spherical":
            return np.broadcast_to(self.covariances[:, None], self.means.shape)
        if self.covariance_type == "tied":
            return np.broadcast_to(self.covariances, (len(self), *self.covariances.shape))
        return self.covariances

    def take(self, which: np.ndarray) -> Self:
        """The Gaussians at these indices, which may repeat."""
        tied = self.covariance_type == "tied"
        covariances = self.covariances if tied else self.covariances[which]
        return replace(self, means=self.means[which], covariances=covariances)

    def with_covariances(self, covariances: np.ndarray) -> Self:
        """New covariances, each raised to the likeliest one that respects the floor."""
        if not self.has_matrices:
            floor = self.floor if self.covariance_type == "diag" else self.floor.mean()
            return replace(self, covariances=np.maximum(covariances, floor))
        unit = np.sqrt(np.outer(self.floor, self.floor))
        scaled = (covariances + covariances.swapaxes(-1, -2)) / (2 * unit)
        try:
            np.linalg.cholesky(scaled - np.eye(self.n_features))  # much cheaper than eigh
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(scaled)
            roots = vectors * np.sqrt(np.maximum(1 - values, 0))[..., None, :]
            lift = roots @ roots.swapaxes(-1, -2)
            scaled = scaled + (lift + lift.swapaxes(-1, -2)) / 2
        return replace(self, covariances=scaled * unit)

    def scatter_of(self, counts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """`counts[g] · vectors[g] vectors[g]ᵀ`, in the layout of `Statistics.scatter`."""
        weighted = counts[:, None] * vectors
        if self.covariance_type == "tied":
            return weighted.T @ vectors
        if self.covariance_type == "full":
            return weighted[:, :, None] * vectors[:, None, :]
        return weighted * vectors

    def scatter_expected(self, counts: np.ndarray) -> np.ndarray:
        """The scatter that `counts[g]` frames drawn from each Gaussian have on average."""
        if self.covariance_type == "tied":
            return counts.sum() * self.covariances
        spreads = self.expanded()
        return per_gaussian(counts, spreads) * spreads

    def reestimated(
        self, statistics: Statistics, *, means: bool = True, covariances: bool = True
    ) -> Self:
        """The likeliest Gaussians for `statistics` (Inoue and Ueda, equations 24 and 25)."""
        occupancy = statistics.occupancy
        moves = means & (occupancy > MIN_OCCUPANCY)
        shifts = statistics.sums * (moves / np.maximum(occupancy, MIN_OCCUPANCY))[:, None]
        moved = replace(self, means=self.means + shifts)
        if not covariances:
            return moved
        scatter = statistics.scatter - self.scatter_of(occupancy, shifts)  # about the new means
        counts = occupancy + statistics.variance_frames
        if self.covariance_type == "tied":
            counts = counts.sum(keepdims=True)
        elif self.covariance_type == "spherical":
            scatter = scatter.mean(axis=1)
        counts = per_gaussian(counts, scatter)
        estimates = scatter / np.maximum(counts, MIN_OCCUPANCY)
        return moved.with_covariances(np.where(counts > MIN_OCCUPANCY, estimates, self.covariances))

    def divergence_from(self, target: Self) -> np.ndarray:
        """KL(target ‖ self) for each Gaussian."""
        gaps = target.means - self.means
        if not self.has_matrices:
            ratios = target.expanded() / self.expanded()
            return (ratios - 1 - np.log(ratios) + gaps**2 / self.expanded()).sum(axis=1) / 2
        whiten = np.linalg.inv(np.linalg.cholesky(self.covariances))
        ratios = whiten @ np.linalg.cholesky(target.covariances)  # lower triangular
        log_ratio = 2 * np.log(np.diagonal(ratios, axis1=-2, axis2=-1)).sum(axis=-1)
        distances = ((whiten @ gaps[:, :, None]) ** 2).sum(axis=(1, 2))
        return ((ratios**2).sum(axis=(-2, -1)) - self.n_features - log_ratio + distances) / 2

    def check(self) -> None:
        """Raise a ValueError unless all arrays have their shapes and valid values."""
        self._check_parameters()
        dims = self.n_features
        if self.pooled.shape != (dims,) * (1 + self.has_matrices) or self.floor.shape != (dims,):
            raise ValueError("pooled and floor do not match the dims of the means")
        if not (
            np.isfinite(self.pooled).all() and (np.isfinite(self.floor) & (self.floor > 0)).all()
        ):
            raise ValueError("pooled must be finite, and floor finite and positive")

    def _check_parameters(self) -> None:
        check_choice("covariance_type", self.covariance_type, COVARIANCE_TYPES)
        if self.means.ndim != 2 or self.means.size == 0:
            raise ValueError(f"means must have the shape (gaussians, dims), not {self.means.shape}")
        n, dims = self.means.shape
        shapes = {
            "diag": (n, dims),
            "spherical": (n,),
            "full": (n, dims, dims),
            "tied": (dims, dims),
        }
        covariances, shape = self.covariances, shapes[self.covariance_type]
        if covariances.shape != shape:
            raise ValueError(
                f"{self.covariance_type!r} covariances must have the shape {shape}, "
                f"not {covariances.shape}"
            )
        if not (np.isfinite(self.means).all() and np.isfinite(covariances).all()):
            raise ValueError("means and covariances must be finite")
        if not (
            _are_positive_definite(covariances) if self.has_matrices else (covariances > 0).all()
        ):
            raise ValueError("covariances must be positive (symmetric and definite, if matrices)")


def per_gaussian(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """`values` with enough trailing axes to broadcast along the first axis of `like`."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _are_positive_definite(matrices: np.ndarray) -> bool:
    try:
        factors = np.linalg.cholesky(matrices)  # reads the lower triangle only
    except np.linalg.LinAlgError:
        return False
    sizes = np.linalg.norm(factors, axis=-1)
    asymmetry = np.abs(matrices - matrices.swapaxes(-1, -2))
    return bool((asymmetry <= 1e-4 * sizes[..., None] * sizes[..., None, :]).all())
