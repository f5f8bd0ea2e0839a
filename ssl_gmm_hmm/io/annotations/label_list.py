"""Files that list a label for each example: Kaldi's utt2label, or a table of metadata."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from ...data import Dataset
from ..content import Source, numbered
from ..files import Line, PathLike, listed, plain_name, problem, quoted, stem, suffix
from ..formats import format_by_name
from ..formats.delimited import read_table
from ..formats.npy import as_texts, load_arrays
from ..labels import read_pairs
from ..tables import names as usual
from ..tables.cells import TextTable, classes_without_marker
from ..tables.roles import one_column
from ..tables.times import is_time_column
from .segments import label_file_source


def labels_beside(source: PathLike) -> Path | None:
    """The utt2label file that goes with a Kaldi archive or script."""
    if suffix(source) not in (".ark", ".scp"):
        return None
    names = plain_name(source).with_suffix(".utt2label"), Path(source).with_name("utt2label")
    return next((path for path in names if path.is_file()), None)


class LabelList:
    """Labels by id or file name, or one label per example in their order.

    Attributes
    ----------
    declared : collection of str
        As in `Examples`.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._n_seen = source, 0
        self._by_id: dict[str, str] = {}
        self._in_order: list[str] | None = None
        self._found: set[str] = set()
        self._unlisted: list[str] = []
        self._lines: list[Line] = []  # Kept while it is open whether they are pairs or labels.
        self._read()
        self._by_stem: dict[str, list[tuple[tuple[str, ...], str]]] = defaultdict(list)
        for key in filter(format_by_name, self._by_id):
            parts = _parts(key)
            self._by_stem[parts[-1]].append((parts, key))
        labels = self._in_order or self._by_id.values()
        kept = () if source.options.marker else classes_without_marker(labels)
        self.declared: Collection[str] = {*kept} - {"?"}

    def __contains__(self, name: str) -> bool:
        return name in self._by_id

    def annotate(self, data: Dataset, origin: PathLike) -> Dataset:
        """The next examples with their labels, which are empty where the file lists none."""
        ids = numbered(len(data)) if data.ids is None else data.ids.tolist()
        return data.with_labels(np.array(self._labels(ids, origin)), unlabeled=None)

    def check(self, *, must_match: bool) -> None:
        """Refuse a file that does not belong to the data, and name what matches nothing."""
        path, notes = self._source.path, self._source.notes
        if self._in_order is not None:
            if len(self._in_order) != self._n_seen:
                counts = f"{len(self._in_order)} labels for {self._n_seen} examples"
                raise problem(path, None, f"has {counts}; write ? for a missing one")
            return
        if must_match and not self._found:
            ours = f"; the examples are {listed(self._unlisted, 3)}"
            raise problem(
                path, None, f"none of its ids is in the data: {listed(self._by_id, 3)}{ours}"
            )
        if unused := [
            key for key in self._by_id if key not in self._found and not usual.is_known(key)
        ]:
            notes.tell(f"{path}: {len(unused)} of its ids match no example: {listed(unused, 3)}")
        if names := self._unlisted:
            notes.tell(f"{path} has no label for {len(names)} examples: {listed(names, 3)}")

    def _read(self) -> None:
        source = self._source
        if suffix(source.path) == ".npy":
            self._in_order = as_texts(load_arrays(source.path)["X"])
            return
        lines = list(source.filled_lines())
        texts = [line for _, line in lines]
        if not any(re.search(r"[^\s,;][\s,;]+[^\s,;]", text) for text in texts):
            has_heading = texts and (
                usual.is_known(texts[0]) or texts[0] == source.options.label_column
            )
            self._in_order = texts[1:] if has_heading else texts
            source.notes.used.update(["label_column"] if has_heading else [])
        elif _is_table(texts, source):
            self._read_table(read_table(label_file_source(source)))
        elif len({text.split()[0] for text in texts}) < len(texts) and not re.search(
            "[\t,;]", texts[0]
        ):
            self._lines = lines
        else:
            self._by_id = read_pairs(lines, source.path)

    def _read_table(self, table: TextTable) -> None:
        options, notes = self._source.options, self._source.notes
        label = None
        if (wanted := options.label_column) is not None:
            is_ours = table.find(str(wanted)) or str(wanted).isdecimal() or len(table.names) > 2
            label = one_column(table, wanted) if is_ours else None
            notes.used.update(["label_column"] if label else [])
        names = [name for name in table.names if name != label]
        key = table.find(str(options.id_column))
        notes.used.update(["id_column"] if key else [])
        key = key or usual.first_named(names, usual.PATH)
        key = key or next((name for name in names if format_by_name(table.sample(name)[0])), None)
        key = key or usual.first_named(names, f"id {usual.SEQUENCE}")
        key = key or next(
            (n for n in names if n not in table.unnamed and not usual.is_known(n)), None
        )
        free = [name for name in names if name != key and name not in table.unnamed]
        if label is None:
            label = usual.first_named(free, usual.LABEL) or (free[0] if len(free) == 1 else None)
            if label is None:
                message = f"the labels could be in {listed(free)}; choose with --label-column"
                raise problem(table.path, None, message)
            if len(free) > 1:
                notes.tell(f"labels are from {quoted(label)}; --label-column changes that")
        if sum(map(is_time_column, free)) > 1:
            notes.tell(f"{table.path}: its times are not used; give it as DATA or as --segments")
        if key is None:
            notes.tell(f"{table.path} names no examples, so its rows are taken in order")
            self._in_order = table.cells(label)
            return
        for row, (name, value) in enumerate(zip(table.cells(key), table.cells(label), strict=True)):
            if self._by_id.setdefault(name, value) != value:
                before = f"{quoted(name)} was given {quoted(self._by_id[name])} before"
                raise table.fault(row, key, f"{before}; --id-column names the examples")

    def _labels(self, ids: Sequence[str], origin: PathLike) -> list[str]:
        first, self._n_seen = self._n_seen, self._n_seen + len(ids)
        if self._lines:  # First words that repeat and name no example are part of the labels.
            lines, self._lines = self._lines, []
            if {*ids, stem(origin)}.isdisjoint(line.split()[0] for _, line in lines):
                self._in_order = [line for _, line in lines]
            else:
                self._by_id = read_pairs(lines, self._source.path)
        if self._in_order is not None:
            given = self._in_order[first : self._n_seen]
            return given + [""] * (len(ids) - len(given))
        keys = [self._key(name, origin if len(ids) == 1 else None) for name in ids]
        self._found.update(key for key in keys if key is not None)
        self._unlisted += [name for name, key in zip(ids, keys, strict=True) if key is None]
        return ["" if key is None else self._by_id[key] for key in keys]

    def _key(self, name: str, file: PathLike | None) -> str | None:
        """The key that an example is listed under. One with a file to itself may go by that."""
        if name in self._by_id:
            return name
        keys = [name.rpartition("/")[2]]
        if file is not None:
            own = _parts(Path(file).absolute())
            listed_paths = sorted(self._by_stem.get(own[-1], ()), key=lambda item: -len(item[0]))
            keys[:0] = [key for parts, key in listed_paths if own[-len(parts) :] == parts]
            keys += [str(file), Path(file).name, stem(file)]
        return next((key for key in keys if key in self._by_id), None)


