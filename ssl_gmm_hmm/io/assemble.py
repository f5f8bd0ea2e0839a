"""The last step: examples become data sets that fit together, with final features and labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data import Dataset
from ..features import FrontEnd
from .content import Examples
from .files import quoted
from .labels import label_text
from .notes import Notes
from .options import ReadOptions
from .recordings import stored_front_end
from .schema import Schema, differences
from .tables.numbers import MISSING

Record = dict[str, Any] | None  # a front end, as a feature file keeps it


def apply_front_end(examples: Examples, schema: Schema, notes: Notes) -> tuple[Examples, Schema]:
    """Apply the normalization, deltas and segmental vectors that stored frames still need."""
    if not examples.is_finished:
        front_end, schema = _remaining(examples.front_end, schema, notes)
        examples = _transformed(examples, front_end) if front_end else examples
    return examples, schema.finding(sequences=examples.lengths is not None)


def check_shards(shards: Dataset, schema: Schema, notes: Notes) -> Schema:
    """Refuse a front end that would have to change frames on disk."""
    front_end, schema = _remaining(shards.front_end, schema, notes)
    if front_end:
        raise ValueError("a front end cannot change shards; apply it as they are written")
    return schema


def as_dataset(examples: Examples, record: Record) -> Dataset:
    """Check the examples. Every label is still a class."""
    return Dataset(
        examples.frames,
        None if examples.labels is None else np.array(examples.labels),
        lengths=examples.lengths,
        sample_weight=examples.weights,
        unlabeled=None,
        ids=examples.ids,
        feature_names=examples.feature_names,
        front_end=record,
    )


def with_final_labels(data: Dataset, record: Record, options: ReadOptions, notes: Notes) -> Dataset:
    """Spell the labels as text, apply the label map, and hide those that mean "no label"."""
    # A feature file that was written with this very map has its labels renamed already.
    is_renamed = (record or {}).get("reading", {}).get("map_labels") == options.map_labels
    renames = options.map_labels
    renames = renames if isinstance(renames, Mapping) and not is_renamed else {}
    names, dropped = [], []
    counts = data.census.sequences[1:].astype(int).tolist()
    for code, (own, count) in enumerate(zip(map(label_text, data.classes), counts, strict=True)):
        label = renames.get(own, own)
        names.append(None if label in (None, options.marker, *MISSING) else label)
        if label is None:
            dropped.append(code)
            notes.count(f"left out {{}} examples labeled {quoted(own)}", count)
        elif label and names[-1] is None:
            advice = "" if label in MISSING else "; --unlabeled none makes it a class"
            notes.count(f"took {{}} examples labeled {label} as unlabeled{advice}", count)
    kept = data.subset(~np.isin(data.labels, dropped)) if dropped else data
    return kept.rename_classes(names)


def matched(part: Dataset, first: Dataset | None) -> Dataset:
    """`part` in the columns of the first part, whose kind and dims it must have."""
    if first is None:
        return part
    if (part.alphabet is None) != (first.alphabet is None):
        raise ValueError("cannot be joined with the earlier files: symbols against numbers")
    if first.feature_names is not None and part.feature_names is not None:
        part = part.with_columns(first.feature_names)
    if part.n_features != first.n_features:
        raise ValueError(f"has {part.n_features} dims, but the earlier files {first.n_features}")
    return part


def _remaining(record: Record, schema: Schema, notes: Notes) -> tuple[FrontEnd | None, Schema]:
    """The front end that stored frames still need, given the one that their file records."""
    if record:
        recorded = FrontEnd.from_dict(record)
        is_raw = recorded.kind == "stored" and not _changes_frames(recorded)
        if not schema.is_settled and not (is_raw and schema.front_end):
            schema = schema.following(record)
        if not is_raw:
            if schema.front_end and (found := differences(schema.front_end, recorded)):
                raise ValueError(f"these features were made with {found}")
            return None, schema
    front_end, schema = stored_front_end(schema, notes)
    return front_end if _changes_frames(front_end) else None, schema


def _changes_frames(front_end: FrontEnd) -> bool:
    return bool(front_end.deltas) or front_end.normalize != "none" or front_end.segmental


def _transformed(examples: Examples, front_end: FrontEnd) -> Examples:
    if examples.lengths is None or examples.frames.ndim == 1:
        raise ValueError("deltas, normalization and segmental vectors need sequences of numbers")
    checked = Dataset(examples.frames, lengths=examples.lengths, ids=examples.ids)
    frames = np.concatenate([front_end.cut(front_end.transform(x))[0] for x in checked])
    lengths = None if front_end.segmental else examples.lengths
    return examples._replace(frames=frames, lengths=lengths, feature_names=None)
