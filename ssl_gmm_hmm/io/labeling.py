"""Each example's final label: from a label file or its own file, renamed, or marked as absent."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..data import Dataset
from .arrays import as_texts, load_arrays
from .column_names import is_known
from .files import PathLike, filled_lines, listed, plain_name, problem, quoted, suffix
from .labels import label_text, read_pairs
from .numbers import MISSING
from .reading import Reading


def labels_beside(source: PathLike) -> Path | None:
    """The utt2label file that goes with a Kaldi archive or script."""
    if suffix(source) not in (".ark", ".scp"):
        return None
    names = plain_name(source).with_suffix(".utt2label"), Path(source).with_name("utt2label")
    return next((path for path in names if path.is_file()), None)


class LabelFile:
    """Lines of an id and a label, or one label per example in their order."""

    def __init__(self, path: PathLike, encoding: str | None) -> None:
        self._path, self._n_seen, self._n_found = path, 0, 0
        self._by_id: dict[str, str] = {}
        self._in_order: list[str] | None = None
        if suffix(path) == ".npy":
            self._in_order = as_texts(load_arrays(path)["X"])
            return
        lines = [line for _, line in filled_lines(path, encoding)]
        if any(len(line.replace(",", " ").replace(";", " ").split()) > 1 for line in lines):
            self._by_id = read_pairs(path, encoding)
        else:
            self._in_order = lines[1:] if lines and is_known(lines[0]) else lines

    def labels(self, ids: Sequence[str], origin: PathLike) -> list[str]:
        """The labels of the next examples; empty for those that the file does not list."""
        first, self._n_seen = self._n_seen, self._n_seen + len(ids)
        if self._in_order is not None:
            given = self._in_order[first : self._n_seen]
            return given + [""] * (len(ids) - len(given))
        # An example that has a file to itself may be listed under the file's name.
        files = [str(origin), Path(origin).name, plain_name(origin).stem] if len(ids) == 1 else []
        found = [self._look_up([name, name.rpartition("/")[2], *files]) for name in ids]
        self._n_found += len(found) - found.count(None)
        return [label or "" for label in found]

    def check(self) -> None:
        """Refuse a file that turned out not to belong to the data."""
        if self._in_order is not None and len(self._in_order) != self._n_seen:
            counts = f"{len(self._in_order)} labels for {self._n_seen} examples"
            raise problem(self._path, None, f"has {counts}; write ? for a missing one")
        if self._in_order is None and not self._n_found:
            raise problem(
                self._path, None, f"none of its ids is in the data: {listed(self._by_id, 3)}"
            )

    def _look_up(self, keys: list[str]) -> str | None:
        return next((self._by_id[key] for key in keys if key in self._by_id), None)


def with_final_labels(data: Dataset, reading: Reading, *, rename: bool) -> Dataset:
    """Spell the labels as text, apply the label map, and hide those that mean "no label"."""
    renames = reading.options.map_labels
    renames = renames if rename and isinstance(renames, Mapping) else {}
    names, dropped = [], []
    counts = data.census.sequences[1:].astype(int).tolist()
    for code, (own, count) in enumerate(zip(map(label_text, data.classes), counts, strict=True)):
        label = renames.get(own, own)
        names.append(None if label in (None, reading.marker, *MISSING) else label)
        if label is None:
            dropped.append(code)
            reading.count(f"left out {{}} examples labeled {quoted(own)}", count)
        elif label and names[-1] is None:
            advice = "" if label in MISSING else "; --unlabeled none makes it a class"
            reading.count(f"took {{}} examples labeled {label} as unlabeled{advice}", count)
    kept = data.subset(~np.isin(data.labels, dropped)) if dropped else data
    return kept.rename_classes(names)
