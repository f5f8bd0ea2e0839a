"""What data sets must agree on to be joined."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .dataset import Dataset


def check_front_end(found: dict[str, Any] | None, expected: dict[str, Any] | None) -> None:
    """Refuse features that were computed in another way, if both ways are known."""
    # "reading" says how a file was laid out, which leaves no trace in the features.
    ways = [{k: v for k, v in (way or {}).items() if k != "reading"} for way in (found, expected)]
    if all(ways) and ways[0] != ways[1]:
        raise ValueError(f"the data come from the front end {ways[0]}, not from {ways[1]}")


def aligned(parts: Sequence["Dataset"]) -> list["Dataset"]:
    """The parts in one alphabet, one order of columns and one list of classes."""
    alphabets = [part.alphabet for part in parts if part.alphabet is not None]
    if alphabets:
        alphabet = np.unique(np.concatenate(alphabets))
        parts = [part.as_symbols(alphabet) for part in parts]
    else:
        parts = [with_columns_of(parts[0], part) for part in parts]
    classes = np.unique(one_list([part.classes for part in parts]))
    return [part.with_classes(classes) for part in parts]


def with_columns_of(first: "Dataset", part: "Dataset") -> "Dataset":
    """`part` with its columns in the order of `first`, whose dims and front end it must have."""
    if part.n_features != first.n_features:
        raise ValueError(f"cannot join data of {first.n_features} and {part.n_features} dims")
    check_front_end(part.front_end, first.front_end)
    if first.feature_names is None or part.feature_names is None:
        return part
    return part.with_columns(first.feature_names)


def join_ids(parts: Iterable["Dataset"]) -> np.ndarray | None:
    """The ids of `parts` end to end, if any has some. The other rows get their numbers."""
    # Copies, as a view would hold a shard's file open.
    runs = [(None if part.ids is None else part.ids.copy(), len(part)) for part in parts]
    if all(ids is None for ids, _ in runs):
        return None
    starts = np.cumsum([0, *(size for _, size in runs)])
    return np.concatenate(
        [
            np.arange(start, start + size).astype(str) if ids is None else ids
            for start, (ids, size) in zip(starts, runs, strict=False)
        ]
    )


def one_list(lists: Sequence[np.ndarray]) -> np.ndarray:
    """Lists of labels end to end; they must be all text or all numbers."""
    known = [labels for labels in lists if len(labels)] or lists[:1]
    if len({labels.dtype.kind in "US" for labels in known}) > 1:
        raise ValueError("cannot join data sets with text labels and with numeric labels")
    return np.concatenate(known)
