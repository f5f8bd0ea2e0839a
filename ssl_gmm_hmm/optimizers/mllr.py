"""Maximum likelihood linear regression (MLLR): one affine transform for all means."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..models import Gaussians, Statistics
from .base import Evaluation, Optimizer, Problem, State

# The forms of A in μ → Aμ + b, from the fewest parameters to the most.
TRANSFORMS = ("bias", "diagonal", "full")


@dataclass(frozen=True, eq=False)
class MLLR(Optimizer):
    """EM whose M-step moves all means by one transform, and leaves everything else.

    Attributes
    ----------
    transform : {"bias", "diagonal", "full"}
    offsets : ndarray of shape (n_gaussians, n_features), optional
        Where each Gaussian's training frames lie relative to its mean. Discriminative training
        moves the means off the data on purpose, and the transform must not undo that. With
        offsets, the likelihood of the means themselves need not rise.
    """

    name = "mllr"
    transform: str
    offsets: np.ndarray | None = None

    def step(self, problem: Problem, current: Evaluation, state: State) -> tuple[Evaluation, State]:
        model = current.model
        assert model.gaussians is not None
        statistics = self.centered(current.numerator) + current.prior
        means = model.gaussians.means + self.shifts(model.gaussians, statistics)
        moved = replace(model, gaussians=replace(model.gaussians, means=means))
        return problem.evaluate(moved), state

    def centered(self, statistics: Statistics) -> Statistics:
        """`statistics` with their sums taken about the centers of the training frames."""
        if self.offsets is None:
            return statistics
        sums = statistics.sums - statistics.occupancy[..., None] * self.offsets
        return replace(statistics, sums=sums)

    def shifts(self, gaussians: Gaussians, statistics: Statistics) -> np.ndarray:
        """What the likeliest transform adds to each mean, of shape (n_gaussians, n_features).

        This is a weighted least-squares regression of the Gaussians' residuals on their means.
        Its normal equations couple all rows of A unless the covariances are diagonal, so
        conjugate gradients solve them, which also needs no matrix of dims⁴ entries.
        """
        occupancy, structure = statistics.occupancy, gaussians.structure
        if not occupancy.sum() > 0:
            return np.zeros_like(gaussians.means)
        shares, dims = occupancy / occupancy.sum(), gaussians.n_features
        variances = gaussians.expanded()
        if gaussians.has_matrices:
            variances = np.diagonal(variances, axis1=1, axis2=2)
        unit = (shares @ (1 / variances)) ** -0.5  # The solver works in these units.
        if gaussians.has_matrices:
            precisions = np.linalg.inv(structure.values / np.outer(unit, unit))
            typical = precisions if structure.is_shared else np.tensordot(shares, precisions, 1)
            spread = np.linalg.inv(typical)
        else:
            precisions, spread = unit**2 / variances, None
        centers = gaussians.means + (0 if self.offsets is None else self.offsets)
        basis = _regressors((centers - shares @ centers) / unit, shares, self.transform)
        columns = "gk" if basis.ndim == 2 else "gkd"

        def moves(weights: np.ndarray) -> np.ndarray:
            return np.einsum(f"{columns},kd->gd", basis, weights.reshape(-1, dims), optimize=True)

        def gradient(sums: np.ndarray) -> np.ndarray:
            pulls = precisions * sums if spread is None else (precisions @ sums[..., None])[..., 0]
            return np.einsum(f"{columns},gd->kd", basis, pulls, optimize=True).ravel()

        def preconditioned(slope: np.ndarray) -> np.ndarray:
            return slope if spread is None else (slope.reshape(-1, dims) @ spread).ravel()

        shape = (basis.shape[1] * dims,) * 2
        weights, _ = cg(
            LinearOperator(shape, lambda w: gradient(shares[:, None] * moves(w)), dtype=float),
            gradient(statistics.sums / unit / occupancy.sum()),
            M=LinearOperator(shape, preconditioned, dtype=float),
            maxiter=500,  # Every iteration raises the likelihood, so an early stop is safe.
        )
        return moves(weights) * unit


def likelihood_gain(gaussians: Gaussians, statistics: Statistics, shifts: np.ndarray) -> float:
    """By how much shifting the means raises the log-likelihood of the frames in `statistics`."""
    step, sums = map(gaussians.structure.whiten, (shifts, statistics.sums))
    return float((step * (sums - statistics.occupancy[:, None] * step / 2)).sum())


def _regressors(means: np.ndarray, shares: np.ndarray, transform: str) -> np.ndarray:
    """A constant and the centered `means`, orthonormal under the weights `shares`.

    The shape is (n_gaussians, n_regressors), with a last axis of dims if each has its own.
    A direction in which the means hardly vary cannot determine a slope, and is left out.
    """
    least = 1e-6  # A variance of the means, relative to that of the frames.
    if transform == "bias":
        return np.ones((len(means), 1))
    if transform == "diagonal":
        variances = shares @ means**2
        slopes = means * (variances > least) / np.sqrt(np.maximum(variances, least))
        return np.stack([np.ones_like(means), slopes], axis=1)
    _, sizes, axes = np.linalg.svd(np.sqrt(shares)[:, None] * means, full_matrices=False)
    kept = sizes**2 > least
    return np.c_[np.ones(len(means)), means @ axes[kept].T / sizes[kept]]
