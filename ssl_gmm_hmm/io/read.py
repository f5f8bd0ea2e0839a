"""The entry points: files to a `Dataset`, whole or piece by piece."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..data import Dataset
from ..features import FrontEnd
from .content import Entry
from .corpora.timit import CORE_TEST_SPEAKERS, child, timit_entries
from .files import PathLike, problem, stem
from .formats import format_by_name
from .formats.data_frame import as_table, is_data_frame
from .labels import as_integers
from .pipeline import Input, Pipeline
from .schema import Schema


def read_dataset(
    source: PathLike | Sequence[PathLike] | Any,
    *,
    front_end: FrontEnd | None = None,
    like: Any = None,
    auto: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> Dataset:
    """Read files, folders or manifests of any supported format.

    Choices made on the caller's behalf, such as leaving out an id column, are logged as warnings.

    Parameters
    ----------
    source : path, list of paths, or data frame
        A data frame of pandas or Polars is read as its CSV file would be.
    front_end : FrontEnd, optional
        By default audio becomes 39-dimensional MFCC, and stored features stay as they are.
    like : fitted estimator or Dataset, optional
        Read as its data were read: with the same front end, columns and label map.
    auto : bool
        Trim the silent margins of audio and normalize its gain, as ``train --auto`` does. Other
        data, a recorded front end, and what `front_end` says of these two stay as they are.
    n_jobs : int, optional
        Processes for many audio files; -1 is all cores. They import the calling script anew, so
        it needs the usual ``if __name__ == "__main__"``.
    verbose : bool
        Show a progress bar on a terminal.
    **options
        The command's flags as keywords, such as ``label_column="vowel"``; see file-formats.md.

    Returns
    -------
    Dataset
        Its labels are integers if all are spelled as integers, and text otherwise. Shards stay on
        disk, as a `ShardedDataset`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "vowels.csv")
    ...     _ = path.write_text("f1,f2,vowel\\n310,2790,i\\n850,1220,a\\n330,2650,\\n")
    ...     data = read_dataset(path, label_column="vowel")
    >>> data.frames.shape, data.y.tolist()
    ((3, 2), ['i', 'a', None])
    """
    return read_with_offsets(source, front_end, like, auto, n_jobs, verbose, **options)[0]


def read_with_offsets(
    source: PathLike | Sequence[PathLike] | Any,
    front_end: FrontEnd | None = None,
    like: Any = None,
    auto: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> tuple[Dataset, dict[int, int]]:
    """Return what `read_dataset` does, and by position the first frames of trimmed examples."""
    inputs, options = pipeline_inputs(source, options)
    pipeline = Pipeline(Schema.start(options, front_end, like, auto), n_jobs, verbose)
    return _joined(pipeline.datasets(inputs)), pipeline.first_frames


def read_files(
    paths: Sequence[PathLike], like: Any, auto: bool, options: dict[str, Any]
) -> Dataset:
    """Read each file as one example, as if a manifest listed it."""
    pipeline = Pipeline(Schema.start({"segments": "none"} | options, None, like, auto))
    return _joined(pipeline.datasets([[Entry(Path(path), stem(path)) for path in paths]]))


def iter_datasets(
    source: PathLike | Sequence[PathLike] | Any,
    *,
    front_end: FrontEnd | None = None,
    like: Any = None,
    auto: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
    **options: Any,
) -> Iterator[Dataset]:
    """Like `read_dataset`, but yield one file or archive entry at a time, with text labels.

    Parameters
    ----------
    source, front_end, like, auto, n_jobs, verbose, **options
        As for `read_dataset`.

    Yields
    ------
    Dataset
        In memory. All have the same features, and each has the classes that occur in it.
    """
    inputs, options = pipeline_inputs(source, options)
    parts = Pipeline(Schema.start(options, front_end, like, auto), n_jobs, verbose).datasets(inputs)
    return (block for part in parts for block in part.blocks())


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

    Returns
    -------
    Dataset
        One example per phone segment.
    """
    if subset not in ("train", "test", "core-test") or phones not in (61, 48, 39):
        raise ValueError("subset must be train, test or core-test, and phones 61, 48 or 39")
    if (folder := child(root, name := subset.removeprefix("core-"))) is None:
        raise problem(root, None, f"there is no {name.upper()} folder here")
    if subset == "core-test":
        speakers = CORE_TEST_SPEAKERS & {name.lower() for name in speakers or CORE_TEST_SPEAKERS}
    options = {"map_labels": None if phones == 61 else f"timit{phones}"}
    pipeline = Pipeline(Schema.start(options, front_end))
    return _joined(pipeline.datasets([timit_entries(folder, speakers)]))


def _joined(parts: Iterable[Dataset]) -> Dataset:
    pieces = list(parts)
    data = pieces[0] if len(pieces) == 1 else Dataset.concatenate(pieces)
    numbers = as_integers(data.classes)
    return data.rename_classes(numbers) if numbers else data


def pipeline_inputs(source: Any, options: dict[str, Any]) -> tuple[list[Input], dict[str, Any]]:
    """What the pipeline is to read, and the options with those that a data frame implies."""
    if is_data_frame(source):
        table, sequence = as_table(source)
        return [table], {"sequence_column": sequence} | options
    paths = [source] if isinstance(source, str | os.PathLike) else list(source)
    if others := [path for path in paths if not isinstance(path, str | os.PathLike)]:
        raise TypeError(
            f"expected paths or a data frame, not {type(others[0]).__name__}; see Dataset"
        )
    if options.get("format") is None and all(format_by_name(path) == "audio" for path in paths):
        return [[Entry(Path(path), stem(path)) for path in paths]], options  # They share workers.
    return paths, options
