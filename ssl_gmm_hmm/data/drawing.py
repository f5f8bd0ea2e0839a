"""Random draws of sequences that do not depend on how the sequences are stored."""

from collections.abc import Iterable

import numpy as np

from .census import Census


def sequence_keys(numbers: np.ndarray, seed: int) -> np.ndarray:
    """A number from 0 to 1 that depends on a sequence's number alone, by a multiplicative hash."""
    mixed = numbers.astype(np.uint64) + np.uint64(seed * 0x9E3779B97F4A7C15 % 2**64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return (mixed >> np.uint64(11)) * 2.0**-53


def draw_in_turns(
    runs: Iterable[tuple[np.ndarray, ...]], census: Census, max_frames: int, seed: int
) -> np.ndarray:
    """Sorted indices of sequences of about `max_frames` frames, stratified in equal parts.

    Each class and the unlabeled sequences take turns. `runs` has the labels, weights and lengths
    of consecutive sequences. Only likely picks are kept, so memory does not grow with the data.
    """
    # The margins make a shortfall in any class vanishingly unlikely.
    shares = (1.2 * _turns(census, max_frames) + 40) / np.maximum(census.sequences, 1)
    candidates, first = [], 0
    for labels, weights, lengths in runs:
        keys = sequence_keys(first + np.arange(len(labels)), seed)
        own = np.flatnonzero((keys < shares[labels + 1]) & (weights > 0))
        candidates.append((first + own, keys[own], labels[own], lengths[own]))
        first += len(labels)
    indices, keys, labels, lengths = map(np.concatenate, zip(*candidates, strict=True))
    order = np.lexsort((keys, labels))
    turn = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    order = order[np.argsort(turn, kind="stable")]
    n_drawn = max(np.searchsorted(np.cumsum(lengths[order]), max_frames), (turn == 0).sum())
    return np.sort(indices[order[:n_drawn]])


def _turns(census: Census, max_frames: int) -> float:
    """About how many turns it takes to draw `max_frames` frames."""
    turns = np.append(0, np.sort(census.sequences))
    mean_lengths = census.frames / np.maximum(census.sequences, 1)
    frames = [np.minimum(census.sequences, count) @ mean_lengths for count in turns]
    return float(np.interp(max_frames, frames, turns))
