"""What every reader hands on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .files import PathLike


@dataclass(frozen=True)
class Batch:
    """Examples as a file holds them, with their labels still text."""

    origin: PathLike
    frames: np.ndarray  # (frames, dims) numbers, or (frames,) symbols
    lengths: Sequence[int] | np.ndarray | None  # None: each row is an example
    ids: Sequence[str]
    labels: Sequence[str] | None = None
    feature_names: Sequence[str] | None = None
    weights: np.ndarray | None = None
    front_end: dict[str, Any] | None = None  # as the file records it
    is_finished: bool = False  # the front end of this reading has made these frames


def letters(texts: Sequence[str]) -> tuple[np.ndarray, list[int]]:
    """Strings as one symbol per letter, and their lengths."""
    return np.frombuffer("".join(texts).encode("utf-32-le"), "<U1"), [len(t) for t in texts]


def counted(n_rows: int) -> list[str]:
    """The ids of examples that have none: 1, 2, 3."""
    return [str(row) for row in range(1, n_rows + 1)]
