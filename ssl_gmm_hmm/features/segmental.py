"""Cutting segments out of a recording's frames, as sequences or as fixed-length vectors."""

import numpy as np
from numpy.typing import ArrayLike

from .transforms import as_frames

_REGION_EDGES = np.array([0.0, 0.3, 0.7, 1.0])


def _as_spans(spans: ArrayLike) -> np.ndarray:
    array = np.asarray(spans, dtype=np.float64).reshape(-1, 2)
    valid = np.isfinite(array).all(axis=1) & (array[:, 1] > array[:, 0])
    if not valid.all():
        index = int(valid.argmin())
        start, end = array[index]
        raise ValueError(f"segment {index} must end after it starts, but is {start:g} to {end:g}")
    return array


def cut_frames(frames: np.ndarray, spans: ArrayLike) -> list[np.ndarray]:
    """Return the frames centered in each span (in frames), or else the one nearest frame."""
    edges = np.ceil(_as_spans(spans) - 0.5).astype(np.int64)
    starts = edges[:, 0].clip(0, len(frames) - 1)
    ends = edges[:, 1].clip(starts + 1, len(frames))
    return [frames[start:end] for start, end in zip(starts, ends, strict=True)]


def segmental_vectors(frames: ArrayLike, spans: ArrayLike, *, context: float = 0.0) -> np.ndarray:
    """Summarize segments by their means over three regions (3-4-3) and their log duration.

    Frame ``t`` covers ``[t, t + 1)`` and counts in a region by its overlap, so a segment may be
    of any length. The first and last frame are repeated outside the recording.

    Parameters
    ----------
    frames : array of shape (n_frames, n_dims)
        A whole recording.
    spans : array of shape (n_segments, 2)
        Start and end of each segment, in frames; fractions are allowed.
    context : float
        If positive, the width in frames of one more region before and one after the segment.

    Returns
    -------
    array of shape (n_segments, n_regions * n_dims + 1)
        The means of the 3 or 5 regions in time order, then the log of the duration in frames.

    Examples
    --------
    >>> import numpy as np
    >>> from ssl_gmm_hmm.features import segmental_vectors
    >>> segmental_vectors(np.arange(10.0)[:, None], [(0, 10)]).round(2).tolist()
    [[1.0, 4.5, 8.0, 2.3]]
    """
    array, bounds = as_frames(frames), _as_spans(spans)
    if context < 0:
        raise ValueError(f"context must not be negative, got {context}")
    start, end = bounds[:, :1], bounds[:, 1:]
    edges = start + (end - start) * _REGION_EDGES
    if context:
        edges = np.hstack([start - context, edges, end + context])
    # Integrate the frames up to each edge, so that a region's sum is a difference of integrals.
    whole = np.floor(edges).clip(0, len(array) - 1).astype(np.int64)
    before = np.cumsum(array, axis=0, dtype=np.float64) - array
    integral = before[whole] + (edges - whole)[..., None] * array[whole]
    means = np.diff(integral, axis=1) / np.diff(edges, axis=1)[..., None]
    means = means.reshape(len(bounds), means.shape[1] * array.shape[1])
    return np.hstack([means, np.log(end - start)]).astype(array.dtype)
