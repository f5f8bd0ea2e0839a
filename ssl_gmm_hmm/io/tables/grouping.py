"""From a table to examples: one per row, or one per group of rows."""

from itertools import compress

import numpy as np

from ..content import Examples, letters, numbered
from ..files import problem, quoted, stem
from ..notes import Notes
from ..schema import Schema
from .cells import TextTable
from .numbers import MISSING
from .roles import Roles, find_roles

_DROP_HINT = "the value is missing; --drop-missing leaves out such rows"


def table_examples(
    table: TextTable, schema: Schema, notes: Notes, is_listed: bool
) -> tuple[Examples, Schema]:
    """The table's examples. One that a folder or a manifest lists is by default one sequence."""
    is_sequence = schema.wants_sequences(default=is_listed)
    roles = find_roles(table, schema, notes, is_sequence)
    schema = schema.finding(table=roles._asdict())
    values, rows = _complete_rows(table, roles, schema.options.drop_missing)
    notes.count("left out {} rows with missing values", len(table) - len(rows))
    if is_sequence and roles.is_text:  # A row is a frame only if it holds one symbol.
        is_column = len(roles.features) == 1 and len(table) > 1
        is_sequence = is_column and (is_listed or max(map(len, values[:, 0])) == 1)
    if roles.sequence or is_sequence:
        if not roles.sequence:
            notes.tell("each table is one sequence; --sequence-column tells several apart")
        return _sequences(table, roles, values, rows), schema
    ids = table.cells(roles.id) if roles.id else numbered(len(table))
    ids = [ids[row] for row in rows]
    labels = np.array(table.cells(roles.label), object)[rows].tolist() if roles.label else None
    if not roles.is_text:
        return Examples(table.path, values[rows], None, ids, labels, roles.features), schema
    cells = values[rows].tolist()
    if len(roles.features) == 1:  # One cell is a sequence: of words if there are spaces.
        texts = [text for (text,) in cells]
        schema = schema.finding(words=any(" " in text for text in texts))
        if not schema.findings["words"]:
            return Examples(table.path, *letters(texts), ids, labels), schema
        cells = [text.split() for text in texts]
    symbols = np.array([symbol for sequence in cells for symbol in sequence])
    return Examples(table.path, symbols, [len(sequence) for sequence in cells], ids, labels), schema


def _complete_rows(table: TextTable, roles: Roles, drop: bool) -> tuple[np.ndarray, np.ndarray]:
    """The feature cells, and the rows in which none is missing."""
    values = np.empty((len(table), len(roles.features)), object if roles.is_text else float)
    missing = np.empty(values.shape, bool)
    for place, name in enumerate(roles.features):
        values[:, place] = cells = table.cells(name) if roles.is_text else table.numbers(name)
        missing[:, place] = [c in MISSING for c in cells] if roles.is_text else np.isnan(cells)
    rows = np.flatnonzero(~missing.any(axis=1))
    if len(rows) < len(table) and not drop:
        row, place = np.argwhere(missing)[0]
        raise table.fault(row, roles.features[place], _DROP_HINT)
    if not len(rows):
        name = roles.features[missing.sum(axis=0).argmax()]
        message = f"every row has a missing value, most often in {quoted(name)}"
        raise problem(table.path, None, f"{message}; --ignore-columns leaves a column out")
    return values, rows


def _sequences(table: TextTable, roles: Roles, values: np.ndarray, rows: np.ndarray) -> Examples:
    if roles.is_text and len(roles.features) > 1:
        raise problem(table.path, None, "a frame is one symbol; name its column with --columns")
    ids, groups = _groups(table, roles)
    labels = _group_labels(table, roles.label, groups, len(ids)) if roles.label else None
    rows = rows[np.argsort(groups[rows], kind="stable")]
    rows = _in_order(table, roles.order, groups, rows) if roles.order else rows
    lengths = np.bincount(groups[rows], minlength=len(ids))
    labels = None if labels is None else list(compress(labels, lengths))
    ids, lengths = list(compress(ids, lengths)), lengths[lengths > 0]
    if roles.is_text:
        return Examples(table.path, values[rows, 0].astype(str), lengths, ids, labels)
    return Examples(table.path, values[rows], lengths, ids, labels, roles.features)


def _groups(table: TextTable, roles: Roles) -> tuple[list[str], np.ndarray]:
    """The sequences' ids, in order of appearance, and each row's index into them."""
    if not roles.sequence:
        return [stem(table.path)], np.zeros(len(table), np.int64)
    columns = [table.cells(name) for name in roles.sequence]
    for name, cells in zip(roles.sequence, columns, strict=True):
        if "" in cells:
            raise table.fault(cells.index(""), name, "the row belongs to no sequence")
    places: dict[tuple[str, ...], int] = {}
    groups = [places.setdefault(key, len(places)) for key in zip(*columns, strict=True)]
    return ["/".join(key) for key in places], np.array(groups)


def _group_labels(table: TextTable, name: str, groups: np.ndarray, n_groups: int) -> list[str]:
    labels = [""] * n_groups
    for row, (group, label) in enumerate(zip(groups.tolist(), table.cells(name), strict=True)):
        if labels[group] in MISSING:
            labels[group] = label or labels[group]
        elif label not in MISSING and label != labels[group]:
            both = f"{quoted(labels[group])} and {quoted(label)}"
            raise table.fault(row, name, f"one sequence has {both}; check --sequence-column")
    return labels


def _in_order(table: TextTable, name: str, groups: np.ndarray, rows: np.ndarray) -> np.ndarray:
    times = table.numbers(name)
    if (unknown := rows[np.isnan(times[rows])]).size:
        raise table.fault(unknown[0], name, "the row has no place in its sequence")
    rows = rows[np.lexsort((times[rows], groups[rows]))]
    if (ties := rows[1:][(np.diff(groups[rows]) == 0) & (np.diff(times[rows]) == 0)]).size:
        advice = "check --sequence-column, or keep the file's order with --ignore-columns"
        raise table.fault(ties[0], name, f"this value comes twice in one sequence; {advice}")
    return rows
