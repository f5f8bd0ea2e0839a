"""Estimates for missing values, for the steps that need complete frames.

Scores and statistics marginalize the gaps exactly. Only starting values and distances use these.
"""

import numpy as np

from .dataset import Dataset

_REGRESSION_ROUNDS = 3  # Each round refines the covariance, and the estimates that follow from it.
_RIDGE = 0.05  # This keeps the regression stable where columns are collinear or frames few.


def filled(data: Dataset) -> Dataset:
    """`data` in memory without gaps.

    A gap is interpolated in time. If its column is missing from the whole sequence, as in a vector,
    it is predicted by linear regression on the other columns, about its class's mean.
    """
    if not data.has_gaps:
        return data
    data = data.load()
    frames = interpolated(data.frames, data.offsets)
    if np.isnan(frames).any():
        groups, weights = (np.repeat(a, data.lengths) for a in (data.labels + 1, data.weights))
        frames = _regressed(frames, groups, weights)
    return data._replace(frames=frames.astype(data.dtype, copy=False), has_gaps=False)


def interpolated(frames: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A copy with each gap on the line between its sequence's nearest values, or at the nearest."""
    result, times = frames.copy(), np.arange(len(frames))
    first, end = (np.repeat(edge, np.diff(offsets)) for edge in (offsets[:-1], offsets[1:]))
    for column in np.flatnonzero(np.isnan(frames).any(axis=0)):
        values = result[:, column]
        known = ~np.isnan(values)
        before = np.maximum.accumulate(np.where(known, times, -1))
        after = np.minimum.accumulate(np.where(known, times, len(times))[::-1])[::-1]
        gaps = np.flatnonzero(~known & ((before >= first) | (after < end)))
        left = np.where(before >= first, before, after)[gaps]
        right = np.where(after < end, after, before)[gaps]
        share = (gaps - left) / np.maximum(right - left, 1)
        values[gaps] = values[left] + share * (values[right] - values[left])
    return result


def check_observed(data: Dataset) -> None:
    """Refuse training data with a column that has no value at all."""
    if not data.has_gaps:
        return
    seen = np.zeros(data.n_features, bool)
    for block in data.blocks():
        seen |= ~np.isnan(block.frames[np.repeat(block.weights > 0, block.lengths)]).all(axis=0)
        if seen.all():
            return
    column = int(np.argmin(seen))
    name = "" if data.feature_names is None else f" ({data.feature_names[column]})"
    raise ValueError(f"column {column}{name} is missing in every frame; leave it out")


def _regressed(frames: np.ndarray, groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    missing = np.isnan(frames)
    origin = np.nan_to_num(np.fmin.reduce(frames, axis=0)).astype(np.float64)
    values, observed = np.where(missing, 0, frames - origin), ~missing * weights[:, None]
    sums, counts = np.zeros((2, groups.max() + 1, frames.shape[1]))
    np.add.at(sums, groups, values * observed)
    np.add.at(counts, groups, observed)
    overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1e-300)
    means = np.where(counts > 0, sums / np.maximum(counts, 1e-300), overall)[groups]
    residuals = np.where(missing, 0, values - means)
    unit = np.sqrt(weights @ residuals**2 / weights.sum())
    residuals /= np.where(unit > 0, unit, 1)
    for _ in range(_REGRESSION_ROUNDS):
        covariance = (residuals.T * weights) @ residuals / weights.sum()
        precision = np.linalg.inv(covariance + _RIDGE * np.eye(len(unit)))
        for column in np.flatnonzero(missing.any(axis=0)):
            own = missing[:, column]
            residuals[own, column] -= residuals[own] @ precision[column] / precision[column, column]
    return np.where(missing, origin + means + unit * residuals, frames)
