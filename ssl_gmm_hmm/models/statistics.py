"""Sufficient statistics."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Statistics:
    """Weighted expected counts and moments under one model. They add, subtract and scale.

    Statistics of several parts have one more leading axis, and `statistics[part]` picks one.
    Moments are about each Gaussian's current mean μ, which keeps them accurate far from 0.

    Attributes
    ----------
    priors, start, transitions, weights : ndarray of shape (n_entries,)
        A count for each entry of the model's table of that name.
    occupancy : ndarray of shape (n_gaussians,)
        Σ γ.
    sums : ndarray of shape (n_gaussians, n_features)
        Σ γ (x − μ).
    scatter : ndarray
        Σ γ (x − μ)(x − μ)ᵀ: (n_gaussians, n_features, n_features) for "full", its diagonals
        for "diag" and "spherical", and its sum over the Gaussians for "tied".
    variance_frames : ndarray of shape (n_gaussians,)
        Pseudo-frames that are in `scatter` but say nothing of the mean. Data add none.
    """

    priors: np.ndarray
    start: np.ndarray
    transitions: np.ndarray
    weights: np.ndarray
    occupancy: np.ndarray
    sums: np.ndarray
    scatter: np.ndarray
    variance_frames: np.ndarray

    __array_ufunc__ = None  # This makes `np.float64(2) * statistics` call __rmul__.

    def __getitem__(self, part: int) -> Self:
        if self.priors.ndim == 1:
            raise TypeError("these statistics have no parts")
        return self._map(lambda array: array[part])

    def __add__(self, other: Self) -> Self:
        return self._map(np.add, other)

    def __radd__(self, other: int) -> Self:
        return self if other == 0 else NotImplemented  # sum() starts from 0.

    def __sub__(self, other: Self) -> Self:
        return self._map(np.subtract, other)

    def __mul__(self, factor: float) -> Self:
        return self._map(lambda array: array * factor)

    __rmul__ = __mul__

    def _map(self, function: Callable[..., np.ndarray], *others: Self) -> Self:
        operands = (self, *others)
        return type(self)(*(function(*(getattr(s, name) for s in operands)) for name in _FIELDS))


_FIELDS = tuple(field.name for field in fields(Statistics))
