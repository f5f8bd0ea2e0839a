"""Writing a `Dataset`, or a stream of them, in the formats that other tools read."""

import csv
import io
import json
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from .._atomic import atomic_write
from ..data import Dataset, ShardedDataset
from .files import PathLike, problem, quoted
from .formats.htk import htk_bytes
from .formats.kaldi import write_kaldi
from .formats.npy import NPZ_VERSION
from .labels import label_text, shielded

Example = tuple[str, str, np.ndarray]  # id, label, frames


def write_dataset(
    path: PathLike, data: Dataset | Iterable[Dataset], *, format: str | None = None
) -> None:
    """Write features and labels so that `read_dataset` reads them back.

    Parameters
    ----------
    path : path
    data : Dataset, or iterable of them
        Except for ``"npz"``, each is written as it comes.
    format : {"npz", "csv", "ark", "htk", "shards"}, optional
        By default the extension. Only ``"npz"`` and ``"shards"`` keep the front end and weights.
        ``"ark"`` also writes .scp and .utt2label files; ``"htk"`` a new folder with a manifest.

    Examples
    --------
    >>> import tempfile
    >>> from ssl_gmm_hmm.io import read_dataset
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_dataset(f"{folder}/a.npz", Dataset([[1.0, 2.0], [3.0, 4.0]], ["yes", None]))
    ...     read_dataset(f"{folder}/a.npz").y.tolist()
    ['yes', None]
    """
    format = format or Path(path).suffix.lower().removeprefix(".")
    if format not in _WRITERS:
        raise problem(path, None, f"choose one of the formats {', '.join(_WRITERS)}")
    parts = iter([data] if isinstance(data, Dataset) else data)
    if (first := next(parts, None)) is None:
        raise ValueError("there are no examples to write")
    if first.alphabet is not None and format in ("ark", "htk"):
        raise problem(path, None, "symbols can be written as npz, csv or shards only")
    _WRITERS[format](Path(path), first, chain([first], parts))


def write_csv(file: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    """Write rows so that text stays text in a spreadsheet."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([shielded(c) if isinstance(c, str) else c for c in row] for row in rows)


def _examples(parts: Iterable[Dataset]) -> Iterator[Example]:
    """The examples under ids that are unique, since a reader would merge or lose equal ones."""
    seen: set[str] = set()
    for part in parts:
        for index, (label, frames) in enumerate(zip(part.y, part, strict=True)):
            name = str(len(seen) + 1) if part.ids is None else "_".join(part.ids[index].split())
            while not name or name in seen:
                name += f"_{len(seen) + 1}"
            seen.add(name)
            yield name, label_text(label), frames


def _write_npz(path: Path, first: Dataset, parts: Iterable[Dataset]) -> None:
    data = Dataset.concatenate(list(parts)).load()
    arrays: dict[str, Any] = {
        "version": NPZ_VERSION,
        "X": data.frames if data.alphabet is None else data.alphabet[data.frames[:, 0]],
        "y": np.array([*map(label_text, data.classes), ""])[data.labels],
        "lengths": None if data.is_table else data.lengths,
        "ids": data.ids,
        "feature_names": data.feature_names,
        "sample_weight": None if (data.weights == 1).all() else data.weights,
        "front_end": None if first.front_end is None else json.dumps(first.front_end),
    }
    with atomic_write(path) as file:
        np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def _write_table(path: Path, first: Dataset, parts: Iterable[Dataset]) -> None:
    names = first.feature_names
    columns = [f"x{i + 1}" for i in range(first.n_features)] if names is None else names.tolist()
    header = ["id" if first.is_table else "sequence_id", "label", *columns]
    rows = (
        [name, label, *frame]
        for name, label, frames in _examples(parts)
        for frame in frames.reshape(len(frames), -1).astype(str).tolist()
    )
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        write_csv(text, chain([header], rows))
        text.detach()


def _write_archive(path: Path, first: Dataset, parts: Iterable[Dataset]) -> None:
    index, labels = path.with_suffix(".scp"), path.with_suffix(".utt2label")
    if path in (index, labels):
        raise problem(path, None, "name the archive .ark; its companions are named after it")
    with atomic_write(labels) as label_file:

        def entries() -> Iterator[tuple[str, np.ndarray]]:
            for name, label, frames in _examples(parts):
                if not label.isprintable():
                    raise ValueError(f"the label {quoted(label)} does not fit on one line")
                label_file.write(f"{name} {label or '?'}\n".encode())
                yield name, frames

        write_kaldi(path, entries(), scp=index)


def _write_htk_folder(path: Path, first: Dataset, parts: Iterable[Dataset]) -> None:
    if path.exists():
        raise problem(path, None, "exists already; HTK files are written to a new folder")
    frame_shift = (first.front_end or {}).get("frame_shift", 0.01)
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    draft.mkdir()
    try:
        rows, taken = [("path", "id", "label")], set()
        for name, label, frames in _examples(parts):
            stem = re.sub(r"^\W|[^\w.-]", "_", name)[-100:]
            while stem.lower() in taken:  # some file systems ignore letter case
                stem += f"_{len(rows)}"
            taken.add(stem.lower())
            (draft / f"{stem}.htk").write_bytes(htk_bytes(frames, frame_shift, "USER"))
            rows.append((f"{stem}.htk", name, label))
        with open(draft / "manifest.csv", "w", encoding="utf-8", newline="") as file:
            write_csv(file, rows)
        os.rename(draft, path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


_WRITERS: dict[str, Callable[[Path, Dataset, Iterable[Dataset]], Any]] = {
    "npz": _write_npz,
    "csv": _write_table,
    "ark": _write_archive,
    "htk": _write_htk_folder,
    "shards": lambda path, first, parts: ShardedDataset.write(path, parts),
}
