"""Random draws of rows that do not depend on how the rows are stored."""

from typing import TYPE_CHECKING

import numpy as np

from .census import ROWS_AT_ONCE, Census

if TYPE_CHECKING:
    from .dataset import Dataset


def row_keys(numbers: np.ndarray, seed: int) -> np.ndarray:
    """A number from 0 to 1 that depends on a row's number alone, by a multiplicative hash."""
    mixed = numbers.astype(np.uint64) + np.uint64(seed * 0x9E3779B97F4A7C15 % 2**64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return (mixed >> np.uint64(11)) * 2.0**-53


def draw_in_turns(data: "Dataset", max_frames: int, seed: int) -> np.ndarray:
    """Sorted rows of about `max_frames` frames; each class and the unlabeled rows take turns.

    Only rows with a fair chance are gathered, so memory does not grow with the data.
    """
    # The margins make a shortfall in any class vanishingly unlikely.
    shares = (1.2 * _turns(data.census, max_frames) + 40) / np.maximum(data.census.rows, 1)
    candidates = []
    for block in data.blocks():
        for start in range(0, len(block), ROWS_AT_ONCE):
            span = block.span(start, start + ROWS_AT_ONCE)
            numbers = span.first_row - data.first_row + np.arange(len(span))
            keys = row_keys(numbers, seed)
            own = np.flatnonzero((keys < shares[span.labels + 1]) & (span.weights > 0))
            candidates.append((numbers[own], keys[own], span.labels[own], span.lengths[own]))
    rows, keys, labels, lengths = map(np.concatenate, zip(*candidates, strict=True))
    order = np.lexsort((keys, labels))
    turn = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
    order = order[np.argsort(turn, kind="stable")]
    n_rows = max(np.searchsorted(np.cumsum(lengths[order]), max_frames), (turn == 0).sum())
    return np.sort(rows[order[:n_rows]])


def _turns(census: Census, max_frames: int) -> float:
    """About how many turns it takes to draw `max_frames` frames."""
    turns = np.append(0, np.sort(census.rows))
    mean_lengths = census.frames / np.maximum(census.rows, 1)
    frames = [np.minimum(census.rows, count) @ mean_lengths for count in turns]
    return float(np.interp(max_frames, frames, turns))
