"""A data set that stays on disk."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from operator import methodcaller
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._checks import check_integer
from .census import Census
from .dataset import Dataset
from .frames import offsets_of
from .joining import join_ids
from .shard import Edit, Shard, read_shards
from .shard_writer import write_shards

_SHARD_BYTES = 64 << 20


class ShardedDataset(Dataset):
    """A `Dataset` in a folder of memory-mapped files, for corpora larger than memory.

    Training and prediction map one shard after the other. The methods that return a data set,
    and `Dataset.concatenate`, leave the frames on disk and never change the files. `labels`,
    `weights`, `offsets` and `ids` are gathered on first use. In place of `frames`, use `blocks`
    or `load`.

    Parameters
    ----------
    path : path
        A folder that `ShardedDataset.write` or ``ssl-gmm-hmm features`` wrote.
    """

    on_disk = True
    _head: Dataset
    _shards: list[Shard]
    _edges: np.ndarray  # The first sequence of each shard, and the number of sequences.

    def __init__(self, path: str | os.PathLike[str]) -> None:
        # Resolve the path, as Dask workers have their own working directories.
        head, shards = read_shards(Path(path).resolve())
        # The files list classes and symbols as they turned up.
        data = self._made_of(head, shards).with_classes(np.unique(head.classes))
        if head.alphabet is not None:
            data = data.as_symbols(np.unique(head.alphabet))
        vars(self).update(vars(data))

    @classmethod
    def write(
        cls,
        path: str | os.PathLike[str],
        data: Dataset | Iterable[Dataset],
        *,
        shard_bytes: int = _SHARD_BYTES,
    ) -> Self:
        """Write a data set, or a stream of them, to a new or empty folder, and open it.

        Memory stays at a few times `shard_bytes`. A sequence is never split between shards.

        Parameters
        ----------
        path : path
        data : Dataset or iterable of Dataset
        shard_bytes : int, default 64 MiB
            The approximate size of one file.

        Returns
        -------
        ShardedDataset
        """
        check_integer("shard_bytes", shard_bytes)
        write_shards(Path(path), [data] if isinstance(data, Dataset) else data, shard_bytes)
        return cls(path)

    def verify(self) -> None:
        """Read every shard whole, and name the first that does not match its checksum."""
        for shard in self._shards:
            if shard.file is not None:
                shard.file.check(content=True)

    def __len__(self) -> int:
        return int(self._edges[-1])

    def __iter__(self) -> Iterator[np.ndarray]:
        return (frames.copy() for block in self.blocks() for frames in block)

    def __getitem__(self, index: int) -> np.ndarray:
        block, index = self._find(range(len(self))[index])
        return block[index].copy()  # A view would hold its file open.

    def __getattr__(self, name: str) -> Any:
        hint = "; its frames stay on disk, so use blocks() or load()" if name == "frames" else ""
        raise AttributeError(f"a {type(self).__name__} has no attribute {name!r}{hint}")

    def __sizeof__(self) -> int:
        return sum(shard.base.__sizeof__() for shard in self._shards)

    @property
    def n_frames(self) -> int:
        return sum(shard.n_frames for shard in self._shards)

    @property
    def n_features(self) -> int:
        return self._head.n_features

    @property
    def dtype(self) -> np.dtype:
        return self._head.dtype

    @cached_property
    def census(self) -> Census:
        return Census(*np.sum([self._head.census, *(s.census for s in self._shards)], axis=0))

    @cached_property
    def labels(self) -> np.ndarray:  # type: ignore[override]
        return self._gather("labels", np.int64)

    @cached_property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        return self._gather("weights", np.float64)

    @cached_property
    def offsets(self) -> np.ndarray:  # type: ignore[override]
        return offsets_of(self._gather("lengths", np.int64))

    @cached_property
    def ids(self) -> np.ndarray | None:  # type: ignore[override]
        return join_ids((block.ids, len(block)) for block in self.blocks())

    def name(self, index: int) -> str:
        block, index = self._find(index)
        return block.name(index)

    def locate(self, frame: int) -> str:
        starts = offsets_of([shard.n_frames for shard in self._shards])
        number = int(np.searchsorted(starts, frame, "right")) - 1
        return self._block(number).locate(frame - starts[number])

    def blocks(self, *, labeled_only: bool = False) -> Iterator[Dataset]:
        for number, shard in enumerate(self._shards):
            if not labeled_only or shard.census.totals.labeled:
                yield self._block(number)

    def load(self) -> Dataset:
        # Copy each block, so that no more than one file is open at a time.
        blocks = [block.subset(slice(None)) for block in self.blocks()]
        return self._head._join([self._head, *blocks])

    def span(self, start: int, stop: int) -> Self:
        shards = []
        for number in range(self._holder(start), self._holder(stop - 1) + 1):
            shard, first = self._shards[number], int(self._edges[number])
            own = max(start - first, 0), min(stop - first, shard.n_sequences)
            whole = own == (0, shard.n_sequences)
            shards.append(shard if whole else shard.recounted(methodcaller("span", *own)))
        return self._made_of(self._head, shards, self.first_index + start)

    def split(self, n_pieces: int) -> list[Self]:
        starts = offsets_of([shard.n_frames for shard in self._shards])
        return self._split_at(
            np.interp(np.linspace(0, starts[-1], n_pieces + 1), starts, self._edges)
        )

    def subset(self, rows: Any) -> Dataset:
        """The picked sequences. They stay on disk if they are in rising order, and are else loaded.

        Parameters
        ----------
        rows : array-like of int, array-like of bool of shape (n_sequences,), or slice

        Returns
        -------
        Dataset
        """
        rows = self._indices(rows)
        if (rows[1:] < rows[:-1]).any():
            order = np.argsort(rows, kind="stable")
            return self.subset(rows[order]).load().subset(np.argsort(order))
        runs = np.split(rows, np.searchsorted(rows, self._edges[1:-1]))
        shards = [
            shard
            if np.array_equal(run - first, np.arange(shard.n_sequences))
            else shard.recounted(methodcaller("subset", run - first))
            for shard, first, run in zip(self._shards, self._edges, runs, strict=False)
            if len(run)
        ]
        return self._made_of(self._head, shards)

    def with_values(self, function: Callable[[np.ndarray], np.ndarray]) -> Self:
        return self._edited(methodcaller("with_values", function))

    def with_sequences(self, function: Callable[..., tuple[np.ndarray, np.ndarray]]) -> Self:
        edit = methodcaller("with_sequences", function)
        shards = [shard.recounted(edit) for shard in self._shards]
        return self._made_of(edit(self._head), shards, self.first_index)

    def with_pseudo_labels(self, predicted: np.ndarray, weight: float) -> Self:
        edits = (
            methodcaller("with_pseudo_labels", predicted[a:b], weight)
            for a, b in pairwise(self._edges)
        )
        return self._made_of(self._head, list(map(Shard.recounted, self._shards, edits)))

    def as_symbols(self, alphabet: Any = None) -> Self:
        if alphabet is None and self.alphabet is None:
            alphabet = max(np.asarray(block.as_symbols().alphabet).size for block in self.blocks())
        data = self._edited(methodcaller("as_symbols", alphabet))
        if data.n_features == self.n_features:
            return data
        return data._made_of(data._head, [s.stretched(self.n_features) for s in data._shards])

    def _columns(self, columns: np.ndarray, names: np.ndarray) -> Self:
        return self._edited(methodcaller("_columns", columns, names))

    def _recoded(self, codes: np.ndarray, classes: np.ndarray) -> Self:
        edit = methodcaller("_recoded", codes, classes)
        shards = [
            s.edited(edit, census=s.census.recoded(codes, len(classes))) for s in self._shards
        ]
        return self._made_of(edit(self._head), shards)

    def _replace(self, **changes: Any) -> Self:
        columns = {name: changes.pop(name) for name in ("labels", "weights") if name in changes}
        shards = []
        for shard, ends in zip(self._shards, pairwise(self._edges), strict=True):
            own = {name: values[slice(*ends)] for name, values in columns.items()}
            edit = methodcaller("_replace", **own, **changes)
            shards.append(shard.recounted(edit) if columns else shard.edited(edit))
        return self._made_of(self._head._replace(**changes), shards, self.first_index)

    def _join(self, parts: Sequence[Dataset]) -> Self:
        heads = [p._head if isinstance(p, ShardedDataset) else p.subset([]) for p in parts]
        # Each shard is scored in its own precision, so the coarsest one counts.
        frames = min((head.frames for head in heads), key=lambda frames: frames.itemsize)
        head = heads[0]._join(heads)._replace(frames=frames, ids=None)
        shards = []
        for part in filter(len, parts):
            shards += part._shards if isinstance(part, ShardedDataset) else [Shard.in_memory(part)]
        return self._made_of(head, shards)

    @classmethod
    def _made_of(cls, head: Dataset, shards: list[Shard], first_index: int = 0) -> Self:
        """`head` has no sequences, and all that the shards have in common."""
        data = cls.__new__(cls)
        data._head, data._shards, data.first_index = head, shards, first_index
        data._edges = offsets_of([shard.n_sequences for shard in shards])
        for name in ("classes", "alphabet", "feature_names", "front_end", "is_table", "has_gaps"):
            setattr(data, name, getattr(head, name))
        return data

    def _edited(self, edit: Edit) -> Self:
        head = edit(self._head)
        if head is self._head:
            return self
        return self._made_of(head, [shard.edited(edit) for shard in self._shards])

    def _block(self, number: int) -> Dataset:
        shard = self._shards[number]
        return shard.open()._replace(
            first_index=self.first_index + int(self._edges[number]),
            origin=None if shard.file is None else shard.file.path,
            feature_names=self.feature_names,
            front_end=self.front_end,
        )

    def _find(self, index: int) -> tuple[Dataset, int]:
        """The block that holds `index`, and the sequence's place in it."""
        number = self._holder(index)
        return self._block(number), index - int(self._edges[number])

    def _holder(self, index: int) -> int:
        """The number of the shard that holds `index`."""
        return int(np.searchsorted(self._edges, index, "right")) - 1

    def _gather(self, name: str, dtype: type) -> np.ndarray:
        values: np.ndarray = np.empty(len(self), dtype)
        for first, block in zip(self._edges, self.blocks(), strict=False):
            values[first : first + len(block)] = getattr(block, name)
        return values
