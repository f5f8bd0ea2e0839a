"""The covariance structures "full" and "tied"."""

from functools import cached_property

import numpy as np

from .variances import Diagonal, larger_root


class Full(Diagonal):
    """A covariance matrix per Gaussian. `Diagonal` documents the methods."""

    has_matrices, n_axes, product = True, 2, np.matmul

    def is_positive(self) -> bool:
        try:
            sizes = np.linalg.norm(self.root, axis=-1)  # Cholesky reads the lower triangle only.
        except np.linalg.LinAlgError:
            return False
        asymmetry = np.abs(self.values - self.values.swapaxes(-1, -2))
        return bool((asymmetry <= 1e-4 * sizes[..., None] * sizes[..., None, :]).all())

    def average(self) -> tuple[np.ndarray, np.ndarray, float]:
        variances = np.diag(mean := self.expanded().mean(axis=0))
        least = np.linalg.eigvalsh(self.expanded() / np.sqrt(np.outer(variances, variances))).min()
        return np.diag(variances) if self.is_shared else mean, variances, least

    def floored(self, values: np.ndarray, floor: np.ndarray) -> np.ndarray:
        unit = np.sqrt(np.outer(floor, floor))
        scaled = (values + values.swapaxes(-1, -2)) / (2 * unit)
        try:
            np.linalg.cholesky(scaled - np.eye(self.dims))  # This test costs far less than eigh.
        except np.linalg.LinAlgError:
            eigenvalues, vectors = np.linalg.eigh(scaled)
            roots = vectors * np.sqrt(np.maximum(1 - eigenvalues, 0))[..., None, :]
            lift = roots @ roots.swapaxes(-1, -2)
            scaled = scaled + (lift + lift.swapaxes(-1, -2)) / 2
        return scaled * unit

    def scatter_of(self, counts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return (counts[:, None] * vectors)[:, :, None] * vectors[:, None, :]

    def divergence_from(self, target: Diagonal, gaps: np.ndarray) -> np.ndarray:
        inverse = np.linalg.inv(self.root)
        ratios = inverse @ target.root  # The product of two lower triangular matrices is one too.
        log_ratio = 2 * np.log(np.diagonal(ratios, axis1=-2, axis2=-1)).sum(axis=-1)
        distances = ((inverse @ gaps[:, :, None]) ** 2).sum(axis=(1, 2))
        return ((ratios**2).sum(axis=(-2, -1)) - self.dims - log_ratio + distances) / 2

    @cached_property
    def root(self) -> np.ndarray:
        return np.linalg.cholesky(self.values)

    @cached_property
    def _inverse_root(self) -> np.ndarray:
        # Normalize the rows first, as pivoting would mix features of very different units.
        sizes = np.linalg.norm(self.root, axis=-1)
        return np.linalg.inv(self.root / sizes[..., None]) / sizes[..., None, :]

    def whiten(self, vectors: np.ndarray) -> np.ndarray:
        return (self._inverse_root @ vectors[:, :, None])[:, :, 0]

    def unwhiten(self, vectors: np.ndarray) -> np.ndarray:
        return (self.root @ vectors[:, :, None])[:, :, 0]

    def whiten_squares(self, squares: np.ndarray) -> np.ndarray:
        return self._inverse_root @ squares @ self._inverse_root.swapaxes(-1, -2)

    def colored(self, noise: np.ndarray, components: np.ndarray) -> np.ndarray:
        for index in np.unique(components):
            noise[components == index] @= np.linalg.cholesky(self.expanded()[index]).T
        return noise

    def stretched(self, step: np.ndarray) -> np.ndarray:
        # A triangular factor keeps L a Cholesky factor, so coordinates carry over between steps.
        diagonal = np.exp(np.diagonal(step, axis1=-2, axis2=-1) / 2)
        root = self.root @ (np.tril(step, -1) + diagonal[..., None] * np.eye(self.dims))
        return root @ root.swapaxes(-1, -2)

    def active_floor(self, floor: np.ndarray, slope: np.ndarray, margin: float) -> np.ndarray:
        share = self.whiten_squares(np.diag(floor))
        if np.trace(share, axis1=-2, axis2=-1).max() < 1 - margin:  # No eigenvalue is larger.
            return np.zeros_like(slope)
        on_floor = _projector(share, 1 - margin)
        return _projector(-on_floor @ slope @ on_floor, 1e-9 * np.abs(slope).max())

    def least_damping(self, n: np.ndarray, z: np.ndarray, Q: np.ndarray) -> np.ndarray:
        moments = np.block([[n[:, None, None], z[:, None, :]], [z[:, :, None], Q]])
        return -np.linalg.eigvalsh(moments)[:, 0]


class Tied(Full):
    """One covariance matrix for all Gaussians."""

    is_shared = True

    def expanded(self) -> np.ndarray:
        return np.broadcast_to(self.values, (self.n_gaussians, *self.values.shape))

    def scatter_of(self, counts: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return (counts[:, None] * vectors).T @ vectors

    def least_damping(self, n: np.ndarray, z: np.ndarray, Q: np.ndarray) -> np.ndarray:
        # A Gaussian has no scatter of its own here, so D only bounds the step of its mean.
        return np.where(n > 0, 0, larger_root(n, np.maximum(n, 0), (z**2).mean(axis=1)))


def _projector(matrices: np.ndarray, least: float) -> np.ndarray:
    """The projectors onto the eigenvectors whose eigenvalues exceed `least`."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * (values > least)[..., None, :]) @ vectors.swapaxes(-1, -2)
