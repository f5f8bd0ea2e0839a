"""Tables whose rows are the frames of recordings, with a clock and a label per frame."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from ..content import Annotation, Examples, Segment
from ..files import problem, quoted
from ..gaps import settle_gaps
from ..labels import label_text
from ..notes import Notes
from ..schema import Schema
from ..tables import clocks
from ..tables import names as usual
from ..tables.cells import TextTable
from ..tables.grouping import table_sequences
from ..tables.roles import Peers, Roles, find_roles
from ..tables.times import SECONDS_PER_UNIT
from .content import Facts
from .timing import clock_times

_COUNTS_FRAMES = {"frame", "step", "timestep", "number", "num", "count", "tick", "ticks"}
_YEAR_2000, _YEAR_2100 = 9.4e8, 4.1e9  # In seconds since 1970.
_ISO_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")
_UNITS = SECONDS_PER_UNIT | {"micros": 1e-6, "nanos": 1e-9, "h": 3600.0, "hours": 3600.0}


def table_recordings(
    table: TextTable, schema: Schema, notes: Notes, peers: Peers | None, *, use_clock: bool
) -> tuple[Examples, list[Facts], Schema]:
    """The table's recordings. Those without a clock have no times yet."""
    speaker = table.find(schema.findings.get("speakers") or "\0")
    roles = _roles(table, speaker, schema, notes, peers)
    if roles.is_text:
        raise problem(table.path, None, "no column holds numbers; name them with --columns")
    schema = schema.finding(table=roles._asdict())
    examples, rows = table_sequences(table, roles._replace(label=None), schema, notes)
    kept = settle_gaps(examples, schema.options, notes)
    if len(kept.frames) < len(rows):
        rows = rows[~np.isnan(examples.frames).any(axis=1)]
    name = _clock_column(table, roles) if use_clock else None
    clock = _seconds(table, name, notes) if name else None
    labels, speakers = (
        np.array(table.cells(n), object) if n else None for n in (roles.label, speaker)
    )
    recordings = []
    for own in np.split(rows, np.cumsum(np.asarray(kept.lengths))[:-1]):
        facts = Facts(path=None if roles.sequence else Path(table.path))
        if name and clock is not None:
            facts = _timed(facts, clock[own], own, table, name, notes)
        if labels is not None and any(labels[own]):
            facts = facts._replace(labels=_runs(labels[own]))
        if speaker and speakers is not None:
            if (others := own[speakers[own] != speakers[own[0]]]).size:
                message = "changes within a recording; give it as --sequence-column too"
                raise table.fault(others[0], speaker, message)
            facts = facts._replace(speaker=speakers[own[0]] or None)
        recordings.append(facts)
    return kept, recordings, schema


def _roles(
    table: TextTable, speaker: str | None, schema: Schema, notes: Notes, peers: Peers | None
) -> Roles:
    options, is_first = schema.options, "table" not in schema.findings
    wanted = str(options.label_column)
    if not (table.find(wanted) or wanted.isdecimal()):  # Only some tables may have labels.
        options = replace(options, label_column=None)
    if speaker and is_first:
        ignored = [*table.select(options.ignore_columns), speaker]
        options = replace(options, ignore_columns=ignored)
    if is_first and schema.options.label_column is None:
        others = {speaker, options.id_column, *table.select(options.sequence_column)}
        others.update(table.select(options.ignore_columns))
        if label := _only_text_column(table, [n for n in table.names if n not in others]):
            notes.tell(f"labels are from {quoted(label)}; --label-column changes that")
            options = replace(options, label_column=label)
    return find_roles(table, replace(schema, options=options), notes, True, peers)


def _only_text_column(table: TextTable, names: list[str]) -> str | None:
    if usual.first_named(names, usual.LABEL):
        return None
    text = [n for n in names if not (table.is_numeric(n) or _holds_dates(table, n))]
    text = [n for n in text if not (usual.names_an_id(n) or usual.is_known(n))]
    return text[0] if len(text) == 1 and len({*table.cells(text[0])}) > 1 else None


def _holds_dates(table: TextTable, name: str) -> bool:
    return bool(_ISO_MOMENT.match(table.sample(name)[0])) or clocks.holds_dates(table, name)


def _runs(labels: np.ndarray) -> Annotation:
    segments, end = [], 0
    for label, run in groupby(labels.tolist(), key=cache(label_text)):
        start, end = end, end + len(list(run))
        if label:
            segments.append(Segment(start, end, label))
    return Annotation(segments, in_samples=True)


def _clock_column(table: TextTable, roles: Roles) -> str | None:
    taken = {roles.label, *roles.features, *roles.sequence}
    names = [name for name in table.names if name not in taken]
    names = [name for name in names if _COUNTS_FRAMES.isdisjoint(usual.words(name))]
    names = [
        name
        for name in names
        if (usual.names_time(name) or usual.mentions_time(name)) and table.is_numeric(name)
    ] + [name for name in names if not table.is_numeric(name) and _holds_dates(table, name)]
    # A clock that states its unit is the safest, and a date without a time of day the least so.
    names.sort(key=lambda n: (_UNITS.keys().isdisjoint(usual.words(n)), -len({*table.sample(n)})))
    return next(iter(names), None)


def _seconds(table: TextTable, name: str, notes: Notes) -> np.ndarray | None:
    if not table.is_numeric(name):
        return _dates(table, name, notes)
    values = table.numbers(name)
    units = [_UNITS[word] for word in usual.words(name) if word in _UNITS]
    middle = np.nanmedian(values)
    units += [unit for unit in (1, 1e-3, 1e-6, 1e-9) if _YEAR_2000 < middle * unit < _YEAR_2100]
    if not units:
        notes.tell(f"{quoted(name)} is taken to count seconds; --frame-rate overrules it")
    return values * (units[0] if units else 1.0)


def _dates(table: TextTable, name: str, notes: Notes) -> np.ndarray | None:
    """Seconds since 1970. A time of day without a date may pass midnight."""
    cells = table.cells(name)
    day = "2001-01-01T" if ":" in cells[0][:3] else ""
    try:
        moments = (datetime.fromisoformat(day + cell.zfill(8)) for cell in cells)
        seconds = np.array([m.replace(tzinfo=m.tzinfo or UTC).timestamp() for m in moments])
    except ValueError:
        notes.tell(f"{quoted(name)} gives no times, as it is not like 2024-05-31 13:59:00.5")
        return None
    return np.unwrap(seconds, period=86400) if day else seconds


def _timed(
    facts: Facts, clock: np.ndarray, rows: np.ndarray, table: TextTable, name: str, notes: Notes
) -> Facts:
    faults = np.flatnonzero(~np.isfinite(clock) | (np.diff(clock, prepend=clock[0]) < 0))
    if faults.size:
        advice = "see --order-column and --sequence-column, or give --frame-rate"
        raise table.fault(rows[faults[0]], name, f"the clock is missing or goes back; {advice}")
    origin = float(clock[0]) if clock[0] > _YEAR_2000 else 0.0
    if origin:
        notes.tell(f"times are the seconds since a recording's first {quoted(name)}")
    return facts._replace(times=clock_times(clock - origin), origin=origin)
