"""The last step: examples become data sets that fit together, with final features and labels."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..data import Dataset
from ..features import FrontEnd
from .content import Examples
from .files import listed, quoted
from .gaps import transform
from .labels import NAMED_MAPS, label_text, read_label_map
from .notes import Notes
from .options import ReadOptions
from .recordings import stored_front_end
from .schema import Schema, differences
from .tables.numbers import MISSING, is_number

Record = dict[str, Any] | None  # a front end, as a feature file keeps it


def apply_front_end(examples: Examples, schema: Schema, notes: Notes) -> tuple[Examples, Schema]:
    """Apply the normalization, deltas and segmental vectors that stored frames still need."""
    if not examples.is_finished:
        front_end, schema = _remaining(examples.front_end, schema, notes)
        examples = _transformed(examples, front_end, schema.options) if front_end else examples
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
        missing="marginalize",  # Gaps are still there only if they are wanted.
    )


class Labeler:
    """Gives the parts of one read their final labels, and then tells of those that look wrong."""

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._seen: set[str] = set()
        self._classes: set[str] = set()

    def finish(
        self, data: Dataset, record: Record, declared: Collection[str], schema: Schema
    ) -> Dataset:
        """Spell the labels as text, apply the label map, and hide those that mean "no label"."""
        options, markers = schema.options, _markers(declared, schema)
        # A feature file that was written with this very map has its labels renamed already.
        is_renamed = (record or {}).get("reading", {}).get("map_labels") == options.map_labels
        renames = options.map_labels if isinstance(options.map_labels, Mapping) else {}
        self._seen.update(renames if is_renamed else ())
        names, dropped = [], []
        counts = data.census.sequences[1:].astype(int).tolist()
        for code, (own, count) in enumerate(
            zip(map(label_text, data.classes), counts, strict=True)
        ):
            label = own if is_renamed else renames.get(own, own)
            self._seen.add(own)
            names.append(None if label in markers else label)
            if label is None:
                dropped.append(code)
                self._notes.count(f"left out {{}} examples labeled {quoted(own)}", count)
            elif label not in markers:
                self._classes.add(label)
            elif label:
                is_word = label in MISSING and not options.marker
                advice = "" if is_word else "; --unlabeled none makes it a class"
                self._notes.count(f"took {{}} examples labeled {label} as unlabeled{advice}", count)
        kept = data.subset(~np.isin(data.labels, dropped)) if dropped else data
        return kept.rename_classes(names)

    def report(self, schema: Schema) -> None:
        """Name classes that may be one, or be none, and the options that met no label."""
        options, notes = schema.options, self._notes
        spellings = defaultdict(list)
        for label in sorted(self._classes):
            # In phone sets and birdsong, letter case tells single letters apart.
            spellings[re.sub(r"[\s_-]", "", label).casefold() if len(label) > 2 else label].append(
                label
            )
        for same in spellings.values():
            if len(same) > 1 and not all(map(is_number, same)):
                notes.tell(f"{listed(same)} are different classes; --map-labels merges them")
        if schema.like is not None:
            return
        if options.marker and (odd := sorted(self._classes & {options.marker, *MISSING})):
            notes.tell(
                f"a file declares the class {listed(odd)}; --unlabeled can make it mean no label"
            )
        if "unlabeled" in schema.given and options.marker not in ("", *self._seen, *MISSING):
            notes.tell(f"no example has the label {quoted(options.marker)} that --unlabeled names")
        if "map_labels" in schema.given and isinstance(renames := options.map_labels, Mapping):
            unused = [old for old in renames if old not in self._seen]
            is_standard = any(renames == read_label_map(name) for name in NAMED_MAPS)
            if unused and (not is_standard or len(unused) == len(renames)):
                notes.tell(f"no example has the labels {listed(unused)} that --map-labels names")


def _markers(declared: Collection[str], schema: Schema) -> set[str]:
    """The labels that mean "no label". A model's classes, or else a file's header, are exempt."""
    marker, classes = schema.options.marker, schema.expected("classes_", "classes")
    markers = {marker, *MISSING}
    if classes is not None and len(classes):
        declared = [name for name in classes.tolist() if str(name) in markers]
    exempt = markers.intersection(map(label_text, declared))
    return markers - (exempt - {marker} if "unlabeled" in schema.given else exempt) | {""}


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


def _transformed(examples: Examples, front_end: FrontEnd, options: ReadOptions) -> Examples:
    if examples.lengths is None or examples.frames.ndim == 1:
        raise ValueError("deltas, normalization and segmental vectors need sequences of numbers")
    checked = Dataset(
        examples.frames, lengths=examples.lengths, ids=examples.ids, missing="marginalize"
    )
    frames = np.concatenate([front_end.cut(transform(front_end, x, options))[0] for x in checked])
    lengths = None if front_end.segmental else examples.lengths
    return examples._replace(frames=frames, lengths=lengths, feature_names=None)
