"""From a table to examples: one per row, or one per group of rows."""

import numpy as np

from ..content import Examples, letters, numbered
from ..files import problem, quoted, stem
from ..notes import Notes
from ..schema import Schema
from .cells import TextTable
from .numbers import MISSING
from .roles import Peers, Roles, find_roles
from .series import series_examples


def table_examples(
    table: TextTable, schema: Schema, notes: Notes, peers: Peers | None
) -> tuple[Examples, Schema]:
    """The table's examples. One with `peers` in a corpus is by default one sequence."""
    is_listed = peers is not None
    if series := series_examples(table, schema, notes, is_listed):
        return series
    is_sequence = schema.wants_sequences(default=is_listed)
    roles = find_roles(table, schema, notes, is_sequence, peers)
    schema = schema.finding(table=roles._asdict())
    values, rows = _values(table, roles, schema, notes)
    if is_sequence and roles.is_text:  # A row is a frame only if it holds one symbol.
        is_column = len(roles.features) == 1 and len(table) > 1
        is_sequence = is_column and (is_listed or max(map(len, values[:, 0])) == 1)
    if roles.sequence or is_sequence:
        if not roles.sequence:
            notes.tell("each table is one sequence; --sequence-column tells several apart")
        examples, rows = _sequences(table, roles, values, rows, schema, notes)
    else:
        examples, schema = _one_per_row(table, roles, values, rows, schema)
    return examples._replace(
        feature_names=None if roles.is_text else roles.features,
        declared=table.declared_classes(roles.label, schema.options),
        locate=lambda frame, dim: table.place(rows[frame], roles.features[dim]),
    ), schema


def table_sequences(
    table: TextTable, roles: Roles, schema: Schema, notes: Notes
) -> tuple[Examples, np.ndarray]:
    """The rows as the frames of sequences of numbers, and the row of each frame."""
    examples, rows = _sequences(table, roles, *_values(table, roles, schema, notes), schema, notes)
    return examples._replace(
        feature_names=roles.features,
        locate=lambda frame, dim: table.place(rows[frame], roles.features[dim]),
    ), rows


def _values(
    table: TextTable, roles: Roles, schema: Schema, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """The feature cells, and the rows to use. A missing number is NaN, but a symbol has no such."""
    values = np.empty((len(table), len(roles.features)), object if roles.is_text else float)
    for place, name in enumerate(roles.features):
        values[:, place] = table.cells(name) if roles.is_text else table.numbers(name)
    if not roles.is_text:
        return values, np.arange(len(table))
    missing = np.vectorize(MISSING.__contains__)(values)
    rows = np.flatnonzero(~missing.any(axis=1))
    if len(rows) < len(table) and not (schema.options.drop_missing and len(rows)):
        row, place = np.argwhere(missing)[0]
        advice = "--drop-missing leaves out such rows" if len(rows) else "no row is complete"
        raise table.fault(row, roles.features[place], f"missing; {advice}")
    notes.count("left out {} rows with missing values", len(table) - len(rows))
    return values, rows


def _one_per_row(
    table: TextTable, roles: Roles, values: np.ndarray, rows: np.ndarray, schema: Schema
) -> tuple[Examples, Schema]:
    ids = table.cells(roles.id) if roles.id else numbered(len(table))
    labels = np.array(table.cells(roles.label), object)[rows].tolist() if roles.label else None
    weights = None if table.weights is None else table.weights[rows]
    examples = Examples(table.path, values, None, [ids[row] for row in rows], labels, None, weights)
    if not roles.is_text:
        return examples, schema
    cells = values[rows].tolist()
    if len(roles.features) == 1:  # One cell is a sequence: of words if there are spaces.
        texts = [text for (text,) in cells]
        schema = schema.finding(words=any(" " in text for text in texts))
        if not schema.findings["words"]:
            symbols, lengths = letters(texts)
            return examples._replace(frames=symbols, lengths=lengths), schema
        cells = [text.split() for text in texts]
    symbols = np.array([symbol for sequence in cells for symbol in sequence])
    return examples._replace(frames=symbols, lengths=[len(sequence) for sequence in cells]), schema


def _sequences(
    table: TextTable,
    roles: Roles,
    values: np.ndarray,
    rows: np.ndarray,
    schema: Schema,
    notes: Notes,
) -> tuple[Examples, np.ndarray]:
    """The sequences, and the row of each of their frames."""
    if roles.is_text and len(roles.features) > 1:
        raise problem(table.path, None, "a frame is one symbol; name its column with --columns")
    ids, groups = _groups(table, roles)
    labels = _group_labels(table, roles.label, groups, len(ids)) if roles.label else None
    rows = rows[np.argsort(groups[rows], kind="stable")]
    if roles.order:
        notes.used.add("order_column")
        # A row that is going to be dropped needs no place of its own.
        will_drop = schema.options.drop_missing and not roles.is_text
        exempt = np.isnan(values).any(axis=1) if will_drop else np.zeros(len(table), bool)
        rows = _in_order(table, roles.order, groups, rows, exempt, notes)
    present, first, lengths = np.unique(groups[rows], return_index=True, return_counts=True)
    weights = None if table.weights is None else table.weights[rows[first]]
    if (
        table.weights is not None
        and (table.weights[rows[first].repeat(lengths)] != table.weights[rows]).any()
    ):
        raise problem(table.path, None, "the rows of one sequence differ in their weights")
    frames = values[rows, 0].astype(str) if roles.is_text else values[rows]
    ids, labels = [ids[group] for group in present], labels and [labels[group] for group in present]
    return Examples(table.path, frames, lengths, ids, labels, None, weights), rows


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


def _in_order(
    table: TextTable,
    name: str,
    groups: np.ndarray,
    rows: np.ndarray,
    exempt: np.ndarray,
    notes: Notes,
) -> np.ndarray:
    times = table.numbers(name)
    if (unknown := rows[np.isnan(times[rows]) & ~exempt[rows]]).size:
        raise table.fault(unknown[0], name, "the row has no place in its sequence")
    ordered = rows[np.lexsort((times[rows], groups[rows]))]
    used = ordered[~exempt[ordered]]
    is_moved = not np.array_equal(used, rows[~exempt[rows]])
    ties = used[1:][(np.diff(groups[used]) == 0) & (np.diff(times[used]) == 0)]
    # A logger may stamp two samples alike now and then. Interleaved sequences do so all the time.
    if ties.size and (is_moved or 4 * ties.size > len(used)):
        advice = "check --sequence-column, or keep the file's order with --ignore-columns"
        raise table.fault(ties[0], name, f"this value comes twice in one sequence; {advice}")
    notes.count(f"{quoted(name)} repeats in {{}} rows, which keep the file's order", ties.size)
    if is_moved:
        notes.tell(f"sorted the frames by {quoted(name)}; --order-column changes that")
    return ordered
