"""The bounded sample on which all choices are made."""

import numpy as np

from ..data import Dataset
from . import constants
from .summaries import frame_vectors


def draw_sample(data: Dataset, seed: int) -> tuple[Dataset, bool]:
    """Distinct sequences, the labeled ones first, and whether they stand for all of `data`.

    Equal sequences are merged into one of their total weight, so that none is its own neighbor or
    is held out while its duplicate is trained on.
    """
    max_frames = min(constants.SAMPLE_VALUES // data.n_features, constants.SAMPLE_FRAMES)
    max_frames = min(max_frames, constants.SAMPLE_SEQUENCES * data.n_frames // len(data))
    sample = data.sample(max_frames, np.random.default_rng(seed))
    # Order the two kinds apart, so that the folds do not depend on the unlabeled data.
    parts = [(sample.labeled == known) & (sample.weights > 0) for known in (True, False)]
    distinct = [_distinct(sample.subset(own), seed) for own in parts if own.any()]
    return Dataset.concatenate(distinct), len(sample) == len(data)


def ranks_in_class(labels: np.ndarray) -> np.ndarray:
    """How many earlier sequences have the same label as each sequence."""
    order = np.argsort(labels, kind="stable")
    result = np.empty(len(labels), np.int64)
    result[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return result


def _distinct(data: Dataset, seed: int) -> Dataset:
    """The distinct sequences, in a random order that does not depend on their present one."""
    rng = np.random.default_rng(seed)
    keys = np.c_[_fingerprints(data, rng), data.labels, data.lengths]
    _, firsts, groups = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    order = rng.permutation(len(firsts))
    return data.subset(firsts[order]).with_weights(np.bincount(groups.ravel(), data.weights)[order])


def _fingerprints(data: Dataset, rng: np.random.Generator) -> np.ndarray:
    """A number per sequence that differs between unequal sequences, whatever the columns' units."""
    frames = frame_vectors(data)
    values = np.einsum("nd,d->n", frames, rng.standard_normal(frames.shape[1]))
    times = np.arange(data.n_frames) - np.repeat(data.offsets[:-1], data.lengths)
    values *= rng.standard_normal(data.lengths.max())[times]
    return np.add.reduceat(values, data.offsets[:-1])
