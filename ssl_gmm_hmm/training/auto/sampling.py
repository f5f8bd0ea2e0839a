"""The bounded sample on which all choices are made."""

import numpy as np

from ...data import Dataset
from .summaries import frame_vectors

_MAX_VALUES = 8_000_000  # frames × dims
_MAX_FRAMES = 500_000
_MAX_ROWS = 30_000


def draw_sample(data: Dataset, seed: int) -> tuple[Dataset, bool]:
    """Distinct rows of `data`, the labeled ones first, and whether they stand for all its rows.

    Equal rows are merged into one of their total weight, so that no row is its own neighbor or
    is held out while its twin is trained on.
    """
    max_frames = min(
        _MAX_VALUES // data.n_features, _MAX_FRAMES, _MAX_ROWS * data.n_frames // len(data)
    )
    sample = data.sample(max_frames, np.random.default_rng(seed))
    # Apart, so that the labeled rows fall into the same folds with and without a pool.
    parts = [(sample.labeled == known) & (sample.weights > 0) for known in (True, False)]
    distinct = [_distinct(sample.subset(rows), seed) for rows in parts if rows.any()]
    return Dataset.concatenate(distinct), len(sample) == len(data)


def turns(labels: np.ndarray) -> np.ndarray:
    """How many earlier rows have the same label as each row."""
    order = np.argsort(labels, kind="stable")
    result = np.empty(len(labels), np.int64)
    result[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return result


def _distinct(data: Dataset, seed: int) -> Dataset:
    """The distinct rows, in a random order that does not depend on their present one."""
    rng = np.random.default_rng(seed)
    keys = np.c_[_fingerprints(data, rng), data.labels, data.lengths]
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = rng.permutation(len(firsts))
    return data.subset(firsts[order]).with_weights(np.bincount(groups.ravel(), data.weights)[order])


def _fingerprints(data: Dataset, rng: np.random.Generator) -> np.ndarray:
    """A number per row that differs between unequal rows, whatever the columns' units."""
    frames = frame_vectors(data)
    values = np.einsum("nd,d->n", frames, rng.standard_normal(frames.shape[1]))
    times = np.arange(data.n_frames) - np.repeat(data.offsets[:-1], data.lengths)
    values *= rng.standard_normal(data.lengths.max())[times]
    return np.add.reduceat(values, data.offsets[:-1])
