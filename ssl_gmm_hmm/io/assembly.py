"""From what the readers give to data sets that fit together: features finished, labels final."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import Dataset, ShardedDataset, is_sharded
from ..features import FrontEnd
from .batch import Batch, counted
from .files import PathLike, blaming, listed
from .labeling import LabelFile, labels_beside, with_final_labels
from .manifest import Listed
from .reading import Reading, differences
from .recordings import stored_front_end
from .sources import Sources


def assemble(
    sources: Sequence[PathLike | list[Listed]], reading: Reading, n_jobs: int | None, verbose: bool
) -> Iterator[Dataset]:
    """Yield the sources' examples, a file or an archive entry at a time."""
    options, reader = reading.options, Sources(reading, n_jobs, verbose)
    given = LabelFile(options.labels, options.encoding) if options.labels else None
    first: Dataset | None = None
    for source in sources:
        beside = None if given or isinstance(source, list) else labels_beside(source)
        label_file = LabelFile(beside, options.encoding) if beside else given
        for origin, part, record in _read(source, reader, reading):
            if label_file:
                ids = counted(len(part)) if part.ids is None else part.ids.tolist()
                part = part.with_labels(np.array(label_file.labels(ids, origin)), unlabeled=None)
            # A feature file that was written with this very map has its labels renamed already.
            rename = (record or {}).get("reading", {}).get(
                "map_labels"
            ) != reading.options.map_labels
            with blaming(origin):
                part = _matched(with_final_labels(part, reading, rename=rename), first)
            if len(part):
                first = first or part
                yield part
    reading.report_counts()
    if first is None:
        names = (source for source in sources if not isinstance(source, list))
        raise ValueError(f"there are no examples in {listed(names, show=repr) or 'these files'}")
    if given:
        given.check()


def _read(
    source: PathLike | list[Listed], reader: Sources, reading: Reading
) -> Iterator[tuple[PathLike, Dataset, dict[str, Any] | None]]:
    """Yield each piece's origin, its examples, and the front end that its file records."""
    if not isinstance(source, list) and is_sharded(source):
        data = ShardedDataset(source)
        with blaming(source):
            if _remaining(data.front_end, reading):
                raise ValueError("a front end cannot change shards; apply it as they are written")
        yield source, data, data.front_end
        return
    for batch in reader.batches(source):
        with blaming(batch.origin):
            part = _dataset(batch, reading)
        yield batch.origin, part, batch.front_end


def _dataset(batch: Batch, reading: Reading) -> Dataset:
    if not batch.is_finished and (front_end := _remaining(batch.front_end, reading)):
        batch = _transformed(batch, front_end)
    reading.layout.setdefault("sequences", batch.lengths is not None)
    return Dataset(
        batch.frames,
        None if batch.labels is None else np.array(batch.labels),
        lengths=batch.lengths,
        sample_weight=batch.weights,
        unlabeled=None,
        ids=batch.ids,
        feature_names=batch.feature_names,
        front_end=reading.record(),
    )


def _remaining(record: dict[str, Any] | None, reading: Reading) -> FrontEnd | None:
    """The front end that stored frames still need, given the one that their file records."""
    if record:
        recorded = FrontEnd.from_dict(record)
        is_raw = recorded.kind == "stored" and not _changes_frames(recorded)
        if not reading.settled and not (is_raw and reading.front_end):
            reading.adopt(record)
        if not is_raw:
            if reading.front_end and (found := differences(reading.front_end, recorded)):
                raise ValueError(f"these features were made with {found}")
            return None
    front_end = stored_front_end(reading)
    return front_end if _changes_frames(front_end) else None


def _changes_frames(front_end: FrontEnd) -> bool:
    return bool(front_end.deltas) or front_end.normalize != "none" or front_end.segmental


def _transformed(batch: Batch, front_end: FrontEnd) -> Batch:
    if batch.lengths is None or batch.frames.ndim == 1:
        raise ValueError("deltas, normalization and segmental vectors need sequences of numbers")
    checked = Dataset(batch.frames, lengths=batch.lengths, ids=batch.ids)
    examples = [front_end.cut(front_end.transform(frames))[0] for frames in checked]
    lengths = None if front_end.segmental else batch.lengths
    return replace(batch, frames=np.concatenate(examples), lengths=lengths, feature_names=None)


def _matched(part: Dataset, first: Dataset | None) -> Dataset:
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
