"""The entry points: files to a `Dataset`, whole or piece by piece."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import Dataset
from ..features import FrontEnd
from .batch import Batch
from .files import PathLike, listed, problem
from .folders import CORE_TEST_SPEAKERS, child, timit_entries
from .labeling import LabelFile, final_labels, labels_beside
from .labels import as_integers
from .manifest import Listed
from .options import ReadOptions
from .reading import Reading, differences
from .recordings import stored_front_end
from .sources import Sources


def read_dataset(
    source: PathLike | Sequence[PathLike],
    *,
    front_end: FrontEnd | None = None,
    like: Any = None,
    verbose: bool = False,
    **options: Any,
) -> Dataset:
    """Read files, folders or manifests of any supported format.

    Choices made on the caller's behalf, such as leaving out an id column, are logged as warnings.

    Parameters
    ----------
    source : path or list of paths
    front_end : FrontEnd, optional
        By default audio becomes 39-dimensional MFCC, and stored features stay as they are.
    like : fitted estimator or Dataset, optional
        Read as its data were read: with the same front end, columns and label map.
    verbose : bool
        Show a progress bar on a terminal.
    **options
        The command's flags as keywords, such as ``label_column="vowel"``; see file-formats.md.

    Returns
    -------
    Dataset
        Its labels are integers if all are spelled as integers, and text otherwise.
    """
    return _joined(
        iter_datasets(source, front_end=front_end, like=like, verbose=verbose, **options)
    )


def iter_datasets(
    source: PathLike | Sequence[PathLike],
    *,
    front_end: FrontEnd | None = None,
    like: Any = None,
    verbose: bool = False,
    **options: Any,
) -> Iterator[Dataset]:
    """Like `read_dataset`, but yield one file or archive entry at a time, with text labels."""
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    return _parts(sources, Reading(ReadOptions(**options), front_end, like), verbose)


def read_timit(
    root: PathLike,
    subset: str = "train",
    *,
    phones: int = 48,
    speakers: Collection[str] | None = None,
    front_end: FrontEnd | None = None,
) -> Dataset:
    """Read TIMIT's phone segments, without the SA sentences. Names may be in either letter case.

    Parameters
    ----------
    root : path
        The folder that holds TRAIN and TEST.
    subset : {"train", "test", "core-test"}
    phones : {61, 48, 39}
        The last two leave out the glottal stop.
    speakers : collection of str, optional
        Only these, such as a development set's. An example's id starts with its speaker.
    front_end : FrontEnd, optional
    """
    if subset not in ("train", "test", "core-test") or phones not in (61, 48, 39):
        raise ValueError("subset must be train, test or core-test, and phones 61, 48 or 39")
    if (folder := child(root, name := subset.removeprefix("core-"))) is None:
        raise problem(root, None, f"there is no {name.upper()} folder here")
    if subset == "core-test":
        speakers = CORE_TEST_SPEAKERS & {name.lower() for name in speakers or CORE_TEST_SPEAKERS}
    options = ReadOptions(map_labels=None if phones == 61 else f"timit{phones}")
    reading = Reading(options, front_end, None)
    return _joined(_parts([timit_entries(folder, speakers)], reading, verbose=False))


def _joined(parts: Iterable[Dataset]) -> Dataset:
    pieces = list(parts)
    data = pieces[0] if len(pieces) == 1 else Dataset.concatenate(pieces)
    if numbers := as_integers(data.classes):
        return data.with_labels(np.array([*numbers, None])[data.labels], unlabeled=None)
    return data


def _parts(
    sources: Sequence[PathLike | list[Listed]], reading: Reading, verbose: bool
) -> Iterator[Dataset]:
    options, reader = reading.options, Sources(reading, verbose)
    given = LabelFile(options.labels, options.encoding) if options.labels else None
    first: Dataset | None = None
    for source in sources:
        beside = None if given or isinstance(source, list) else labels_beside(source)
        label_file = LabelFile(beside, options.encoding) if beside else given
        for batch in reader.batches(source):
            if label_file:
                batch = replace(batch, labels=label_file.labels(batch))
            try:
                part = _dataset(batch, reading, first)
            except ValueError as error:
                raise problem(batch.origin, None, str(error)) from None
            if len(part):
                first = first or part
                yield part
    reading.report_counts()
    if first is None:
        names = (source for source in sources if not isinstance(source, list))
        raise ValueError(f"there are no examples in {listed(names) or 'these files'}")
    if given:
        given.check()


def _dataset(batch: Batch, reading: Reading, first: Dataset | None) -> Dataset:
    """Finish a batch's features and labels, and check it against the first one."""
    renamed_before = (batch.front_end or {}).get("reading", {}).get("map_labels")
    batch = _through_front_end(batch, reading)
    reading.layout.setdefault("sequences", batch.lengths is not None)
    rename = renamed_before != reading.options.map_labels
    labels, kept = final_labels(list(batch.labels or [""] * len(batch.ids)), reading, rename=rename)
    part = Dataset(
        batch.frames,
        labels,
        lengths=batch.lengths,
        sample_weight=batch.weights,
        unlabeled=None,
        ids=batch.ids,
        feature_names=batch.feature_names,
        front_end=first.front_end if first else reading.record(),
    )
    if first and (part.alphabet is None) != (first.alphabet is None):
        raise ValueError("cannot be joined with the earlier files: symbols against numbers")
    if first and first.feature_names is not None and part.feature_names is not None:
        part = part.with_columns(first.feature_names)
    if first and part.n_features != first.n_features:
        raise ValueError(f"has {part.n_features} dims, but the earlier files {first.n_features}")
    return part if kept.all() else part.subset(kept)


def _through_front_end(batch: Batch, reading: Reading) -> Batch:
    if batch.front_end == {}:  # made just now, by this reading's own
        return batch
    if batch.front_end and _is_finished(batch.front_end, reading):
        return batch
    front_end = stored_front_end(reading)
    if not _changes_frames(front_end):
        return batch
    if batch.lengths is None or batch.frames.ndim == 1:
        raise ValueError("deltas, normalization and segmental vectors need sequences of numbers")
    checked = Dataset(batch.frames, lengths=batch.lengths, ids=batch.ids)
    examples = [front_end.cut(front_end.transform(frames))[0] for frames in checked]
    lengths = None if front_end.segmental else batch.lengths
    return replace(batch, frames=np.concatenate(examples), lengths=lengths, feature_names=None)


def _is_finished(record: dict[str, Any], reading: Reading) -> bool:
    """Whether a feature file's recorded front end stands in for this reading's."""
    recorded = FrontEnd.from_dict(record)
    is_raw = recorded.kind == "stored" and not _changes_frames(recorded)
    if not reading.settled and not (is_raw and reading.front_end):
        reading.adopt(record)
    elif not is_raw and reading.front_end and (found := differences(reading.front_end, recorded)):
        raise ValueError(f"these features were made with {found}")
    return not is_raw


def _changes_frames(front_end: FrontEnd) -> bool:
    return bool(front_end.deltas) or front_end.normalize != "none" or front_end.segmental
