"""What data sets must agree on to be joined."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def check_front_end(found: dict[str, Any] | None, expected: dict[str, Any] | None) -> None:
    """Refuse features that were computed in another way, if both ways are known."""
    # "reading" says how a file was laid out, which leaves no trace in the features.
    ways = [{k: v for k, v in (way or {}).items() if k != "reading"} for way in (found, expected)]
    if all(ways) and ways[0] != ways[1]:
        raise ValueError(f"the data come from the front end {ways[0]}, not from {ways[1]}")


def join_ids(parts: Iterable[tuple[np.ndarray | None, int]]) -> np.ndarray | None:
    """Join runs of ids and their sizes, if any has ids. Sequences without one get their index."""
    # Copy the ids, as a view would hold a shard's file open.
    runs = [(None if ids is None else ids.copy(), size) for ids, size in parts]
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
