"""Alphabets, and the coding of symbols against them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .labels import find

_LARGEST_INFERRED = 1 << 20  # An inferred alphabet runs from 0 up, so a huge symbol is costly.
_LARGEST_DECLARED = 1 << 24  # Every state has a probability for every symbol.


def check_alphabet(alphabet: Any) -> np.ndarray:
    """Accept a size, a string of letters, or a list of distinct symbols."""
    if isinstance(alphabet, int | np.integer):
        if alphabet > _LARGEST_DECLARED:
            raise ValueError(f"alphabet={alphabet} is too many symbols; the most is 2**24")
        symbols = np.arange(alphabet)
    else:
        symbols = np.array(list(alphabet))
    distinct = symbols.ndim == 1 and 0 < len(symbols) == len(np.unique(symbols))
    if not distinct or symbols.dtype.kind not in "iuU":
        raise ValueError(f"alphabet must list distinct integers or strings, not {alphabet!r}")
    return symbols


def encode_symbols(
    frames: np.ndarray,
    current: np.ndarray | None,
    alphabet: np.ndarray | None,
    locate: Callable[[int], str],
) -> tuple[np.ndarray, np.ndarray]:
    """Code one column of whole numbers, or of codes into `current`, against `alphabet`.

    Without an alphabet, whole numbers get 0 to their maximum.
    """
    column = frames[:, 0]
    if current is None:
        fractional = column != np.floor(column)
        if fractional.any():
            frame = int(np.argmax(fractional))
            raise ValueError(
                f"categorical emissions need whole numbers or text, but {locate(frame)} "
                f"holds {column[frame]}"
            )
        current, column = np.unique(column.astype(np.int64), return_inverse=True)
        if alphabet is None and current[-1] >= _LARGEST_INFERRED:
            raise ValueError(f"symbol {current[-1]} is too large to count up to; give alphabet=")
        if alphabet is None:
            alphabet = np.arange(max(current[-1], 0) + 1)
    if alphabet is None:
        alphabet = current
    codes = find(current, alphabet)[column]
    if (codes < 0).any():
        frame = int(np.argmax(codes < 0))
        shown = ", ".join(map(repr, alphabet[:30].tolist())) + (", ..." * (len(alphabet) > 30))
        raise ValueError(
            f"symbol {current[column[frame]].item()!r} in {locate(frame)} is outside the "
            f"alphabet ({shown}); declare all symbols with alphabet= before fitting"
        )
    return codes.astype(np.int32)[:, None], alphabet
