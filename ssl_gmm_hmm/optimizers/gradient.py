"""The exact gradient, in coordinates that do not depend on the features' units.

Around a model with covariances Σ = L Lᵀ, a step has these parts:

- a table's values become ``p · exp(step)``, each row brought back to its sum;
- a mean becomes ``μ + L · step``;
- a covariance becomes ``L (I + step) Lᵀ`` to first order, and stays positive for any step.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..models import Gaussians, Model, Statistics, Table
from ..models.gaussians import per_gaussian
from ..models.model import TABLES
from ..models.tables import MIN_PROBABILITY

Tangent = dict[str, np.ndarray]  # a step or a gradient, by parameter group


class Whitener:
    """The map between the features' units and each Gaussian's own, where it is N(0, I)."""

    def __init__(self, gaussians: Gaussians) -> None:
        self.gaussians = gaussians
        if gaussians.has_matrices:
            self.root = np.linalg.cholesky(gaussians.covariances)
            # Pivoting would mix rows of very different units.
            sizes = np.linalg.norm(self.root, axis=-1)
            self.inverse = np.linalg.inv(self.root / sizes[..., None]) / sizes[..., None, :]
        else:
            self.root = np.sqrt(gaussians.expanded())
            self.inverse = 1 / self.root

    def vectors(self, vectors: np.ndarray) -> np.ndarray:
        """L⁻¹ v for each Gaussian's vector."""
        return self._apply(self.inverse, vectors)

    def restored(self, vectors: np.ndarray) -> np.ndarray:
        """L v: the inverse of `vectors`."""
        return self._apply(self.root, vectors)

    def squares(self, squares: np.ndarray) -> np.ndarray:
        """L⁻¹ Q L⁻ᵀ in the shape of the covariances, for Q of that shape or of `scatter`'s."""
        if self.gaussians.has_matrices:
            return self.inverse @ squares @ self.inverse.swapaxes(-1, -2)
        if squares.ndim > self.gaussians.covariances.ndim:
            squares = squares.mean(axis=1)
        return squares / self.gaussians.covariances

    def _apply(self, factor: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        if self.gaussians.has_matrices:
            return (factor @ vectors[:, :, None])[:, :, 0]
        return factor * vectors


def gradient(model: Model, net: Statistics) -> Tangent:
    """The derivative by a step, from statistics weighted by the derivative by the scores."""
    result = {name: table_gradient(getattr(model, name), getattr(net, name)) for name in TABLES}
    if (gaussians := model.gaussians) is not None:
        white = Whitener(gaussians)
        excess = net.scatter - gaussians.scatter_expected(net.occupancy + net.variance_frames)
        result["means"] = white.vectors(net.sums)
        result["covariances"] = white.squares(excess) * _fisher(gaussians)
    return result


def table_gradient(table: Table, counts: np.ndarray) -> np.ndarray:
    """Each count less the one that the table expects."""
    return counts - table.shares() * table.row_totals(counts)


def information(model: Model, gross: Statistics) -> Tangent:
    """The diagonal Fisher information of the frames in `gross`, had their paths been seen."""
    result = {}
    for name in TABLES:
        # Not the expected count alone, which is near 0 just where the gradient is not.
        counts = getattr(gross, name)
        result[name] = counts - table_gradient(getattr(model, name), counts) / 2
    if (gaussians := model.gaussians) is not None:
        frames = per_covariance(gaussians, gross.occupancy + gross.variance_frames)
        result["means"] = np.broadcast_to(gross.occupancy[:, None], gaussians.means.shape)
        result["covariances"] = np.broadcast_to(
            per_gaussian(frames, gaussians.covariances) * _fisher(gaussians),
            gaussians.covariances.shape,
        )
    return result


def per_covariance(gaussians: Gaussians, counts: np.ndarray) -> np.ndarray:
    """Counts per Gaussian, summed over those that share a covariance."""
    return counts.sum(keepdims=True) if gaussians.covariance_type == "tied" else counts


def moved(model: Model, step: Tangent) -> Model:
    """The model after a step in some groups. The variance floor holds."""
    changes: dict[str, Any] = {}
    for name in step.keys() & TABLES:
        table = getattr(model, name)
        values = np.maximum(table.values, MIN_PROBABILITY) * np.exp(step[name])
        changes[name] = table.reestimated(values)
    if (gaussians := model.gaussians) is not None:
        white = Whitener(gaussians)
        if "means" in step:
            gaussians = replace(gaussians, means=gaussians.means + white.restored(step["means"]))
        if "covariances" in step:
            gaussians = gaussians.with_covariances(_stretched(white, step["covariances"]))
        changes["gaussians"] = gaussians
    return replace(model, **changes)


def displacement(model: Model, other: Model) -> Tangent:
    """The step from `model` to `other`, to first order."""
    result = {}
    for name in TABLES:
        here, there = (np.maximum(getattr(m, name).values, MIN_PROBABILITY) for m in (model, other))
        result[name] = np.log(there / here)
    if model.gaussians is not None and other.gaussians is not None:
        white = Whitener(model.gaussians)
        result["means"] = white.vectors(other.gaussians.means - model.gaussians.means)
        change = other.gaussians.covariances - model.gaussians.covariances
        result["covariances"] = white.squares(change)
    return result


def pressed_on_floor(gaussians: Gaussians, slope: np.ndarray, margin: float) -> np.ndarray:
    """Projectors onto the directions within `margin` of the floor that `slope` would shrink."""
    white = Whitener(gaussians)
    if not gaussians.has_matrices:
        share = white.squares(np.broadcast_to(gaussians.floor, gaussians.means.shape))
        return (share > 1 - margin) * (slope < 0) * 1.0
    share = white.squares(np.diag(gaussians.floor))
    if np.trace(share, axis1=-2, axis2=-1).max() < 1 - margin:  # spares the eigenvalues
        return np.zeros_like(slope)
    on_floor = _projector(share, 1 - margin)
    return _projector(-on_floor @ slope @ on_floor, 1e-9 * np.abs(slope).max())


def _projector(matrices: np.ndarray, least: float) -> np.ndarray:
    """Onto the eigenvectors whose eigenvalues exceed `least`."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * (values > least)[..., None, :]) @ vectors.swapaxes(-1, -2)


def _stretched(white: Whitener, step: np.ndarray) -> np.ndarray:
    if not white.gaussians.has_matrices:
        return white.gaussians.covariances * np.exp(step)
    # A triangular factor keeps L a Cholesky factor, so coordinates carry over between steps.
    diagonal = np.exp(np.diagonal(step, axis1=-2, axis2=-1) / 2)
    root = white.root @ (np.tril(step, -1) + diagonal[..., None] * np.eye(step.shape[-1]))
    return root @ root.swapaxes(-1, -2)


def _fisher(gaussians: Gaussians) -> float:
    """One frame's information on a covariance's coordinate; a spherical one has all dims'."""
    return gaussians.n_features / 2 if gaussians.covariance_type == "spherical" else 0.5
