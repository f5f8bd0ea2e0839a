"""Rows of probabilities: class priors, start vectors, transitions and mixture weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..data.frames import offsets_of

# An allowed entry never becomes 0: EM could not raise it again, and new data that need it
# would be impossible.
MIN_PROBABILITY = 1e-12


@dataclass(frozen=True, eq=False)
class Table:
    """Ragged rows of probabilities, stored like a CSR matrix.

    The entries present are the mask: what is absent is exactly 0 for good. A row may sum to
    less than 1, as HTK's transitions do beside an exit; training keeps each row's sum.

    Attributes
    ----------
    offsets : ndarray of shape (n_rows + 1,)
    index : ndarray of shape (n_entries,)
        What each entry leads to: a class, state, Gaussian or symbol.
    values : ndarray of shape (n_entries,)
    """

    offsets: np.ndarray
    index: np.ndarray
    values: np.ndarray

    def __post_init__(self) -> None:
        for name, dtype in (("offsets", np.int64), ("index", np.int64), ("values", np.float64)):
            object.__setattr__(self, name, read_only(getattr(self, name), dtype))

    @classmethod
    def from_blocks(cls, blocks: Sequence[np.ndarray]) -> Self:
        """The nonzero entries of the block-diagonal matrix with these 2-D blocks."""
        shifts = offsets_of([block.shape[1] for block in blocks])
        return cls(
            offsets_of(np.concatenate([np.count_nonzero(block, axis=1) for block in blocks])),
            np.concatenate([np.nonzero(b)[1] + s for b, s in zip(blocks, shifts, strict=False)]),
            np.concatenate([block[block != 0] for block in blocks]),
        )

    @classmethod
    def from_dense(cls, matrix: np.ndarray) -> Self:
        """Every entry of a 2-D array, zeros included."""
        n_rows, width = matrix.shape
        return cls(np.arange(n_rows + 1) * width, np.tile(np.arange(width), n_rows), matrix.ravel())

    @property
    def n_rows(self) -> int:
        """The number of distributions."""
        return len(self.offsets) - 1

    @cached_property
    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.n_rows), np.diff(self.offsets))

    def to_dense(self, n_columns: int) -> np.ndarray:
        """The table as an array of shape (n_rows, n_columns)."""
        matrix = np.zeros((self.n_rows, n_columns))
        np.add.at(matrix, (self.rows, self.index), self.values)
        return matrix

    def row_totals(self, entries: np.ndarray) -> np.ndarray:
        """For each entry, the sum of `entries` over its row."""
        return np.bincount(self.rows, entries, self.n_rows)[self.rows]

    def shares(self) -> np.ndarray:
        """Each value over its row's sum."""
        return self.values / np.maximum(self.row_totals(self.values), np.finfo(float).tiny)

    def positive_shares(self) -> np.ndarray:
        """The same shares, floored so that they can be divided by."""
        return np.maximum(self.shares(), MIN_PROBABILITY / 2)

    def normalized(self, entries: np.ndarray) -> np.ndarray:
        """`entries` over their row's sum; a row of zeros is left as it is."""
        totals = self.row_totals(entries)
        return entries / np.where(totals > 0, totals, 1)

    def row_maxima(self, entries: np.ndarray) -> np.ndarray:
        """For each entry, the largest of `entries` in its row."""
        maxima = np.full(self.n_rows, -np.inf)
        np.maximum.at(maxima, self.rows, entries)
        return maxima[self.rows]

    def reestimated(self, counts: np.ndarray) -> Self:
        """Rows in proportion to `counts`, each with its present sum. An unused row stays."""
        totals = self.row_totals(counts)
        used = totals > 1e-100
        shares = np.maximum(counts / np.where(used, totals, 1), MIN_PROBABILITY)
        values = shares * (self.row_totals(self.values) / self.row_totals(shares))
        return replace(self, values=np.where(used, values, self.values))

    def check(self, name: str, n_rows: int, n_columns: int) -> None:
        """Raise a ValueError unless this is `n_rows` distributions over `n_columns` things."""
        offsets, index, values = self.offsets, self.index, self.values
        if offsets.shape != (n_rows + 1,) or offsets[0] != 0 or (np.diff(offsets) < 0).any():
            raise ValueError(f"{name} must have {n_rows} rows")
        if index.shape != (offsets[-1],) or values.shape != index.shape:
            raise ValueError(f"{name} must have one index and one value per entry")
        if ((index < 0) | (index >= n_columns)).any():
            raise ValueError(f"{name} has an index outside 0 to {n_columns - 1}")
        if not (values >= 0).all():
            raise ValueError(f"{name} must be probabilities, but holds a negative value or NaN")
        excess = self.row_totals(values) > 1.001  # Text formats round to a few digits.
        if excess.any():
            raise ValueError(f"row {self.rows[np.argmax(excess)]} of {name} sums to more than 1")


def read_only(values: object, dtype: type | None = np.float64) -> np.ndarray:
    """A contiguous array that nobody can change, so that what is cached from it stays true."""
    array = np.asarray(values, dtype, order="C")
    if array.flags.writeable or not array.flags.owndata:
        array = array.copy()
        array.flags.writeable = False
    return array
