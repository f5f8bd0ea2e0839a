"""Tables that list files, with labels and optional times."""

import re
from itertools import groupby
from pathlib import Path

from ..annotations.segments import checked
from ..content import Annotation, Entry, Segment, Source
from ..files import listed, locate, problem, quoted
from ..formats import format_by_name
from ..schema import Schema
from ..tables import names as usual
from ..tables.cells import TextTable
from ..tables.roles import label_option, one_column
from ..tables.times import Spans, is_time_column, read_spans
from .locating import locate_all

_MOST_NUMERIC_COLUMNS = 3  # With more, it is a table of features that notes where they came from.
_METADATA = re.compile(  # What corpora and Raven say of a recording, in numbers.
    r"(up|down)_votes|channel|selection|salience|take|sample_rate|(delta_time|(low|high)_freq).*"
)


def path_column(table: TextTable, source: Source, *, certain: bool) -> str | None:
    """The column of paths, if the table is a manifest."""
    name, options = usual.first_named(table.names, usual.PATH), source.options
    if certain or options.root is not None or options.time_columns:
        paths = (own for own in table.names if format_by_name(table.sample(own)[0]))
        return name or next(paths, table.names[0] if certain or options.root else None)
    for candidate in [name] if name else table.names[:3]:
        first = table.sample(candidate)[0]
        is_path = format_by_name(first) or (name and locate(first, table.path))
        if not (is_path or name):
            continue
        others = [own for own in table.names if own != candidate]
        numeric = [n for n in others if not usual.is_known(n) and not usual.names_an_id(n)]
        numeric = [n for n in numeric if table.is_numeric(n) and not table.is_empty(n)]
        if not is_path:  # Some lists leave out the extension.
            return name if not numeric and locate_all([first], source.quietly()) else None
        times = [n for n in others if is_time_column(n, loosely=True)]
        measured = [n for n in numeric if not (n in times and len(times) > 1)]
        measured = [n for n in measured if not _METADATA.fullmatch(usual.canonical(n))]
        is_audio = format_by_name(first) == "audio" and locate_all([first], source.quietly())
        if len(measured if is_audio else numeric) <= _MOST_NUMERIC_COLUMNS:
            return candidate
    audio = (
        cell for own in table.names[:50] if format_by_name(cell := table.sample(own)[0]) == "audio"
    )
    if (
        source.n_features is None
        and not options.columns
        and any(locate(cell, table.path) for cell in audio)
    ):
        source.notes.tell("the columns are the features; --format manifest reads the audio")
    return None


def manifest_entries(
    table: TextTable, paths: str, source: Source, schema: Schema
) -> tuple[list[Entry], Schema]:
    """The listed files. Neighboring rows with times in one file become one entry."""
    options, notes = source.options, source.notes
    notes.used |= {"ignore_columns", "time_columns", "id_column"}
    ignored = {paths, *table.select(options.ignore_columns)}
    free = [name for name in table.names if name not in ignored]
    spans = _spans(table, free, source)
    label_files = usual.first_named(free, usual.SEGMENTS)
    is_ours = not options.labels or table.find(str(options.id_column))
    row_id = one_column(table, options.id_column if is_ours else None) or usual.first_named(
        free, "id"
    )
    free = [name for name in free if name not in (row_id, label_files, *spans.columns)]
    label = _label_column(table, free, source, schema)
    if label and table.has_header:
        schema = schema.finding(manifest_label=label)
    if label and not (spans.times or label_files or options.segments):
        schema = schema.finding(segmented=False)  # Its labels win over label files nearby.
    _tell_unused(table, [name for name in free if name != label], paths, spans, source)

    names, files = table.cells(paths), _files(table, paths, source)
    labels, ids = (table.cells(name) if name else [""] * len(table) for name in (label, row_id))
    timed = _files(table, label_files, source) if label_files else {}
    declared, entries = table.declared_classes(label, options), []
    rows = [row for row in files if files[row] and (row not in timed or timed[row])]
    for _, group in groupby(rows, key=names.__getitem__ if spans.times else None):
        first, *_ = own = list(group)
        entry = Entry(files[first] or Path(), names[first], declared=declared)
        if not spans.times:
            entry = entry._replace(id=ids[first] or entry.id, label=labels[first])
            entries.append(entry._replace(segments=timed.get(first)))
            continue
        segments = []
        for row in own:
            with source.guard():
                segment = Segment(*spans.times[row], labels[row], ids[row] or None)
                segments.append(checked(segment, table.path, table.lines[row]))
        annotation = Annotation(segments, in_samples=spans.in_samples, columns=spans.columns)
        entries.append(entry._replace(segments=annotation))
    return entries, schema


def _files(table: TextTable, column: str, source: Source) -> dict[int, Path | None]:
    """Each row's file, or None if it is missing. All are found before any is read."""
    cells, files = table.cells(column), {}
    found = locate_all([*filter(None, dict.fromkeys(cells))], source)
    if not found and len({*cells}) > 1:
        message = f"there is no file {quoted(cells[0])}, nor any other; --root names their folder"
        raise table.fault(0, column, message)
    reported = set()
    for row, name in enumerate(cells):
        if not name and usual.first_named([column], usual.SEGMENTS):
            continue
        files[row] = found.get(name)
        if files[row] is None and (not name or name not in reported):
            reported.add(name)
            with source.guard():
                fault = f"there is no file {quoted(name)}" if name else "the path is missing"
                raise table.fault(row, column, fault)
    return files


def _spans(table: TextTable, free: list[str], source: Source) -> Spans:
    options = source.options
    is_unclear = not table.has_header and len(free) > 1 and table.is_numeric(free[-1])
    if is_unclear and not options.time_columns and (len(free) > 2 or options.label_column is None):
        message = "needs a header, such as path,label,start,end, to tell its columns apart"
        raise problem(table.path, None, f"{message}; or give --time-columns")
    return read_spans(table, free, options)


def _tell_unused(
    table: TextTable, names: list[str], paths: str, spans: Spans, source: Source
) -> None:
    names = [name for name in names if name not in table.unnamed and not table.is_empty(name)]
    if names:
        numeric = [n for n in names if table.is_numeric(n) and not usual.names_an_id(n)]
        may_be_times = len(spans.columns) < 2 <= len(spans.columns) + len(numeric)
        hint = "; --time-columns names a start and an end" if may_be_times else ""
        source.notes.tell(f"{table.path}: the columns {listed(names)} are not used{hint}")
    if not spans.times and (n_repeats := len(table) - len({*table.cells(paths)})):
        source.notes.tell(
            f"{table.path}: {n_repeats} rows repeat a file, which is read whole each time"
        )


def _label_column(table: TextTable, free: list[str], source: Source, schema: Schema) -> str | None:
    if label := label_option(table, source.options):
        source.notes.used.add("label_column")
        return label
    recorded = schema.findings.get("manifest_label")
    label = (recorded and table.find(recorded)) or usual.first_named(free, usual.LABEL)
    if not label and not (recorded and table.has_header):
        free = [n for n in free if not usual.is_known(n) and not is_time_column(n)]
        free = [n for n in free if not table.is_empty(n)]
        free = [n for n in free if n not in table.unnamed and not usual.names_an_id(n)]
        if len(free) == 1:
            label = free[0]
            source.notes.tell(f"labels are from {quoted(label)}; --label-column changes that")
        elif free:
            source.notes.tell(f"the labels could be in {listed(free)}; choose with --label-column")
    return label or None
