"""From a table to examples: one per row, or one per group of rows."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from .batch import Batch, counted, letters
from .files import plain_name, problem, quoted
from .layout import Layout, find_layout
from .numbers import MISSING
from .reading import Reading
from .table import Table

_DROP_HINT = "the value is missing; --drop-missing leaves out such rows"


def table_batches(table: Table, reading: Reading, *, listed: bool) -> Iterator[Batch]:
    """Yield the table's examples. One that is `listed` in a folder is by default one sequence."""
    whole = reading.wants_sequences(default=listed)
    layout = find_layout(table, reading, whole=whole)
    values, rows = _complete_rows(table, layout, reading)
    if whole and layout.is_text:  # a row is a frame only if it holds one symbol
        is_column = len(layout.features) == 1 and len(table) > 1
        whole = is_column and (listed or max(map(len, values[:, 0])) == 1)
    if layout.sequence or whole:
        if not layout.sequence:
            reading.note("each table is one sequence; --sequence-column tells several apart")
        yield _sequences(table, layout, values, rows)
        return
    ids = table.cells(layout.id) if layout.id else counted(len(table))
    ids = [ids[row] for row in rows]
    labels = np.array(table.cells(layout.label), object)[rows].tolist() if layout.label else None
    if not layout.is_text:
        yield Batch(table.path, values[rows], None, ids, labels, layout.features)
    elif len(layout.features) > 1:
        symbols = values[rows].astype(str).ravel()
        yield Batch(table.path, symbols, [len(layout.features)] * len(rows), ids, labels)
    else:
        yield Batch(table.path, *_spelled(values[rows, 0].tolist(), reading), ids, labels)


def _spelled(texts: list[str], reading: Reading) -> tuple[np.ndarray, list[int]]:
    """A sequence in one cell is words if the first table has spaces in it, and else letters."""
    if not reading.layout.setdefault("words", any(" " in text for text in texts)):
        return letters(texts)
    words = [text.split() for text in texts]
    return np.array([word for row in words for word in row]), [len(row) for row in words]


def _complete_rows(table: Table, layout: Layout, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The feature cells, and the rows in which none is missing."""
    values = np.empty((len(table), len(layout.features)), object if layout.is_text else float)
    missing = np.empty(values.shape, bool)
    for place, name in enumerate(layout.features):
        values[:, place] = cells = table.cells(name) if layout.is_text else table.numbers(name)
        missing[:, place] = [c in MISSING for c in cells] if layout.is_text else np.isnan(cells)
    rows = np.flatnonzero(~missing.any(axis=1))
    if len(rows) < len(table) and not reading.options.drop_missing:
        row, place = np.argwhere(missing)[0]
        raise table.fault(row, layout.features[place], _DROP_HINT)
    if not len(rows):
        name = layout.features[missing.sum(axis=0).argmax()]
        message = f"every row has a missing value, most often in {quoted(name)}"
        raise problem(table.path, None, f"{message}; --ignore-columns leaves a column out")
    reading.count("left out {} rows with missing values", len(table) - len(rows))
    return values, rows


def _sequences(table: Table, layout: Layout, values: np.ndarray, rows: np.ndarray) -> Batch:
    if layout.is_text and len(layout.features) > 1:
        raise problem(table.path, None, "a frame is one symbol; name its column with --columns")
    ids, groups = _groups(table, layout)
    labels = _group_labels(table, layout.label, groups, len(ids)) if layout.label else None
    rows = _in_order(table, layout.order, groups, rows)
    lengths = np.bincount(groups[rows], minlength=len(ids))
    return Batch(
        table.path,
        values[rows, 0].astype(str) if layout.is_text else values[rows],
        lengths[lengths > 0],
        list(compress(ids, lengths)),
        None if labels is None else list(compress(labels, lengths)),
        None if layout.is_text else layout.features,
    )


def _groups(table: Table, layout: Layout) -> tuple[list[str], np.ndarray]:
    """The sequences' ids, in order of appearance, and each row's index into them."""
    if not layout.sequence:
        return [plain_name(table.path).stem], np.zeros(len(table), np.int64)
    columns = [table.cells(name) for name in layout.sequence]
    for name, cells in zip(layout.sequence, columns, strict=True):
        if "" in cells:
            raise table.fault(cells.index(""), name, "the row belongs to no sequence")
    places: dict[tuple[str, ...], int] = {}
    groups = [places.setdefault(key, len(places)) for key in zip(*columns, strict=True)]
    return ["/".join(key) for key in places], np.array(groups)


def _group_labels(table: Table, name: str, groups: np.ndarray, n_groups: int) -> list[str]:
    labels = [""] * n_groups
    for row, (group, label) in enumerate(zip(groups.tolist(), table.cells(name), strict=True)):
        if labels[group] in MISSING:
            labels[group] = label or labels[group]
        elif label not in MISSING and label != labels[group]:
            both = f"{quoted(labels[group])} and {quoted(label)}"
            raise table.fault(row, name, f"one sequence has {both}; check --sequence-column")
    return labels


def _in_order(table: Table, name: str | None, groups: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if name is None:
        return rows[np.argsort(groups[rows], kind="stable")]
    times = table.numbers(name)
    if (unknown := rows[np.isnan(times[rows])]).size:
        raise table.fault(unknown[0], name, "the row has no place in its sequence")
    rows = rows[np.lexsort((times[rows], groups[rows]))]
    if (ties := rows[1:][(np.diff(groups[rows]) == 0) & (np.diff(times[rows]) == 0)]).size:
        advice = "check --sequence-column, or keep the file's order with --ignore-columns"
        raise table.fault(ties[0], name, f"this value comes twice in one sequence; {advice}")
    return rows
