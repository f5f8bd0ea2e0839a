"""Sequences as vectors of one length, and distances between them that respect the classes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from ..data import Dataset
from ..data.gaps import filled
from ..training.moments import Points
from . import constants


@dataclass(frozen=True)
class Summaries:
    """The mean frame of each of a few equal parts of each sequence, in standard units.

    Attributes
    ----------
    regions : ndarray of shape (n_sequences, n_regions, dims)
    vectors : ndarray of shape (n_sequences, at most 100)
        The principal components of `regions`.
    weights : ndarray of shape (n_sequences,)
    """

    regions: np.ndarray
    vectors: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, data: Dataset) -> Self:
        """Summarize every sequence of `data`."""
        n_regions = min(constants.REGIONS, int(np.median(data.lengths)))
        frames = _principal_components(frame_vectors(data), constants.FRAME_DIMS)
        regions = _region_means(frames, data.offsets, n_regions)
        regions -= np.average(regions, axis=0, weights=data.weights)
        vectors = _principal_components(regions.reshape(len(data), -1), constants.SUMMARY_DIMS)
        return cls(regions, vectors, data.weights)

    def metric_from_labels(self, labels: np.ndarray) -> np.ndarray:
        """Points in which what varies among the labeled sequences of a class counts less.

        A few labels cannot give the covariance of whole summaries. They can give one for the
        sequences' averages, where speakers and sessions differ, and one for the rest.
        """
        known = labels >= 0
        n_sequences, n_regions, _ = self.regions.shape
        average = self.regions.mean(axis=1, keepdims=True)
        blocks = [average, self.regions - average] if n_regions > 1 else [self.regions]
        parts = []
        for block in blocks:
            residuals, _ = _within(block[known], labels[known], self.weights[known])
            if not residuals.any():  # There is only one label per class.
                return self.vectors
            parts.append(block @ _whitener(residuals, constants.LABEL_SHRINKAGE))
        return np.hstack([part.reshape(n_sequences, -1) for part in parts])

    def metric_from_posteriors(self, P: np.ndarray) -> np.ndarray:
        """Points in which the classes of the posteriors `P` are round and far apart."""
        residuals, means = _within(self.vectors, P.argmax(axis=1), P.max(axis=1) * self.weights)
        whitener = _whitener(residuals, constants.PSEUDO_LABEL_SHRINKAGE)
        _, spread, axes = np.linalg.svd(means @ whitener / np.sqrt(len(means)), full_matrices=False)
        gain = np.sqrt(1 + constants.BETWEEN_GAIN * spread**2 / (1 + spread**2)) - 1
        return self.vectors @ (whitener + whitener @ (axes.T * gain) @ axes)


def frame_vectors(data: Dataset) -> np.ndarray:
    """The frames in standard units, or an indicator vector for each symbol."""
    if data.alphabet is None:
        return Points.standardize(filled(data)).values
    size = len(data.alphabet)
    if size <= constants.FRAME_DIMS:
        return np.eye(size)[data.frames[:, 0]]
    # Random vectors are nearly orthogonal, like the indicators that they stand for.
    codes = np.random.default_rng(0).standard_normal((size, constants.FRAME_DIMS))
    return codes[data.frames[:, 0]]


def _region_means(frames: np.ndarray, offsets: np.ndarray, n_regions: int) -> np.ndarray:
    """Average over equal parts of each sequence; a frame on a border counts for both sides."""
    lengths = np.diff(offsets)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    width = (n_regions / lengths)[owner, None]
    start = (np.arange(len(frames)) - offsets[owner])[:, None] * width
    regions = np.arange(n_regions)
    overlap = np.minimum(start + width, regions + 1) - np.maximum(start, regions)
    frame, region = np.nonzero(overlap > 0)
    shares = csc_array(
        (overlap[frame, region], (owner[frame] * n_regions + region, frame)),
        (len(lengths) * n_regions, len(frames)),
    )
    return (shares @ frames).reshape(len(lengths), n_regions, -1)


def _principal_components(points: np.ndarray, dims: int) -> np.ndarray:
    """Centered `points` along their `dims` widest axes."""
    if points.shape[1] <= dims:
        return points
    if len(points) < points.shape[1]:
        left, spread, _ = np.linalg.svd(points, full_matrices=False)
        return (left * spread)[:, :dims]
    return points @ np.linalg.eigh(points.T @ points)[1][:, -dims:]


def _within(
    points: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each point less its class's mean, scaled for a weighted mean square; and those means."""
    _, labels = np.unique(labels, return_inverse=True)
    shares = weights / np.bincount(labels, weights)[labels]
    flat = points.reshape(len(points), -1)
    means = csc_array((shares, (labels, np.arange(len(labels))))) @ flat
    residuals = (flat - means[labels]) * np.sqrt(weights / weights.mean())[:, None]
    return residuals.reshape(-1, points.shape[-1]), means


def _whitener(residuals: np.ndarray, shrinkage: float) -> np.ndarray:
    """The inverse root of the residuals' covariance, shrunk toward a multiple of the identity."""
    values, vectors = np.linalg.eigh(residuals.T @ residuals / len(residuals))
    return vectors / np.sqrt((1 - shrinkage) * values + shrinkage * max(values.mean(), 1e-8))
