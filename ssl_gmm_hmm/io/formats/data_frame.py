"""A data frame of pandas or Polars, as the table that its CSV file would be."""

from typing import Any

import numpy as np

from ..tables.cells import TextTable

_NAME = "the data frame"


def is_data_frame(source: Any) -> bool:
    """Whether `source` has named columns."""
    return hasattr(source, "columns") and hasattr(source, "shape")


def as_table(frame: Any) -> tuple[TextTable, list[str]]:
    """The table, and the columns that a hierarchical index names as those of a sequence.

    Its "lines" are the rows, counted from 1.
    """
    index, columns = getattr(frame, "index", None), {}
    levels = list(getattr(index, "names", ()))
    if index is not None and (len(levels) > 1 or levels[0] is not None):
        # As in sktime, the last level counts the frames and the others tell the sequence.
        for level, name in enumerate(levels):
            own = name or ("frame" if level == len(levels) - 1 else f"level_{level}")
            if own not in frame.columns:
                columns[str(own)] = _cells(index.get_level_values(level))
    sequence = list(columns)[: len(levels) - 1] if len(levels) > 1 else []
    names = [*columns, *map(str, frame.columns)]
    if len(set(names)) < len(names):
        raise ValueError(f"{_NAME} has two columns of one name")
    cells = [*columns.values(), *(_cells(frame[name]) for name in frame.columns)]
    if not cells:
        raise ValueError(f"{_NAME} has no columns")
    rows = enumerate(map(list, zip(*cells, strict=True)), 1)
    return TextTable(_NAME, names, rows, decimal="."), sequence


def _cells(column: Any) -> list[str]:
    values = np.asarray(column)
    if values.dtype.kind in "mM":  # Dates and durations, as a clock.
        return np.where(np.isnat(values), "", values.astype(np.int64).astype(str)).tolist()
    if values.dtype.kind == "O" and len(values) and np.ndim(values[0]):
        raise ValueError(
            f"the cells of {_NAME} hold whole series; pass a list of (frames, dims) arrays"
        )
    return [
        "" if value is None else str(value).replace("\0", "").strip() for value in values.tolist()
    ]
