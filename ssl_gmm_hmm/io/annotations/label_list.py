"""Files that list a label for each example, such as Kaldi's utt2label."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...data import Dataset
from ..content import numbered
from ..files import PathLike, filled_lines, listed, plain_name, problem, stem, suffix
from ..formats.npy import as_texts, load_arrays
from ..labels import read_pairs
from ..tables.names import is_known


def labels_beside(source: PathLike) -> Path | None:
    """The utt2label file that goes with a Kaldi archive or script."""
    if suffix(source) not in (".ark", ".scp"):
        return None
    names = plain_name(source).with_suffix(".utt2label"), Path(source).with_name("utt2label")
    return next((path for path in names if path.is_file()), None)


class LabelList:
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

    def annotate(self, data: Dataset, origin: PathLike) -> Dataset:
        """The next examples with their labels, which are empty where the file lists none."""
        ids = numbered(len(data)) if data.ids is None else data.ids.tolist()
        return data.with_labels(np.array(self._labels(ids, origin)), unlabeled=None)

    def _labels(self, ids: Sequence[str], origin: PathLike) -> list[str]:
        first, self._n_seen = self._n_seen, self._n_seen + len(ids)
        if self._in_order is not None:
            given = self._in_order[first : self._n_seen]
            return given + [""] * (len(ids) - len(given))
        # An example that has a file to itself may be listed under the file's name.
        files = [str(origin), Path(origin).name, stem(origin)] if len(ids) == 1 else []
        keys = ([name, name.rpartition("/")[2], *files] for name in ids)
        found = [next((self._by_id[k] for k in own if k in self._by_id), None) for own in keys]
        self._n_found += len(found) - found.count(None)
        return [label or "" for label in found]

    def check(self) -> None:
        """Refuse a file that turned out not to belong to the data."""
        if self._in_order is not None and len(self._in_order) != self._n_seen:
            counts = f"{len(self._in_order)} labels for {self._n_seen} examples"
            raise problem(self._path, None, f"has {counts}; write ? for a missing one")
        if self._in_order is None and not self._n_found:
            examples = listed(self._by_id, 3)
            raise problem(self._path, None, f"none of its ids is in the data: {examples}")
