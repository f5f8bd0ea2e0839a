"""One part of a sharded data set: a file, and the changes to make to it when it is opened."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._archive import read_archive
from .census import Census
from .dataset import Dataset
from .labels import check_weights
from .shard_files import CENSUS_KEYS, INDEX, VERSION, ShardFile, is_sharded, shard_path

Edit = Callable[[Dataset], Dataset]  # An edit must be picklable, to reach Dask workers.


@dataclass(frozen=True)
class Shard:
    """Sequences that fit in memory, and their sizes after the edits.

    Attributes
    ----------
    base : Dataset
        The sequences if there is no `file`; else empty, with the file's classes and names.
    """

    base: Dataset
    n_sequences: int
    n_frames: int
    census: Census
    file: ShardFile | None = None
    edits: tuple[Edit, ...] = ()

    @classmethod
    def in_memory(cls, data: Dataset) -> Self:
        """Sequences that have joined a data set on disk."""
        return cls(data, len(data), data.n_frames, data.census)

    def open(self) -> Dataset:
        """The sequences. Their frames are the file's own pages, unless an edit had to copy them."""
        if self.file is None:
            return self.base
        arrays = self.file.map(len(self.base.classes))
        arrays.setdefault("weights", check_weights(None, len(arrays["labels"])))
        data = self.base._replace(**arrays, origin=self.file.path, checksum=self.file.sha256)
        for edit in self.edits:
            data = edit(data)
        return data

    def edited(self, edit: Edit, **sizes: Any) -> Self:
        """This shard after `edit`, which changes the given `sizes` and no others."""
        if self.file is None:
            return replace(self, base=edit(self.base), **sizes)
        return replace(self, edits=(*self.edits, edit), **sizes)

    def recounted(self, edit: Edit) -> Self:
        """This shard after an `edit` whose effect on the sizes can only be found by making it."""
        shard = self.edited(edit)
        data = shard.open()
        return replace(shard, n_sequences=len(data), n_frames=data.n_frames, census=data.census)

    def stretched(self, factor: int) -> Self:
        """The sizes after each frame has become `factor` frames."""
        old = self.census
        new = old._replace(frames=old.frames * factor, weighted_frames=old.weighted_frames * factor)
        return replace(self, n_frames=self.n_frames * factor, census=new)


def read_shards(folder: Path) -> tuple[Dataset, list[Shard]]:
    """A data set of no sequences that describes those in `folder`, and their shards."""
    if is_sharded(folder) and not (folder / INDEX).exists():
        raise ValueError(f"{folder / INDEX} is missing: the writing of these shards did not finish")
    with read_archive(folder / INDEX, "shard index", VERSION) as (header, lists):
        entries = header["shards"]
        files = [
            ShardFile(shard_path(folder, number), entry["sha256"], entry["arrays"])
            for number, entry in enumerate(entries)
        ]
        coarsest = min(file.arrays["frames"][0] for file in files)
        head = Dataset([[0.0]]).subset([])
        head = head._replace(
            frames=np.empty((0, header["n_features"]), coarsest),
            classes=lists["classes"],
            alphabet=lists.get("alphabet"),
            feature_names=lists.get("feature_names"),
            front_end=header["front_end"],
            is_table=header["is_table"],
            has_gaps=header.get("has_gaps", False),
        )
        shards = [
            Shard(head, *file.check_layout(head.n_features), _census(entry, head), file)
            for file, entry in zip(files, entries, strict=True)
        ]
    for file in files:
        file.check()
    return head, shards


def _census(entry: dict[str, Any], head: Dataset) -> Census:
    """An entry counts only the classes that were known when its shard was written."""
    census = Census(*(np.array(entry["census"][key], float) for key in CENSUS_KEYS))
    return census.recoded(np.arange(len(census.sequences) - 1), len(head.classes))
