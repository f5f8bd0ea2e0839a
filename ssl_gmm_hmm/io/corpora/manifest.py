"""Tables that list files, with labels and optional times."""

import math
from itertools import groupby
from pathlib import Path

import numpy as np

from ..annotations.segments import checked
from ..content import Entry, Segment
from ..files import listed, locate, problem, quoted
from ..formats import format_by_name
from ..notes import Notes
from ..schema import Schema
from ..tables import names as usual
from ..tables.cells import TextTable
from ..tables.numbers import MISSING
from ..tables.roles import one_column

_MOST_NUMERIC_COLUMNS = 3  # with more, it is a table of features that notes where they came from


def path_column(table: TextTable, *, certain: bool) -> str | None:
    """The column of paths, if the table is a manifest."""
    name = usual.first_named(table.names, usual.PATH)
    for candidate in [name] if name else table.names[:3]:
        first = table.cells(candidate)[0]
        is_path = format_by_name(first) or (name and locate(first, table.path))
        numeric = (n for n in table.names if not usual.is_known(n) and not usual.names_an_id(n))
        if is_path and sum(map(table.is_numeric, numeric)) <= _MOST_NUMERIC_COLUMNS:
            return candidate
    return (name or table.names[0]) if certain else None


def manifest_entries(
    table: TextTable, paths: str, schema: Schema, notes: Notes
) -> tuple[list[Entry], Schema]:
    """The listed files. Neighboring rows with times in one file become one entry."""
    names, spans = table.cells(paths), _spans(table)
    label_files = usual.first_named(table.names, usual.SEGMENTS)
    row_id = one_column(table, schema.options.id_column) or usual.first_named(table.names, "id")
    label = _label_column(table, {paths, row_id, label_files}, schema, notes)
    if label and table.has_header:
        schema = schema.finding(manifest_label=label)
    labels = table.cells(label) if label else [""] * len(table)
    ids = table.cells(row_id) if row_id else [""] * len(table)
    if label and not (spans or label_files or schema.options.segments):
        schema = schema.finding(segmented=False)  # Its labels win over label files nearby.
    files, entries = _files(table, paths), []
    timed = _files(table, label_files) if label_files else [None] * len(table)
    for _, group in groupby(range(len(table)), key=names.__getitem__ if spans else None):
        rows = list(group)
        first = rows[0]
        if (path := files[first]) is None:
            raise table.fault(first, paths, "the path is missing")
        if not spans:
            entries.append(Entry(path, ids[first] or names[first], labels[first], timed[first]))
            continue
        segments = [Segment(*spans[row], labels[row], ids[row] or None) for row in rows]
        for row, segment in zip(rows, segments, strict=True):
            checked(segment, table.path, table.lines[row])
        entries.append(Entry(path, names[first], segments=segments))
    return entries, schema


def _files(table: TextTable, column: str) -> list[Path | None]:
    """All are found before any is read, so that a mistake shows at once."""
    found: dict[str, Path | None] = {"": None}
    cells = table.cells(column)
    for row, name in enumerate(cells):
        if name not in found and found.setdefault(name, locate(name, table.path)) is None:
            raise table.fault(row, column, f"there is no file {quoted(name)}")
    return [found[name] for name in cells]


def _spans(table: TextTable) -> list[tuple[float, float]]:
    start, end = (usual.first_named(table.names, role) for role in (usual.START, usual.END))
    if not table.has_header and len(table.names) > 2 and table.is_numeric(table.names[-1]):
        message = "needs a header, such as path,label,start,end, to tell its columns apart"
        raise problem(table.path, None, message)
    duration = usual.first_named(table.names, "duration")
    if start is None and end is not None and usual.canonical(end) == "offset":
        start, end = end, None  # beside a duration, and not an onset, the offset is the start
    if start is None and end is None:
        return []
    starts = np.nan_to_num(table.numbers(start)) if start else np.zeros(len(table))
    ends = table.numbers(end) if end else starts + (table.numbers(duration) if duration else np.nan)
    return list(zip(starts.tolist(), np.nan_to_num(ends, nan=math.inf).tolist(), strict=True))


def _label_column(
    table: TextTable, taken: set[str | None], schema: Schema, notes: Notes
) -> str | None:
    recorded = schema.findings.get("manifest_label")
    label = one_column(table, schema.options.label_column) or (recorded and table.find(recorded))
    label = label or usual.first_named(table.names, usual.LABEL)
    if not label and not (recorded and table.has_header):
        free = [n for n in table.names if n not in taken and not usual.is_known(n)]
        free = [n for n in free if usual.canonical(n) != "duration"]
        free = [n for n in free if set(table.cells(n)) - MISSING]
        free = [n for n in free if n not in table.unnamed and not usual.names_an_id(n)]
        if len(free) == 1:
            label = free[0]
            notes.tell(f"labels are from {quoted(label)}; --label-column changes that")
        elif free:
            notes.tell(f"the labels could be in {listed(free)}; choose with --label-column")
    return label or None
