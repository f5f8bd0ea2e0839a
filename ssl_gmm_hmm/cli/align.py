"""Print which frames each state takes, under an example's label or else its predicted class.

Each row is a run of one state. Frames count from 0, and end_frame is the first after the run.
They count from the start of the recording, also if its silent margins were trimmed.

A model from train --continuous gives the times of the tokens in transcripts, as decode writes them.

examples:
  ssl-gmm-hmm align words.npz test.csv
  ssl-gmm-hmm align words.npz a.wav --json
  ssl-gmm-hmm align recognizer.npz wav/ --transcripts text --units --to textgrid -o grids/
"""

import argparse
from collections.abc import Iterator
from itertools import count, groupby
from typing import Any

from .continuous.flags import ALIGN
from .flags import add_flags, add_model_arguments
from .output import add_output_arguments, write_table

USAGE = "%(prog)s MODEL DATA... [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_arguments(parser)
    add_flags(parser, "for a model from train --continuous", ALIGN)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .continuous.inputs import recognizer_if_any
    from .continuous.segments import align
    from .inputs import model_and_data, pieces

    if (recognizer := recognizer_if_any(args, ALIGN)) is not None:
        align(args, recognizer)
        return
    classifier, data = model_and_data(args)
    offsets = (args.first_frames.get(position, 0) for position in count())
    rows = (row for piece in pieces(args, data) for row in _rows(classifier, piece, offsets))
    write_table(args, ["id", "class", "state", "start_frame", "end_frame"], rows)


def _rows(classifier: Any, data: Any, offsets: Iterator[int]) -> Iterator[tuple[Any, ...]]:
    from .inputs import example_ids

    labels = data.y
    if not data.labeled.all():
        labels[~data.labeled] = classifier.predict(data.subset(~data.labeled)).tolist()
    paths = classifier.align(data.with_labels(labels, unlabeled=None))
    for name, label, path in zip(example_ids(data), labels, paths, strict=True):
        yield from ((name, label, *span) for span in _runs(path.tolist(), next(offsets)))


def _runs(path: list[int], first_frame: int) -> Iterator[tuple[int, int, int]]:
    end = first_frame
    for state, frames in groupby(path):
        start, end = end, end + len(list(frames))
        yield state, start, end
