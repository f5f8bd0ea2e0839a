"""Arithmetic on the rows of a table, with one result per entry."""

import numpy as np

from ..models import Table
from ..models.tables import MIN_PROBABILITY


def positive_shares(table: Table) -> np.ndarray:
    """Each value over its row's sum, fit to divide by."""
    return np.maximum(table.shares(), MIN_PROBABILITY / 2)


def normalized(table: Table, entries: np.ndarray) -> np.ndarray:
    """`entries` over their row's sum; a row of zeros is left as it is."""
    totals = table.row_totals(entries)
    return entries / np.where(totals > 0, totals, 1)


def row_maxima(table: Table, entries: np.ndarray) -> np.ndarray:
    """For each entry, the largest of `entries` in its row."""
    maxima = np.full(table.n_rows, -np.inf)
    np.maximum.at(maxima, table.rows, entries)
    return maxima[table.rows]
