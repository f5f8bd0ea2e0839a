"""From users' labels and sample weights to codes and floats."""

import warnings
from numbers import Number
from typing import Any

import numpy as np

UNLABELED = -1  # The code of a sequence without a label, whatever marked it.

_BLANKS = ("", "nan")  # What is left of a missing label once NumPy or a CSV file has made it text.
_SUSPECTS = ("None", "NaN", "<NA>", "NaT", "-1.0")


def encode_labels(
    y: Any, n_sequences: int, n_frames: int, unlabeled: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted classes and each sequence's index into them."""
    codes = np.full(n_sequences, UNLABELED, np.int64)
    if y is None:
        return np.empty(0, np.int64), codes
    values = _flatten(y)
    if len(values) != n_sequences:
        hint = ": give one label per sequence, not per frame" if len(values) == n_frames else ""
        raise ValueError(f"y has {len(values)} labels, but X has {n_sequences} sequences{hint}")
    known = ~_is_unlabeled(values, unlabeled)
    classes, codes[known] = np.unique(_one_type(values[known]), return_inverse=True)
    if classes.dtype.kind == "f" and (~np.isfinite(classes) | (classes != np.floor(classes))).any():
        raise ValueError("Unknown label type: y holds continuous or infinite values, not classes")
    if unlabeled is not None and (doubt := doubt_about(classes, unlabeled)):
        warnings.warn(doubt, stacklevel=2)
    return classes, codes


def doubt_about(classes: np.ndarray, marker: Any = -1) -> str | None:
    """A warning if a class looks like what a cast has left of the mark for "no label"."""
    labels, kind = classes.tolist(), classes.dtype.kind
    suspects: list[Any] = [*_SUSPECTS] if kind == "U" else []
    if kind == "u" and isinstance(marker, int) and marker < 0:
        wrapped = np.iinfo(classes.dtype).max + 1 + marker
        suspects = [] if wrapped - 1 in labels else [wrapped]
    elif kind == "U" and (width := classes.dtype.itemsize // 4) < len(str(marker)):
        suspects.append(str(marker)[:width])
    for label in suspects:
        if label in labels:
            return (
                f"the label {label!r} is taken for a class, but may be what a cast to "
                f"{classes.dtype} left of {marker!r} or of a missing label. Pass "
                f"unlabeled={label!r} if it means no label, and unlabeled=None if it is a class"
            )
    return None


def find(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The position of each value in `among`, or -1."""
    places = {value: place for place, value in enumerate(among.tolist())}
    return np.array([places.get(value, -1) for value in values.tolist()], np.int64)


def check_weights(sample_weight: Any, n_sequences: int) -> np.ndarray:
    """Return one finite, non-negative weight per sequence."""
    if sample_weight is None:
        return np.broadcast_to(1.0, n_sequences)
    weights = np.array(sample_weight, np.float64)
    if weights.shape != (n_sequences,):
        raise ValueError(
            f"sample_weight has the shape {weights.shape}, but X has {n_sequences} sequences"
        )
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        index = np.argmax(bad)
        raise ValueError(
            f"sample_weight must be finite and not negative, but is {weights[index]} "
            f"for sequence {index}"
        )
    return weights


def _flatten(y: Any) -> np.ndarray:
    # A list stays objects for now: NumPy would turn the -1 in ["yes", -1] into text.
    values = np.asarray(y) if hasattr(y, "__array__") else np.array(y, object)
    if values.dtype.kind == "f" and getattr(getattr(y, "dtype", None), "kind", None) in ("i", "u"):
        values = np.asarray(y, object)  # pandas turns its whole numbers with gaps into floats.
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"y must hold one label per sequence, not per frame; it has the shape {values.shape}"
        )
    return values.astype(object) if values.dtype.kind in "ST" else values


def _is_unlabeled(values: np.ndarray, marker: Any) -> np.ndarray:
    if values.dtype.kind == "O":
        return np.array([_is_mark(value, marker) for value in values], bool)
    if marker is not None and values.dtype.kind == "U":
        return np.isin(values, [str(marker), *_BLANKS])
    missing = values != values
    return missing | (values == marker) if isinstance(marker, Number) else missing


def _is_mark(value: Any, marker: Any) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        raise ValueError("y must hold one label per sequence, not a label per frame")
    if value is None or type(value).__name__ == "NAType" or value != value:
        return True
    if marker is not None and isinstance(value, str | bytes):
        text = value.decode("latin-1") if isinstance(value, bytes) else value
        return value == marker or text in (str(marker), *_BLANKS)
    return marker is not None and bool(value == marker)


def _one_type(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "O":
        return values.astype(values.dtype.newbyteorder("="), copy=False)
    items = values.tolist()
    for kind in (str, bytes, Number | np.bool_):
        if all(isinstance(item, kind) for item in items):
            typed = np.array(items)
            if typed.dtype.kind != "O":
                return typed
    kinds = ", ".join(sorted({type(item).__name__ for item in items}))
    raise ValueError(f"Unknown label type: labels must be all text or all numbers, not {kinds}")
