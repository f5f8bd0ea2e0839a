"""From the forms that `X` may take to one block of frames and its offsets."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_choice

_CHECKED_AT_ONCE = 1 << 20  # Values are checked in pieces, so as not to double the memory.
# So many dims per frame, and so many in all, suggest that the last axis is time.
_WIDE_RATIO, _FEWEST_WIDE_DIMS = 5, 16


class Stacked(NamedTuple):
    """Frames of all sequences, end to end."""

    frames: np.ndarray
    offsets: np.ndarray
    alphabet: np.ndarray | None = None
    is_table: bool = False  # X was a 2-D array without lengths: one vector per row


def stack(X: Any, lengths: Any) -> Stacked:
    """Bring `X` to contiguous native float32 or float64 frames, or int32 symbol codes."""
    if hasattr(X, "toarray"):
        raise TypeError("sparse input is not supported; pass X.toarray()")
    if X is None or isinstance(X, str | bytes | dict) or np.isscalar(X):
        raise TypeError(f"X must be an array or a list of sequences, not {type(X).__name__}")
    if np.ma.is_masked(X):
        raise ValueError("X has masked values; fill or drop them")
    X = ungrouped(X)
    X = np.asarray(X) if hasattr(X, "__array__") else list(X)
    if len(X) == 0:
        raise ValueError("X holds no sequences")
    if lengths is not None:
        frames = _stacked_frames(X)
        if frames.ndim == 3:
            return _unpadded(frames, lengths)
        return _finish(frames, _check_lengths(lengths, len(frames)))
    if isinstance(X, np.ndarray) and X.ndim > 1:
        return _from_array(X)
    return _from_items(X)


def ungrouped(X: Any) -> Any:
    """The groups of a pandas ``groupby`` as a list, without their key columns. Else `X` itself."""
    if not hasattr(type(X), "ngroups"):
        return X
    keys = [key for key in (X.keys if isinstance(X.keys, list) else [X.keys]) if np.isscalar(key)]
    groups = (group.to_frame() if group.ndim == 1 else group for _, group in X)
    return [group.drop(columns=keys, errors="ignore") for group in groups]


def unpadded_lengths(is_blank: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The lengths without the blank frames that end each sequence. One that is all blank stays."""
    ends = np.maximum.reduceat(np.where(is_blank, 0, np.arange(1, len(is_blank) + 1)), offsets[:-1])
    return np.where(ends > 0, ends - offsets[:-1], np.diff(offsets))


def is_padding(missing: np.ndarray) -> bool:
    """Whether the gaps of a matrix end its rows, and are too wide to be one faulty column."""
    tails = np.logical_and.accumulate(missing[:, ::-1], axis=1).sum(axis=1)
    if not 1 < tails.max() < missing.shape[1] - 1:
        return False
    # Rows that end in many places are padded even if they have a few gaps inside.
    return bool(tails.sum() >= (0.8 if len(np.unique(tails)) > 3 else 1) * missing.sum())


def transpose_advice(X: Any) -> str | None:
    """A warning if equally long sequences look like (sequences, dims, frames), as aeon has them."""
    is_list = isinstance(X, list | tuple) and len(X) > 0
    shapes: set[tuple[int, ...]] = (
        {getattr(item, "shape", ()) for item in X} if is_list else {getattr(X, "shape", ())[1:]}
    )
    if len(shapes) > 1 or len(shape := shapes.pop()) != 2 or not 0 < shape[0] < shape[1]:
        return None
    if (sample := np.asarray(X[:50])).dtype.kind not in "fiu":
        return None
    (n_frames, n_dims), sample = shape, np.nan_to_num(sample.astype(float))
    # Time is the long axis, or the one along which the values change more slowly.
    is_wide = n_dims >= max(_WIDE_RATIO * n_frames, _FEWEST_WIDE_DIMS)
    with np.errstate(all="ignore"):
        steps = [
            np.abs(np.diff(sample, axis=axis)).sum() / (sample.shape[axis] - 1) * sample.shape[axis]
            for axis in (1, 2)
        ]
    if not is_wide and not (n_dims >= 2 * n_frames and steps[1] < 0.75 * steps[0]):
        return None
    return (
        f"X is read as {len(X)} sequences of {n_frames} frames with {n_dims} dims. If it is "
        "(cases, channels, time), as in aeon and sktime, transpose it: np.transpose(X, (0, 2, 1))"
    )


