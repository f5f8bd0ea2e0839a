"""Time-warped distances from a sequence to templates, each a training sequence made into an HMM.

Filters count what happens in a sequence, and these distances tell in which order it happens.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .series import Series

_STATES = 16  # Each stands for two frames of a resampled sequence.
_LEAST_SQUARE = 1e-4  # A smaller mean square distance is rounding error.
_CLIP = 4.0
_SOFTENING = 0.3  # Frames are divided by the root of their mean square plus this.
_DELTA_DIMS = 24  # Frames with more channels get no deltas; most have them already.


@dataclass(frozen=True, eq=False)
class Templates:
    """One left-to-right HMM per template, with skips and unit variances, scored by its best path.

    Attributes
    ----------
    centered : bool
        Whether each sequence loses its own mean, in which speakers and sensors differ most.
    gain : ndarray of shape (dims,)
        Brings the resampled channels and their deltas to standard units.
    means : ndarray of shape (n_templates, n_states, dims)
    floors : ndarray of shape (n_templates,)
        The least distance to each template: that of the nearest other training sequence.
        Without it, a template would look unlike any new sequence.
    """

    centered: bool
    gain: np.ndarray
    means: np.ndarray
    floors: np.ndarray

    @classmethod
    def fit(cls, series: Series, n_templates: int, centered: bool) -> Self:
        """Make templates of the first sequences. `with_floors` completes them."""
        n_states = min(_STATES, series.median_length)
        chosen = series.take(np.arange(min(n_templates, len(series.lengths))))
        deviation = _resampled(chosen, 2 * n_states, centered).std(axis=(0, 1))
        gain = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 1e-5)
        frames = _compressed(_resampled(chosen, 2 * n_states, centered), gain)
        means = (frames[:, ::2] + frames[:, 1::2]) / 2
        return cls(centered, gain, means, np.zeros(len(means), np.float32))

    def with_floors(self, distances: np.ndarray) -> Self:
        """Set `floors` from the `distances` of the sequences that were given to `fit`."""
        others = np.where(np.eye(len(distances), distances.shape[1]) > 0, np.inf, distances)
        return replace(self, floors=others.min(axis=0, initial=distances.max()))

    def __call__(self, series: Series) -> np.ndarray:
        """Root mean square distances along the warped paths: (n_sequences, n_templates)."""
        n_templates, n_states, dims = self.means.shape
        frames = _compressed(_resampled(series, 2 * n_states, self.centered), self.gain)
        norms = (frames**2).sum(axis=(1, 2))
        padded = np.concatenate([frames, np.ones_like(frames[:, :, :1])], axis=2)
        # One product per sequence keeps its rounding independent of the other sequences.
        costs = [
            _best_paths((x @ self._weights).reshape(-1, n_states, n_templates)) for x in padded
        ]
        squares = (np.array(costs) + norms[:, None]) / (2 * n_states * dims)
        return np.maximum(np.sqrt(np.maximum(squares, _LEAST_SQUARE)), self.floors)

    @cached_property
    def _weights(self) -> np.ndarray:
        """The matrix that takes a frame x and a 1 to |x - mean|² - |x|², for all states."""
        means = self.means.swapaxes(0, 1).reshape(-1, self.means.shape[2])
        return np.ascontiguousarray(np.c_[-2 * means, (means**2).sum(axis=1)].T)


def _best_paths(costs: np.ndarray) -> np.ndarray:
    """The Viterbi recursion over (frames, states, templates), from the first to the last state."""
    totals = np.full((costs.shape[1] + 2, costs.shape[2]), np.inf, costs.dtype)
    stay, step, skip = totals[2:], totals[1:-1], totals[:-2]
    stay[0], best = costs[0, 0], np.empty_like(stay)
    for cost in costs[1:]:
        np.minimum(np.minimum(step, skip, out=best), stay, out=best)
        np.add(best, cost, out=stay)
    return totals[-1]


def _resampled(series: Series, length: int, centered: bool) -> np.ndarray:
    even = series.resampled(np.full(len(series.lengths), length))
    if series.frames.shape[1] <= _DELTA_DIMS:
        even = even.with_deltas()
    frames = even.frames.reshape(len(series.lengths), length, -1)
    return frames - frames.mean(axis=1, keepdims=True) if centered else frames


def _compressed(frames: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Frames in standard units, with large ones shrunk so that no stretch dominates a distance."""
    frames = (frames * gain).clip(-_CLIP, _CLIP)
    return frames / np.sqrt((frames**2).mean(axis=2, keepdims=True) + _SOFTENING)
