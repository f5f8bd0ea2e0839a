"""Finding the few wild values that a glitching sensor leaves, and clipping them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .dataset import Dataset

_FEW = 0.02  # At most this share of the frames can be wild; more are a part of the distribution.
_GAP = 8.0  # Wild values lie over this many times as far from the median as every regular value.
_SAMPLE_VALUES = 2_000_000  # The regular range is measured on this many frames × dims.
_SCREENED_FRAMES = 2048  # So many frames give a column's rough scale, to skip most columns.


class Outliers(NamedTuple):
    """The wild values of a data set.

    Attributes
    ----------
    n_values : int
    first : str
        The first of them and its place, for a message.
    clip : callable
        Takes frames to frames in which each wild value lies at the edge of the regular range.
    """

    n_values: int
    first: str
    clip: Callable[[np.ndarray], np.ndarray]


def find_outliers(data: Dataset, known: np.ndarray | None = None) -> Outliers | None:
    """The values that a wide gap parts from all others in their column, if there are any.

    A heavy tail has no such gap. Values that most labeled sequences of a class have are signal,
    and so are those among the `known` frames, of shape (n, n_features).
    """
    if data.alphabet is not None:
        return None
    step = 1 + data.n_frames // _SCREENED_FRAMES
    parts = [
        (_extremes(block.frames), block.frames[::step].astype(float)) for block in data.blocks()
    ]
    extremes, rough = (np.vstack(arrays) for arrays in zip(*parts, strict=True))
    center, reach = _medians(rough), np.full(data.n_features, np.inf)
    scale = np.quantile(np.nan_to_num(np.abs(rough - center)), 0.9, axis=0, method="lower")
    suspect = np.fmax.reduce(np.abs(extremes - center)) > _GAP / 2 * scale
    if not suspect.any():
        return None
    sample = data.sample(_SAMPLE_VALUES // data.n_features, np.random.default_rng(0))
    if not sample.weights.all():
        sample = sample.subset(sample.weights > 0)
    if sample.has_gaps:
        medians = _medians(sample.frames)
        sample = sample.with_values(lambda frames: np.where(np.isnan(frames), medians, frames))
    for column in np.flatnonzero(suspect).tolist():
        center[column], reach[column] = _regular_range(sample, column)
    if known is not None:
        reach = np.maximum(reach, np.abs(known - center).max(axis=0))
    if not _is_wild(extremes, center, reach).any():
        return None
    n_values, first = 0, ""
    for block in data.blocks():
        used = np.repeat(block.weights > 0, block.lengths)[:, None]
        frames, columns = np.nonzero(_is_wild(block.frames, center, reach) & used)
        n_values += len(frames)
        if len(frames) and not first:
            value, place = block.frames[frames[0], columns[0]], block.locate(frames[0])
            first = f"{value:g} in {place}, column {columns[0]}"
    return Outliers(n_values, first, partial(_clipped, center, reach)) if n_values else None


def _medians(frames: np.ndarray) -> np.ndarray:
    """Each column's median of the observed values, or 0 if it has none."""
    return np.nanmedian(np.where(np.isnan(frames).all(axis=0), 0, frames), axis=0)


def _extremes(frames: np.ndarray) -> np.ndarray:
    return np.array([np.fmin.reduce(frames), np.fmax.reduce(frames)], np.float64)


def _regular_range(data: Dataset, column: int) -> tuple[float, float]:
    """A column's median, and the largest distance from it of a regular value."""
    values, weights = data.frames[:, column], np.repeat(data.weights, data.lengths)
    order = np.argsort(values)
    center = float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])
    distances = np.abs(values.astype(np.float64) - center)
    order = np.argsort(-distances)
    n_few = np.searchsorted(np.cumsum(weights[order]), _FEW * weights.sum(), "right")
    tail = distances[order[: n_few + 1]]
    if tail[-1] == 0:  # A column that is nearly always the same has no scale to judge by.
        return center, np.inf
    farthest = np.maximum.reduceat(distances, data.offsets[:-1])
    for reach in tail[1:][tail[:-1] > _GAP * tail[1:]][::-1]:
        struck = np.bincount(data.labels + 1, data.weights * (farthest > reach))[1:]
        if (2 * struck <= data.class_weights[: len(struck)]).all():
            return center, reach
    return center, tail[0]


def _is_wild(frames: np.ndarray, center: np.ndarray, reach: np.ndarray) -> np.ndarray:
    return (frames < center - _GAP * reach) | (frames > center + _GAP * reach)


def _clipped(center: np.ndarray, reach: np.ndarray, frames: np.ndarray) -> np.ndarray:
    if not (wild := _is_wild(frames, center, reach)).any():
        return frames
    return np.where(wild, frames.clip(center - reach, center + reach), frames).astype(frames.dtype)