def _parts(path: PathLike) -> tuple[str, ...]:
    """The folders and the stem of a path, as any system spells it."""
    *folders, name = PurePosixPath(str(path).replace("\\", "/")).parts
    return (*(folder for folder in folders if folder != ".."), stem(name))


def _is_table(texts: list[str], source: Source) -> bool:
    """Whether the lines have columns beyond an id and a label, or a header that orders the two."""
    head, wanted = texts[:50], source.options.label_column
    delimiter = next((m for m in "\t;,|" if 2 * sum(m in text for text in head) > len(head)), None)
    try:
        rows = [
            next(csv.reader([t], delimiter=delimiter)) if delimiter else t.split() for t in head
        ]
    except csv.Error:
        return False
    # A title may stand above the table, so only the rows of the usual width count.
    ((width, count),) = Counter(map(len, rows)).most_common(1)
    rows = [[cell.strip() for cell in row] for row in rows if len(row) == width]
    is_position = str(wanted).isdecimal()
    if wanted and not is_position and str(wanted).casefold() in map(str.casefold, rows[0]):
        return True
    if width <= 2:
        return usual.first_named(rows[0][:1], usual.LABEL) is not None and len(rows) > 1
    has_header = sum(map(usual.is_known, rows[0])) >= (1 if delimiter else 2)
    is_wide = 2 * count > len(head) and any(any(row[2:]) for row in rows)
    return has_header or (is_wide and (delimiter is not None or is_position))