def offsets_of(lengths: Any) -> np.ndarray:
    """Where each run starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def column_names(X: Any, n_features: int) -> list[str] | None:
    """The text column names of a data frame, or of a list of them."""
    X = ungrouped(X)
    tables = X if isinstance(X, list | tuple) else [X]
    names = list(getattr(tables[0], "columns", ()))
    if len(names) != n_features or not all(isinstance(name, str) for name in names):
        return None
    for index, table in enumerate(tables):
        if list(getattr(table, "columns", names)) != names:
            raise ValueError(f"sequence {index} has other columns than sequence 0")
    return names


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """`arange(start, start + length)` for each pair, end to end."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def check_finite(frames: np.ndarray, locate: Callable[[int], str], missing: str = "error") -> bool:
    """Refuse infinity, and NaN unless it is to be marginalized. Return whether there is any NaN.

    `locate` names a frame's place.
    """
    check_choice("missing", missing, ("error", "marginalize"))
    step, has_gaps = max(1, _CHECKED_AT_ONCE // frames.shape[1]), False
    for first in range(0, len(frames), step):
        if np.isfinite(piece := frames[first : first + step]).all():
            continue
        has_gaps, bad = True, ~np.isfinite(piece) if missing == "error" else np.isinf(piece)
        for frame, column in np.argwhere(bad)[:1]:
            place = f"{locate(first + frame)}, column {column}"
            if np.isinf(piece[frame, column]):
                raise ValueError(f"X holds infinity in {place}")
            raise ValueError(
                f'X holds NaN in {place}; to take it as a missing value, give missing="marginalize"'
                " (--missing marginalize)"
            )
    return has_gaps


def _stacked_frames(X: Any) -> np.ndarray:
    problem = "with lengths=, X must be stacked frames of shape (frames, dims), or padded in 3-D"
    try:
        frames = np.asarray(X)
    except ValueError as error:
        raise ValueError(f"{problem}, not a list of sequences") from error
    if frames.ndim > 3:
        raise ValueError(f"{problem}, not {frames.shape}")
    return frames if frames.ndim > 1 else frames[:, None]


def _unpadded(X: np.ndarray, lengths: Any) -> Stacked:
    """The first `lengths` frames of each sequence in a padded array."""
    lengths, (n_sequences, longest, _) = _check_lengths(lengths, None), X.shape
    if len(lengths) != n_sequences or lengths.max() > longest:
        raise ValueError(
            f"{len(lengths)} lengths of up to {lengths.max()} do not fit the padded X, of shape "
            f"{X.shape}: (sequences, frames, dims)"
        )
    used = np.arange(longest) < lengths[:, None]
    if X.dtype.kind in "fiu" and not used.all():
        front, back = X[~used[:, ::-1]], X[~used]
        if len(np.unique(front)) == 1 < len(np.unique(back)):
            warnings.warn(
                "X seems padded at the front, but lengths= keeps the first frames", stacklevel=2
            )
    return _finish(X[used], lengths)


def _without_nan_padding(stacked: Stacked) -> Stacked:
    """Drop the frames of nothing but NaN that make sequences equally long."""
    frames, offsets = stacked.frames, stacked.offsets
    if stacked.alphabet is not None or not np.isnan(frames[offsets[1:] - 1]).all(axis=1).any():
        return stacked
    lengths = unpadded_lengths(np.isnan(frames).all(axis=1), offsets)
    return Stacked(frames[ranges(offsets[:-1], lengths)], offsets_of(lengths))


def _from_array(X: np.ndarray) -> Stacked:
    if X.ndim > 3:
        raise ValueError(f"X has {X.ndim} axes; the most is 3: (sequences, frames, dims)")
    if X.ndim == 2 and X.dtype.kind not in "US":
        return _finish(X, np.ones(len(X), np.int64))._replace(is_table=True)
    n_sequences, length = X.shape[:2]
    frames = X.reshape(n_sequences * length, X.shape[2] if X.ndim == 3 else 1)
    return _without_nan_padding(_finish(frames, np.full(n_sequences, length)))


def _from_items(items: Sequence[Any] | np.ndarray) -> Stacked:
    if all(isinstance(item, str | bytes) for item in items):
        texts = [item.decode("latin-1") if isinstance(item, bytes) else item for item in items]
        letters = np.frombuffer("".join(texts).encode("utf-32-le"), "<U1")
        return _finish(letters[:, None], np.array([len(text) for text in texts]))
    arrays = [_one_sequence(item, index) for index, item in enumerate(items)]
    lengths = np.array([len(array) for array in arrays])
    _refuse_empty(lengths)
    if all(array.ndim == 1 for array in arrays) and (lengths == lengths[0]).all():
        return _from_array(np.stack(arrays))
    arrays = [array.reshape(len(array), -1) if array.ndim == 1 else array for array in arrays]
    for index, array in enumerate(arrays):
        if array.shape[1] != arrays[0].shape[1]:
            raise ValueError(
                f"sequence {index} has {array.shape[1]} dims from frame 0 on, but sequence 0 has "
                f"{arrays[0].shape[1]}; each sequence must have the shape (frames, dims)"
                + (", so transpose them: [x.T for x in X]" if (lengths == lengths[0]).all() else "")
            )
        if (array.dtype.kind in "US") != (arrays[0].dtype.kind in "US"):
            raise ValueError(f"X mixes text and numbers: compare sequences 0 and {index}")
    stacked = _finish(np.concatenate(arrays), lengths)
    return _without_nan_padding(stacked) if (lengths == lengths[0]).all() else stacked


def _one_sequence(item: Any, index: int) -> np.ndarray:
    try:
        array = np.asarray(item)
    except ValueError as error:
        raise ValueError(f"the frames of sequence {index} differ in their dims") from error
    if array.ndim == 0:
        raise ValueError(
            f"item {index} of X is a single value. Reshape your data to (rows, dims), pass a list "
            "of sequences, or give lengths= with stacked frames"
        )
    if array.ndim > 2:
        raise ValueError(f"sequence {index} has the shape {array.shape}, not (frames, dims)")
    return array


def _check_lengths(lengths: Any, n_frames: int | None) -> np.ndarray:
    given = np.asarray(lengths)
    if given.ndim != 1 or given.dtype.kind not in "iuf" or (given != np.floor(given)).any():
        raise ValueError("lengths must be a flat list of whole numbers, one per sequence")
    if (given <= 0).any():
        index = np.argmax(given <= 0)
        kind = "zero" if given[index] == 0 else f"negative ({given[index]})"
        raise ValueError(f"lengths must be positive, but that of sequence {index} is {kind}")
    total = given.sum(dtype=np.float64)  # A sum of floats cannot wrap around.
    if n_frames is not None and total != n_frames:
        hint = "; if its rows are padded series, pass X[:, :, None]" * (len(given) == n_frames)
        raise ValueError(f"lengths sum to {total:.0f}, but X has {n_frames} frames{hint}")
    return given.astype(np.int64)


def _refuse_empty(lengths: np.ndarray) -> None:
    if not lengths.all():
        raise ValueError(f"sequence {np.argmin(lengths)} is empty: it has no frames")


def _finish(frames: np.ndarray, lengths: np.ndarray) -> Stacked:
    _refuse_empty(lengths)
    if frames.shape[1] == 0:
        raise ValueError("the frames of X have no dims")
    if frames.dtype.kind == "O" and frames.shape[1] == 1 and isinstance(frames[0, 0], str):
        frames = frames.astype(str)
    if frames.dtype.kind not in "US":
        return Stacked(_as_floats(frames), offsets_of(lengths))
    if frames.shape[1] != 1:
        raise ValueError(f"X holds text in {frames.shape[1]} columns; a frame is one symbol")
    alphabet, codes = np.unique(frames.ravel().astype(str), return_inverse=True)
    return Stacked(codes.astype(np.int32)[:, None], offsets_of(lengths), alphabet)


def _as_floats(frames: np.ndarray) -> np.ndarray:
    if frames.dtype.kind not in "biufO":
        raise ValueError(f"X must hold real numbers or symbols, not {frames.dtype}")
    single = frames.dtype.kind == "f" and frames.dtype.itemsize <= 4
    try:
        return np.require(frames, np.float32 if single else np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"X holds a value that is not a number: {error}") from error
