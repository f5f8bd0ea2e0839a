"""Tables with one series per row, as the UCR archive has them: a label, and a value per frame."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...data.frames import is_padding
from ..content import Examples, numbered
from ..files import listed, problem, quoted, stem
from ..notes import Notes
from ..options import SERIES_IF_PLAUSIBLE, SHORTEST_SERIES
from ..schema import Schema
from . import names as usual
from .cells import TextTable
from .numbers import MISSING
from .roles import label_option, one_column

_SERIAL = re.compile(r"(\D*)(\d{1,9}(?:\.\d+)?)")


def series_examples(
    table: TextTable, schema: Schema, notes: Notes, is_listed: bool
) -> tuple[Examples, Schema] | None:
    """The rows as sequences of one dim, if the caller, a model or their padding says so.

    Otherwise they are vectors or frames, and the result is None.
    """
    options = schema.options
    if options.series is not True and not _may_be_series(table, schema, is_listed):
        return None
    label, row_id, columns, is_serial = _roles(table, schema)
    if options.series is not True:
        is_recorded = columns[:1] == schema.findings.get("series", [])[1:]
        if len(columns) < 2 or not (is_serial or is_recorded):
            return None
        is_long = len(columns) >= SHORTEST_SERIES
        is_ucr = is_long and stem(table.path).endswith(("_TRAIN", "_TEST"))
        is_wanted = (is_long and options.series == SERIES_IF_PLAUSIBLE) or (is_ucr and schema.auto)
        if not (schema.expects_series() or is_wanted or _is_padded(table, columns, schema)):
            if is_ucr:
                notes.tell(
                    "each row is a vector; if it is a series, as in the UCR archive, give --series"
                )
            return None
        notes.tell("each row is one series; --no-series reads it as a vector")
    if not columns:
        raise problem(table.path, None, "no column holds values; name them with --columns")
    notes.used |= {"series", "label_column", "id_column", "columns", "ignore_columns"}
    if label and not (options.label_column or usual.is_known(label) or schema.like):
        notes.tell(f"labels are from {quoted(label)}; --label-column changes that")
    taken = {label, row_id, *columns, *table.select(options.ignore_columns)}
    if (others := [name for name in table.names if name not in taken]) and not options.columns:
        notes.tell(f"left out: {listed(others)}; --columns names the values of a series")
    examples = Examples(
        table.path,
        np.stack([table.numbers(name) for name in columns], axis=1).reshape(-1, 1),
        [len(columns)] * len(table),
        table.cells(row_id) if row_id else numbered(len(table)),
        table.cells(label) if label else None,
        weights=table.weights,
        declared=table.declared_classes(label, options),
        is_padded=True,
        locate=lambda frame, _: table.place(frame // len(columns), columns[frame % len(columns)]),
    )
    return examples, schema.finding(series=[label, columns[0]])


def _may_be_series(table: TextTable, schema: Schema, is_listed: bool) -> bool:
    options = schema.options
    if options.series is False or options.sequence_column or options.order_column:
        return False
    if "series" in schema.findings:
        return not (is_listed and not table.has_header and len(table.names) < SHORTEST_SERIES)
    is_new = schema.like is None and "sequences" not in schema.findings
    if is_listed or "table" in schema.findings or not (is_new or schema.expects_series()):
        return False
    name = usual.first_named(table.names, usual.SEQUENCE)
    return name is None or len({*table.cells(name)}) == len(table)


def _roles(table: TextTable, schema: Schema) -> tuple[str | None, str | None, list[str], bool]:
    """The label, the id, the columns of values, and whether these are numbered in order."""
    options = schema.options
    label = label_option(table, options) or usual.first_named(table.names, usual.LABEL)
    label, row_id = label or table.usual_label, one_column(table, options.id_column)
    taken = {label, row_id, *table.select(options.ignore_columns)}
    free = [name for name in table.names if name not in taken]
    ids = [name for name in free if usual.names_an_id(name) or name in table.unnamed]
    row_id = row_id or next((name for name in ids if table.is_distinct(name)), None)
    free = [name for name in free if name not in ids]
    numeric = [name for name in free if table.is_numeric(name)]
    serial = _numbered_alike(numeric)
    is_serial = 2 * len(serial) > len(numeric)
    columns = table.select(options.columns) or (serial if is_serial else numeric)
    if label is None:
        chosen, (earlier, *_) = set(columns), schema.findings.get("series", ["any"])
        candidates = [name for name in free if name not in chosen]
        if len(candidates) > 1:  # Beside a column of classes, the others name the series.
            candidates = [name for name in candidates if not table.is_distinct(name)]
        is_nameless = not table.has_header or all(name.isdecimal() for name in columns)
        if not candidates and is_nameless and earlier and not (options.labels or options.columns):
            candidates = [name for name in columns[:1] + columns[-1:] if _is_whole(table, name)][:1]
        label = candidates[0] if len(candidates) == 1 else None
    return label, row_id, [name for name in columns if name != label], is_serial


def _numbered_alike(names: list[str]) -> list[str]:
    """The most columns whose names differ only in a rising number, such as t1, t2, t3."""
    by_prefix: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for name in names:
        if match := _SERIAL.fullmatch(name):
            by_prefix[match[1]].append((float(match[2]), name))
    found = max(by_prefix.values(), key=len, default=[])
    return [name for _, name in found] if all(a < b for a, b in pairwise(found)) else []


def _is_whole(table: TextTable, name: str) -> bool:
    values = table.numbers(name, lenient=True)
    return not np.nan_to_num(values % 1).any() and 2 * np.isnan(values).sum() <= len(values)


def _is_padded(table: TextTable, columns: list[str], schema: Schema) -> bool:
    if len(columns) < 3 or MISSING.isdisjoint(table.cells(columns[-2])):
        return False
    missing = np.array([[cell in MISSING for cell in table.cells(name)] for name in columns]).T
    # Who asks to drop incomplete rows has vectors in mind, unless the rows end in many places.
    return is_padding(missing) and (
        not schema.options.drop_missing or len({*missing.sum(axis=1).tolist()} - {0}) > 1
    )
