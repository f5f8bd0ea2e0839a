"""Transforms of one sequence of frames."""

import numpy as np
from numpy.typing import ArrayLike


def as_frames(frames: ArrayLike) -> np.ndarray:
    """Return `frames` as a floating-point matrix with at least one frame."""
    array = np.asarray(frames)
    if array.ndim != 2 or len(array) == 0:
        raise ValueError(f"expected one sequence of shape (frames, dims), got shape {array.shape}")
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def add_deltas(frames: ArrayLike, order: int = 2, window: int = 2) -> np.ndarray:
    """Append regression slopes over time, repeating the first and last frame as HTK does.

    Parameters
    ----------
    frames : array of shape (n_frames, n_dims)
    order : int
        1 appends deltas, 2 also delta-deltas.
    window : int
        Frames on each side that enter a slope.

    Returns
    -------
    array of shape (n_frames, n_dims * (order + 1))

    Examples
    --------
    >>> from ssl_gmm_hmm.features import add_deltas
    >>> add_deltas([[0.0], [2.0], [4.0]], order=1, window=1).tolist()
    [[0.0, 1.0], [2.0, 2.0], [4.0, 1.0]]
    """
    if order < 0 or window < 1:
        raise ValueError(f"order must be at least 0 and window at least 1, got {order}, {window}")
    blocks = [as_frames(frames)]
    time = np.arange(len(blocks[0]))
    lags = range(1, window + 1)
    for _ in range(order):
        at = blocks[-1].take
        slope = sum(k * (at(time + k, 0, mode="clip") - at(time - k, 0, mode="clip")) for k in lags)
        blocks.append(np.asarray(slope) / (2 * sum(k * k for k in lags)))
    return np.hstack(blocks)


def normalize(frames: ArrayLike, *, variance: bool = True) -> np.ndarray:
    """Apply mean and variance normalization to one sequence. A constant feature becomes 0.

    Parameters
    ----------
    frames : array of shape (n_frames, n_dims)
    variance : bool
        Scale each feature to variance 1, besides subtracting its mean.

    Returns
    -------
    array of shape (n_frames, n_dims)

    Examples
    --------
    >>> from ssl_gmm_hmm.features import normalize
    >>> normalize([[1.0, 5.0], [3.0, 5.0]]).tolist()
    [[-1.0, 0.0], [1.0, 0.0]]
    """
    array = as_frames(frames)
    # Subtract the first frame, so that a constant feature is exactly 0 and not rounding noise.
    centered = array.astype(np.float64) - array[0]
    centered -= centered.mean(axis=0)
    if variance:
        deviation = centered.std(axis=0)
        centered /= np.where(deviation > 0, deviation, 1.0)
    return centered.astype(array.dtype, copy=False)
