"""Each example's final label: from a label file or its own file, renamed, or marked as absent."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .arrays import as_texts, load_arrays
from .batch import Batch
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

    def labels(self, batch: Batch) -> list[str]:
        """The labels of the next examples; empty for those that the file does not list."""
        first, self._n_seen = self._n_seen, self._n_seen + len(batch.ids)
        if self._in_order is not None:
            given = self._in_order[first : self._n_seen]
            return given + [""] * (len(batch.ids) - len(given))
        found = [self._look_up(name, batch) for name in batch.ids]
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

    def _look_up(self, name: str, batch: Batch) -> str | None:
        keys = [name, name.rpartition("/")[2]]
        if len(batch.ids) == 1:
            keys += [str(batch.origin), Path(batch.origin).name, plain_name(batch.origin).stem]
        return next((self._by_id[key] for key in keys if key in self._by_id), None)


def final_labels(
    texts: list[str], reading: Reading, *, rename: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The labels as objects, None where absent, and a mask of the rows that no map drops."""
    renames = reading.options.map_labels
    renames = renames if rename and isinstance(renames, Mapping) else {}
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(text, len(places)) for text in texts])
    labels, kept = np.full(len(places), None), np.ones(len(places), bool)
    for place, (text, count) in enumerate(zip(places, np.bincount(codes).tolist(), strict=True)):
        label = renames.get(own := label_text(text), own)
        if label is None:
            kept[place] = False
            reading.count(f"left out {{}} examples labeled {quoted(own)}", count)
        elif label == reading.marker and label:
            advice = "--unlabeled none makes it a class"
            reading.count(f"took {{}} examples labeled {label} as unlabeled; {advice}", count)
        elif label not in MISSING:
            labels[place] = label
        elif label:
            reading.count(f"took {{}} examples labeled {label} as unlabeled", count)
    return labels[codes], kept[codes]
