"""The roles of a table's columns: from the options, from an earlier table, or from their look."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..files import listed, problem, quoted
from ..notes import Notes
from ..options import ReadOptions
from ..schema import Schema
from . import clocks
from . import names as usual
from .cells import TextTable
from .numbers import MISSING

Peers = Callable[[], Iterable[TextTable]]  # Parses a few other tables of the same folder.

_SHORTEST_COUNTER = 8  # fewer rows rise by chance too often
_MOST_GUESSED_CLASSES = 100


class Roles(NamedTuple):
    """Column names by role. A model keeps it, to read later tables the same way."""

    columns: list[str]
    has_header: bool
    features: list[str]
    is_text: bool
    label: str | None
    sequence: list[str]
    order: str | None
    id: str | None


def one_column(table: TextTable, wanted: str | int | None) -> str | None:
    """The column that an option names, if it is given."""
    if wanted is None:
        return None
    found = table.select(wanted)
    if len(found) != 1:
        raise problem(table.path, None, f"{quoted(str(wanted))} must name exactly one column")
    return found[0]


def label_option(table: TextTable, options: ReadOptions) -> str | None:
    """The column that ``label_column`` names, unless it is meant for the file in ``labels``."""
    if options.labels and not table.find(str(options.label_column)):
        return None
    return one_column(table, options.label_column)


def find_roles(
    table: TextTable, schema: Schema, notes: Notes, is_sequence: bool, peers: Peers | None
) -> Roles:
    """Decide the roles. With `is_sequence`, the rows are frames, by default of one sequence."""
    notes.used |= {"sequence_column", "id_column"}
    if label_option(table, schema.options):
        notes.used.add("label_column")
    if not (recorded := schema.findings.get("table")):
        return _infer(table, schema, notes, is_sequence, peers)
    if not isinstance(recorded, dict) or set(recorded) != set(Roles._fields):
        raise ValueError("the recorded columns are damaged, or from a newer ssl-gmm-hmm")
    return _follow(table, Roles(**recorded), schema, notes)


def _follow(table: TextTable, earlier: Roles, schema: Schema, notes: Notes) -> Roles:
    if not (table.has_header and earlier.has_header):
        _name_by_position(table, earlier, schema, notes)
    options = schema.options
    found = [*filter(None, map(table.find, earlier.sequence))]
    sequence = table.select(options.sequence_column) or found
    if len(sequence) < len(earlier.sequence) and not options.sequence_column:
        lacking = listed(name for name in earlier.sequence if not table.find(name))
        raise problem(table.path, None, f"lacks the sequence column {lacking} of the training data")

    def role(option: Any, name: str | None) -> str | None:
        return one_column(table, option) or (table.find(name) if name else None)

    features = _named_features(table, earlier.features)
    others = sorted({*table.names} - {*features})
    if _agrees(table, options, features):
        notes.used |= {"columns", "ignore_columns"}
    if not sequence and not earlier.is_text and schema.wants_sequences(default=False):
        sequence = _guess_sequence(table, others, notes)
    label = label_option(table, options) or role(None, earlier.label)
    label = label or usual.first_named(others, usual.LABEL)
    order, id = role(options.order_column, earlier.order), role(options.id_column, earlier.id)
    return earlier._replace(features=features, label=label, sequence=sequence, order=order, id=id)


def _agrees(table: TextTable, options: ReadOptions, features: list[str]) -> bool:
    """Whether the options ask for the features that are used anyway."""
    try:
        wanted, ignored = table.select(options.columns), table.select(options.ignore_columns)
    except ValueError:
        return not options.columns  # A column that is to be ignored may as well be absent.
    return {*features} <= {*(wanted or features)} - {*ignored}


def _named_features(table: TextTable, names: list[str]) -> list[str]:
    if lacking := [name for name in names if not table.find(name)]:
        raise problem(table.path, None, f"lacks the columns {listed(lacking)} of the training data")
    return [table.find(name) or name for name in names]


def _name_by_position(table: TextTable, earlier: Roles, schema: Schema, notes: Notes) -> None:
    """Where one of two tables has no header, only the order of the columns can match them."""
    without_label = [name for name in earlier.columns if name != earlier.label]
    with_label = [*earlier.features, earlier.label or "label"]
    for names in (earlier.columns, without_label, earlier.features, with_label):
        if len(names) == len(table.names):
            if table.has_header != earlier.has_header:
                notes.tell("only one of the tables has a header; columns are matched by position")
            given = schema.options.label_column
            keep = table.find(str(given)) if table.has_header and given else None
            pairs = zip(table.names, names, strict=True)
            table.rename([own if own == keep else name for own, name in pairs])
            return
    counts = f"{len(table.names)} columns, but the training data had {len(earlier.columns)}"
    raise problem(table.path, None, f"{counts}, and no header tells which is which")


def _infer(
    table: TextTable, schema: Schema, notes: Notes, is_sequence: bool, peers: Peers | None
) -> Roles:
    options = schema.options
    notes.used |= {"columns", "ignore_columns"}
    label, order = label_option(table, options), one_column(table, options.order_column)
    sequence, row_id = table.select(options.sequence_column), one_column(table, options.id_column)
    features = table.select(options.columns)
    feature_names = schema.expected("feature_names_in_", "feature_names")
    n_features = schema.expected("n_features_in_", "n_features")
    if not features and feature_names is not None and table.has_header:
        features = _named_features(table, [str(name) for name in feature_names])
    taken = {label, order, row_id, *sequence, *features, *table.select(options.ignore_columns)}
    free = [name for name in table.names if name not in taken]
    label = label or usual.first_named(free, usual.LABEL)
    if not sequence:
        sequence = _guess_sequence(table, free, notes)
    if not sequence and peers is None and (is_sequence or schema.like is None):
        keys = dict.fromkeys(filter(None, [*free, order, label]))
        if sequence := clocks.sequence_by_time(table, list(keys), label):
            notes.tell(f"rows with the same {listed(sequence)} are the frames of one sequence")
    repeated = None if sequence else usual.first_named(free, "id")
    if repeated and not table.is_distinct(repeated):
        notes.tell(f"{quoted(repeated)} repeats; if rows are frames, give --sequence-column")
    are_frames = is_sequence or bool(sequence)
    if order is None and are_frames:
        order = _guess_order(table, free, sequence)
    free = [name for name in free if name not in {label, order, *sequence}]
    if not features and len(free) != n_features:
        timers = _clocks(table, free, sequence, order, are_frames, peers)
        free = [name for name in free if name not in timers]
        if timers:
            hint = "" if are_frames else ", and --sequence-column makes rows frames"
            notes.tell(f"left out as time: {listed(timers)}; --columns names the features{hint}")
    ids = [name for name in free if _is_id(table, name, free, are_frames)]
    free = [name for name in free if name not in ids]
    if label is None and not is_sequence and (features or len(free) != n_features):
        label = _guess_label(table, free, bool(features), notes)
    if not features:
        features = _default_features(table, [name for name in free if name != label], ids, notes)
    ignored = {label, *sequence, *table.select(options.ignore_columns)}
    if not (features := [name for name in features if name not in ignored]):
        raise problem(table.path, None, "no column holds features; name them with --columns")
    if not are_frames and (name := _possible_sequence(table, label)):
        notes.tell(f"{quoted(name)} comes in runs; if rows are frames, give --sequence-column")
    is_text = not any(map(table.is_numeric, features))
    row_id = row_id or next((name for name in ids if table.is_distinct(name)), None)
    return Roles(table.names, table.has_header, features, is_text, label, sequence, order, row_id)


def _possible_sequence(table: TextTable, label: str | None) -> str | None:
    # A table says near either edge what a row belongs to.
    names = [name for name in dict.fromkeys(table.names[:8] + table.names[-8:]) if name != label]
    likely = [name for name in names if not usual.RECORDING.isdisjoint(usual.words(name))]
    found = clocks.possible_sequence(table, names, label)
    return found or clocks.possible_sequence(table, likely, None)


def _guess_order(table: TextTable, free: list[str], sequence: list[str]) -> str | None:
    numeric = [name for name in free if table.is_numeric(name)]
    if name := usual.first_named(numeric, usual.ORDER):
        return name
    # Under its other names, time sorts the frames only if the file clearly has not.
    name, pairs = (
        next(filter(usual.names_order, numeric), None),
        clocks.frame_pairs(table, sequence, None),
    )
    return name if name and clocks.is_shuffled(table, name, pairs) else None


def _clocks(
    table: TextTable,
    free: list[str],
    sequence: list[str],
    order: str | None,
    are_frames: bool,
    peers: Peers | None,
) -> list[str]:
    """The columns that count time. The last columns of numbers are never among them."""
    pairs = clocks.frame_pairs(table, sequence, order)
    numeric = [n for n in free if table.is_numeric(n) and not usual.names_an_id(n)]
    numeric = [name for name in numeric if name not in table.unnamed]
    named = {name for name in numeric if clocks.is_named_clock(table, name, pairs, are_frames)}
    steady = {name for name in numeric if are_frames and clocks.ticks(table, name, pairs)} - named
    for peer in peers() if steady and peers else ():  # A signal may happen to rise in one file.
        own = clocks.frame_pairs(peer, [], None)
        shared = [name for name in steady if name in peer.names and len(peer) >= _SHORTEST_COUNTER]
        steady -= {name for name in shared if not clocks.ticks(peer, name, own)}
    found = next((s for s in (named | steady, named) if len(s) < len(numeric)), set())
    dates = (
        name for name in free if not table.is_numeric(name) and clocks.holds_dates(table, name)
    )
    return [name for name in free if name in found] + list(dates)


def _guess_sequence(table: TextTable, free: list[str], notes: Notes) -> list[str]:
    name = usual.first_named(free, usual.SEQUENCE)
    if name is not None:
        repeats = sum(a == b for a, b in pairwise(table.cells(name))) >= len(table) / 4
        if repeats or usual.first_named(free, usual.ORDER) or usual.names_an_id(name):
            notes.tell(f"rows with the same {quoted(name)} are the frames of one sequence")
            return [name]
    return []


def _is_id(table: TextTable, name: str, free: list[str], rows_are_frames: bool) -> bool:
    if usual.names_an_id(name) or name in table.unnamed:
        return True
    cells = table.cells(name)
    if len(cells) < _SHORTEST_COUNTER and name != table.names[0]:
        return False
    if not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        is_symbols = usual.canonical(name) in ("sequence", "seq") or name == free[-1]
        is_name = not (is_symbols or table.is_numeric(name)) and max(map(len, cells)) > 1
        return is_name and table.is_distinct(name)
    values = np.array([int(cell) for cell in cells])
    steps = np.diff(values)
    if len(cells) < _SHORTEST_COUNTER or rows_are_frames:
        return len(cells) > 2 and bool(values[0] <= 1 and (steps == 1).all())
    # Distinct whole numbers: in order, or leading the table, or too many to be so by chance.
    crowded = len(cells) ** 2 > 20 * np.ptp(values) or (name == table.names[0] and len(cells) > 100)
    return table.is_distinct(name) and bool((steps > 0).all() or (steps < 0).all() or crowded)


def _guess_label(table: TextTable, free: list[str], has_features: bool, notes: Notes) -> str | None:
    if table.usual_label in free:
        return table.usual_label
    text = [name for name in free if not table.is_numeric(name)]
    candidates = text
    if not has_features and len(text) == len(free):  # all is text, so all but one are symbols
        candidates = [name for name in _ends(free) if _holds_classes(table, name)]
        if len(candidates) > 1:
            candidates = [name for name in candidates if max(map(len, table.cells(name))) > 1]
    elif not text:
        named = [name for name in free if name.lower() == "y"] or _ends(free)
        candidates = [name for name in named if _holds_classes(table, name)]
        if candidates and all(_holds_classes(table, name) for name in free[:5]) and len(named) > 1:
            candidates = named  # where all columns hold small whole numbers, nothing stands out
    if len(candidates) == 1 and (has_features or len(free) > 1):
        notes.tell(f"labels are from {quoted(candidates[0])}; --label-column changes that")
        return candidates[0]
    if len(candidates) > 1:
        notes.tell(f"the labels could be in {listed(candidates)}; choose with --label-column")
    return None


def _ends(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names[:1] + names[-1:]))


def _holds_classes(table: TextTable, name: str) -> bool:
    values = set(table.cells(name)) - MISSING
    if len(values) > min(_MOST_GUESSED_CLASSES, len(table) - 1):
        return False
    return not table.is_numeric(name) or not np.nan_to_num(table.numbers(name) % 1).any()


def _default_features(table: TextTable, free: list[str], ids: list[str], notes: Notes) -> list[str]:
    """The columns of numbers, or if there are none, those of text."""
    features = [name for name in free if table.is_numeric(name)] or free
    chosen = set(features)
    for kind, names in ("ids", ids), ("text", [name for name in free if name not in chosen]):
        if names:
            notes.tell(f"left out as {kind}: {listed(names)}; --columns names the features")
    return features
