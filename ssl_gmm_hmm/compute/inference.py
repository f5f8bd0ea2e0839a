"""The passes behind a model's methods: scores, statistics and alignments of a whole data set."""

import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from ..data import Dataset
from .chunks import Chunk, map_chunks

Task = Callable[[Chunk], Any]


def gather(out: np.ndarray, function: Task, model: Any, data: Dataset, n_jobs: int | None) -> Any:
    """Fill `out` with what `function` gives for each chunk: one entry per sequence."""
    first = 0
    for part in map_chunks(function, lambda parts: np.concatenate([*parts]), model, data, n_jobs):
        out[first : first + len(part)] = part
        first += len(part)
    return out


def log_joint(chunk: Chunk, log_priors: np.ndarray) -> np.ndarray:
    """log p(X_n, c). A sequence that is impossible in every class is an error."""
    joint = chunk.score().scores + log_priors
    if np.isneginf(joint.min()):
        chunk.refuse_impossible(np.isneginf(joint.max(axis=1)))
    return joint


def accumulate(model: Any, data: Dataset, W: np.ndarray, n_jobs: int | None) -> Any:
    """The statistics under the weights `W`, of shape (parts, n_sequences, n_classes)."""

    def statistics(chunk: Chunk) -> Any:
        weights = np.ascontiguousarray(chunk.given.swapaxes(0, 1))
        return chunk.score((weights != 0).any(axis=0), keep=True).accumulate(weights)

    given, add = W.swapaxes(0, 1), partial(reduce, operator.add)
    sample = given[:: 1 + len(data) // 500]
    one_class = bool(np.count_nonzero(sample) <= len(sample))
    parts = map_chunks(statistics, add, model, data, n_jobs, given=given, one_class=one_class)
    return sum(parts, model.zero_statistics(len(W)))


def viterbi_paths(chunk: Chunk) -> list[np.ndarray]:
    """The likeliest state of each frame, in the class that is given for its sequence."""
    offsets = chunk.offsets
    states, log_probs = chunk.engine.viterbi(chunk.block.frames, offsets, chunk.given)
    chunk.refuse_impossible(np.isneginf(log_probs))
    return np.split(states, offsets[1:-1] - offsets[0])


def state_posteriors(chunk: Chunk, n_states: np.ndarray) -> list[np.ndarray]:
    """The state posteriors of each sequence in its given class, which has `n_states[class]`."""
    posteriors = chunk.engine.posteriors(chunk.block.frames, chunk.offsets, chunk.given)
    starts = chunk.offsets[:-1] - chunk.offsets[0]
    chunk.refuse_impossible(~(posteriors[starts].sum(axis=1) > 0))
    pieces = zip(np.split(posteriors, starts[1:]), n_states[chunk.given], strict=True)
    return [piece[:, :width] for piece, width in pieces]


def per_sequence(
    function: Task, model: Any, data: Dataset, classes: Any, n_jobs: int | None
) -> list[np.ndarray]:
    """An array per sequence from `function`, whose chunks are given each sequence's class."""
    indices = np.asarray(classes)
    valid = indices.dtype.kind in "iu" and indices.shape in ((), (len(data),))
    if not valid or ((indices < 0) | (indices >= model.n_classes)).any():
        raise ValueError(f"classes must be an index from 0 to {model.n_classes - 1} per sequence")
    indices = np.broadcast_to(indices, len(data)).astype(np.int64)
    return _flat(map_chunks(function, _flat, model, data, n_jobs, given=indices))


def _flat(lists: Iterator[list[np.ndarray]]) -> list[np.ndarray]:
    return [array for arrays in lists for array in arrays]
