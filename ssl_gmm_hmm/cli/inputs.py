"""From parsed flags to data sets and models."""

import argparse
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..data import Dataset
from ..io.labels import label_text
from ..io.options import SERIES_IF_PLAUSIBLE
from ..io.read import read_with_offsets
from .flags import FILES, TABLES, typed
from .front_end import typed_front_end
from .output import check_output, tell


class Tally:
    """The sizes of data that may pass by piece by piece. As text, a summary."""

    def __init__(self) -> None:
        self.n_examples = self.n_frames = self.n_unlabeled = self.n_features = self.n_missing = 0
        self.classes: Counter[Any] = Counter()
        self.symbols: set[Any] = set()

    def add(self, data: Dataset) -> Dataset:
        """Count `data`, and hand it on."""
        self.n_examples += len(data)
        self.n_frames += data.n_frames
        n_unlabeled, *counts = data.census.sequences.astype(int).tolist()
        self.n_unlabeled += n_unlabeled
        self.n_features = data.n_features
        if data.has_gaps:
            self.n_missing += sum(int(np.isnan(block.frames).sum()) for block in data.blocks())
        self.classes += Counter(dict(zip(data.classes.tolist(), counts, strict=True)))
        self.symbols.update(() if data.alphabet is None else data.alphabet.tolist())
        return data

    def __str__(self) -> str:
        frames = f" ({self.n_frames} frames)" if self.n_frames > self.n_examples else ""
        width = f"{len(self.symbols)} symbols" if self.symbols else f"{self.n_features} dims"
        classes = f"{len(self.classes)} classes, {self.n_unlabeled} unlabeled"
        gaps = f", {self.n_missing} missing values" if self.n_missing else ""
        return f"{self.n_examples} examples{frames}, {classes}, {width}{gaps}"


def reading_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_dataset`."""
    wants_states = getattr(args, "n_states", 1) != 1 or hasattr(args, "topology")
    is_categorical = getattr(args, "emission", None) == "categorical"
    implied = {"series": SERIES_IF_PLAUSIBLE} if wants_states and not is_categorical else {}
    return (
        implied
        | typed(args, TABLES | FILES)
        | {
            "front_end": typed_front_end(args),
            "auto": getattr(args, "auto", False),
            "n_jobs": args.n_jobs,
            "verbose": not args.quiet,
        }
    )


def read_data(
    args: argparse.Namespace, paths: list[str], like: Any = None, **changes: Any
) -> Dataset:
    """Read `paths` as the flags say, and tell what they held."""
    data, offsets = read_with_offsets(paths, like=like, **reading_keywords(args) | changes)
    args.first_frames = offsets  # `align` counts frames from the start of the recording.
    if not args.quiet:
        (tally := Tally()).add(data)
        tell(f"read {paths[0]}{f' and {len(paths) - 1} more' if paths[1:] else ''}: {tally}")
    return data


def load_model(path: str, n_jobs: int) -> Any:
    """A saved classifier, set to run on `n_jobs` threads."""
    from ..estimators import load  # scikit-learn is slow to import, and `features` needs none

    return load(path).set_params(n_jobs=n_jobs)


def model_and_data(args: argparse.Namespace) -> tuple[Any, Dataset]:
    """MODEL, and DATA as that model reads it."""
    check_output(args.output, [args.model, *args.data])
    classifier = load_model(args.model, args.n_jobs)
    if hasattr(classifier, "tokens_"):
        raise ValueError(f"{args.model} is a recognizer of continuous recordings; use decode")
    return classifier, in_classes(read_data(args, args.data, classifier), classifier.classes_)


def in_classes(data: Dataset, classes: np.ndarray) -> Dataset:
    """Spell the labels as `classes` does: a file cannot tell the number 7 from the text "7"."""
    if not len(data.classes):
        return data
    own = {label_text(name): name for name in classes.tolist()}
    labels = [own.get(text, text) for text in map(label_text, data.classes)]
    if len({isinstance(label, str) for label in labels}) > 1:
        labels = [label_text(label) for label in labels]
    return data.rename_classes(labels)


def pieces(args: argparse.Namespace, data: Dataset) -> Iterable[Dataset]:
    """`data` shard by shard, so that output streams; for a cluster, all of it at once."""
    return [data] if args.scheduler else data.blocks()


def example_ids(data: Dataset) -> list[str]:
    """What the output calls each example."""
    if data.ids is None:
        return [str(data.first_index + row + 1) for row in range(len(data))]
    return data.ids.tolist()
