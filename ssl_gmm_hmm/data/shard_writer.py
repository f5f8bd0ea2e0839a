"""Writing a stream of data sets as shards."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .._archive import write_archive
from .dataset import Dataset
from .joining import one_list
from .labels import find
from .shard_files import CENSUS_KEYS, INDEX, VERSION, ShardFile, shard_path

_SEQUENCE_BYTES = 64  # What a sequence takes beside its frames: its offset, label, weight and id.
_MOST_LOOSE = 1000  # Join parts at this number, as a Dataset of one vector is mostly overhead.


def write_shards(folder: Path, parts: Iterable[Dataset], shard_bytes: int) -> None:
    """Write `parts` to a new or empty folder. After an error, nothing of them is left."""
    with _emptied_on_error(folder):
        index = _Index(folder)
        _regroup(parts, shard_bytes, index.add)
        index.write()


class _Index:
    """What is known of the shards so far.

    Classes and symbols are listed as they turn up, so that those of later shards leave the
    codes in earlier ones valid.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.first: Dataset | None = None
        self.classes = np.empty(0, np.int64)
        self.alphabet: np.ndarray | None = None
        self.is_table, self.has_gaps = True, False
        self.entries: list[dict[str, Any]] = []

    def add(self, data: Dataset) -> None:
        data = self._conformed(data)
        arrays = {"frames": data.frames, "offsets": data.offsets, "labels": data.labels}
        if (data.weights != 1).any():
            arrays["weights"] = data.weights
        if data.ids is not None:
            arrays["ids"] = data.ids
        file = ShardFile.write(shard_path(self.folder, len(self.entries)), arrays)
        census = {
            key: counts.tolist() for key, counts in zip(CENSUS_KEYS, data.census, strict=True)
        }
        self.entries.append({"sha256": file.sha256, "arrays": file.arrays, "census": census})

    def write(self) -> None:
        if self.first is None:
            raise ValueError("there are no examples to write")
        header = {
            "n_features": self.first.n_features,
            "front_end": self.first.front_end,
            "is_table": self.is_table,
            "has_gaps": self.has_gaps,
            "shards": self.entries,
        }
        lists = {
            "classes": self.classes,
            "alphabet": self.alphabet,
            "feature_names": self.first.feature_names,
        }
        arrays = {name: values for name, values in lists.items() if values is not None}
        write_archive(self.folder / INDEX, "shard index", VERSION, header, arrays)

    def _conformed(self, data: Dataset) -> Dataset:
        if self.first is None:
            self.first, self.alphabet = data.subset([0]), data.alphabet
        if (data.alphabet is None) != (self.alphabet is None):
            raise ValueError("cannot write symbols and numbers to one data set")
        if self.alphabet is None or data.alphabet is None:
            data = data.with_columns_of(self.first)
        else:
            self.alphabet = _extended(self.alphabet, data.alphabet)
            data = data.as_symbols(self.alphabet)
        self.classes = _extended(self.classes, data.classes)
        self.is_table &= data.is_table
        self.has_gaps |= data.has_gaps
        return data.with_classes(self.classes)


def _extended(known: np.ndarray, more: np.ndarray) -> np.ndarray:
    return one_list([known, more[find(more, known) < 0]])


def _regroup(parts: Iterable[Dataset], shard_bytes: int, add: Callable[[Dataset], None]) -> None:
    """Hand on the same sequences in groups, each ending as soon as it reaches `shard_bytes`."""
    joined: list[Dataset] = []
    loose: list[Dataset] = []
    size = 0
    for block in _blocks(parts):
        frame_bytes = block.n_features * block.dtype.itemsize
        ends = block.offsets * frame_bytes + np.arange(len(block) + 1) * _SEQUENCE_BYTES
        start = 0
        while start < len(block):
            stop = min(int(np.searchsorted(ends, ends[start] + shard_bytes - size)), len(block))
            # Copy them, as the caller may fill the same buffer again for the next part.
            loose.append(block.subset(np.arange(start, stop)))
            size, start = size + int(ends[stop] - ends[start]), stop
            if size >= shard_bytes:
                add(Dataset.concatenate(joined + loose))
                joined, loose, size = [], [], 0
            elif len(loose) == _MOST_LOOSE:
                joined, loose = [*joined, Dataset.concatenate(loose)], []
    if size:
        add(Dataset.concatenate(joined + loose))


def _blocks(parts: Iterable[Dataset]) -> Iterator[Dataset]:
    for part in parts:
        if not isinstance(part, Dataset):
            raise TypeError(f"each part must be a Dataset, not {type(part).__name__}")
        yield from part.blocks()


@contextmanager
def _emptied_on_error(folder: Path) -> Iterator[None]:
    is_new = not os.path.lexists(folder)
    if is_new:
        folder.mkdir()
    elif not folder.is_dir() or any(folder.iterdir()):
        raise FileExistsError(errno.EEXIST, "shards need a new or an empty folder", str(folder))
    try:
        yield
    except BaseException:
        with suppress(OSError):  # The loop ends at the first shard that was never written.
            for number in count():
                shard_path(folder, number).unlink()
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise
