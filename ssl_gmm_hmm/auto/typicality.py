"""How ordinary a sequence is for its predicted class, as a p-value among held-out sequences.

The likelihood alone cannot tell: steady noise sits near the mean of one state, and scores higher
than speech. So there are three measures, each relative to what is usual in the class.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..compute.chunks import Chunk
from ..compute.inference import gather
from ..data import Dataset
from ..models import Model
from ..models.calibration import Calibration

_LEAST_SEQUENCES = 4  # Fewer held-out sequences give no reference.
_LEAST_SPREAD = 0.01  # Of the model's variance; it keeps the log of a constant column finite.
_USUAL_EXCESS = 2.0  # Standard deviations by which a fit may be better than usual at no cost.


def typicality(
    calibration: Calibration, model: Model, data: Dataset, n_jobs: int | None
) -> np.ndarray:
    """The share of held-out sequences that were less typical than each sequence of `data`."""
    of_chunk = partial(_of_chunk, calibration, model.log_priors, _variances(model))
    return gather(np.empty(len(data)), of_chunk, model, data, n_jobs)


def with_reference(
    calibration: Calibration, model: Model, sample: Dataset, joint: np.ndarray
) -> Calibration:
    """`calibration` with the reference of a `sample` whose held-out scores are `joint`."""
    if len(sample) < _LEAST_SEQUENCES:
        return calibration
    values = _measures(joint, sample.frames, sample.offsets, _variances(model))
    columns = [_standardized(column, joint.argmax(axis=1), model.n_classes) for column in values.T]
    centers, spreads, z = (np.array(part).T for part in zip(*columns, strict=True))
    return replace(calibration, centers=centers, spreads=spreads, distances=np.sort(_distances(z)))


def _of_chunk(
    calibration: Calibration, log_priors: np.ndarray, variances: np.ndarray | None, chunk: Chunk
) -> np.ndarray:
    centers, spreads, known = calibration.centers, calibration.spreads, calibration.distances
    assert centers is not None and spreads is not None and known is not None
    joint = np.maximum(chunk.score().scores + log_priors, -1e100)
    values = _measures(joint, chunk.block.frames, chunk.offsets, variances)
    distances = _distances((values - centers[joint.argmax(axis=1)]) / spreads)
    # Equal distances, as of discrete data, share the highest of their ranks.
    steps, ranks = np.unique(known, return_index=True)
    shares = np.interp(distances, steps, 1 - (ranks + 1) / (len(known) + 1), left=1.0)
    # Beyond the last held-out sequence, go on as a Gaussian tail would.
    return shares * np.exp(-np.maximum(distances**2 - known[-1] ** 2, 0) / 2)


def _variances(model: Model) -> np.ndarray | None:
    """A variance per column, which makes the measures independent of its unit."""
    if model.gaussians is None:
        return None
    pooled = model.gaussians.pooled
    return np.diag(pooled) if pooled.ndim == 2 else pooled


def _measures(
    joint: np.ndarray, frames: np.ndarray, offsets: np.ndarray, variances: np.ndarray | None
) -> np.ndarray:
    """Three measures of each sequence, which are NaN where they do not apply.

    The fit is the best class's score per observed value. The margin is the root of its lead over
    the median of the other classes. The spread is the mean log variance of the columns over time.
    """
    ranked, sizes = np.sort(joint, axis=1), np.diff(offsets).astype(np.float64)
    fit, spread = ranked[:, -1], np.full(len(joint), np.nan)
    if variances is not None:
        frames, starts = frames[offsets[0] : offsets[-1]], offsets[:-1] - offsets[0]
        observed = ~np.isnan(frames)
        counts = np.add.reduceat(observed, starts, dtype=np.int64)
        fit, sizes = fit + counts @ np.log(variances) / 2, counts.sum(axis=1).astype(np.float64)
        values = np.where(observed, frames, 0).astype(np.float64)
        means = np.add.reduceat(values, starts) / np.maximum(counts, 1)
        residuals = (values - np.repeat(means, np.diff(offsets), axis=0)) * observed
        with np.errstate(over="ignore"):
            own = np.add.reduceat(residuals**2, starts) / np.maximum(counts - 1, 1) / variances
        logs, n_columns = np.log(np.minimum(own, 1e100) + _LEAST_SPREAD), (counts > 1).sum(axis=1)
        np.divide((logs * (counts > 1)).sum(axis=1), n_columns, out=spread, where=n_columns > 0)
    sizes[sizes == 0] = np.nan
    others = np.median(ranked[:, :-1], axis=1) if joint.shape[1] > 1 else np.nan
    lead = np.minimum(ranked[:, -1] - others, 1e6 * sizes)  # Other classes may be impossible.
    return np.c_[fit / sizes, np.sqrt(lead / sizes), spread]


def _standardized(
    values: np.ndarray, classes: np.ndarray, n_classes: int
) -> tuple[np.ndarray, float, np.ndarray]:
    """Each class's center, the spread within classes, and each value's leave-one-out z-score."""
    known = ~np.isnan(values)
    if known.sum() < _LEAST_SEQUENCES:  # So large a spread switches the measure off.
        return np.zeros(n_classes), 1e100, np.zeros(len(values))
    x, own = values[known], classes[known]
    counts, overall = np.bincount(own, minlength=n_classes), np.median(x)
    medians = np.array([np.median(x[own == c]) if n else overall for c, n in enumerate(counts)])
    # Clip the outliers that unlabeled data may hold, so that they cannot widen the spread.
    gaps = np.abs(x - medians[own])
    limit = 8 * np.median(gaps[gaps > 0]) if gaps.any() else 0.0
    clipped = medians[own] + np.clip(x - medians[own], -limit, limit)
    # A small class leans on the overall center, as by one more sequence.
    sums = np.bincount(own, clipped, n_classes) + overall * (counts < 3)
    counts = counts + (counts < 3)
    others = (sums[own] - clipped) / (counts[own] - 1)
    spread = max(float(np.sqrt(np.mean((clipped - others) ** 2))), 1e-6)
    z = np.zeros(len(values))
    z[known] = (x - others) / spread
    return sums / counts, spread, z


def _distances(z: np.ndarray) -> np.ndarray:
    """One figure from the z-scores. A poor fit, a small margin and an unusual spread count."""
    fit, margin, spread = np.clip(np.nan_to_num(z), -1e50, 1e50).T
    # A smooth positive part leaves no ties among ordinary sequences.
    excesses = np.logaddexp(0, 3 * np.array([-fit, fit - _USUAL_EXCESS, -margin])) / 3
    return np.sqrt((excesses**2).sum(axis=0) + spread**2)
