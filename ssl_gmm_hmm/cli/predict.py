"""Print the likeliest class of each example, and its probability.

examples:
  ssl-gmm-hmm predict words.npz a.wav b.wav
  ssl-gmm-hmm predict vowels.npz new.csv --probabilities -o classes.csv
  ssl-gmm-hmm predict words.npz recordings/ --reject 0.05
"""

import argparse
from collections.abc import Iterator
from typing import Any

from .flags import add_model_arguments
from .output import add_output_arguments, write_table

USAGE = "%(prog)s MODEL DATA... [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--probabilities", action="store_true", help="add a column per class")
    parser.add_argument(
        "--reject",
        type=_share,
        metavar="P",
        help="leave `predicted` empty where typicality is below P, and add that column",
    )
    add_output_arguments(parser)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .inputs import example_ids, model_and_data, pieces

    classifier, data = model_and_data(args)
    classes, rejecting = classifier.classes_.tolist(), args.reject is not None
    shown = range(len(classes) if args.probabilities else 0)
    if rejecting and classifier._calibration.distances is None:
        raise ValueError(
            f"--reject needs the typicality of held-out examples, and {args.model} has none. Add "
            "it from ordinary examples that the model was not trained on: ssl-gmm-hmm train "
            f"EXAMPLES --warm-start {args.model} --max-iter 0 -o NEW.npz"
        )

    def rows(piece: Any) -> Iterator[list[Any]]:
        P = classifier.predict_proba(piece)
        typical = classifier.typicality(piece) if rejecting else [None] * len(P)
        for name, p, value in zip(example_ids(piece), P, typical, strict=True):
            figures = [p.max(), *[value] * rejecting, *p[shown]]
            label = None if rejecting and value < args.reject else classes[p.argmax()]
            yield [name, label, *(float(f"{figure:.6g}") for figure in figures)]

    header = ["id", "predicted", "probability", *["typicality"] * rejecting]
    header += [f"p({classes[c]})" for c in shown]
    write_table(args, header, (row for piece in pieces(args, data) for row in rows(piece)))


def _share(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a share from 0 to 1, such as 0.05, not {text!r}")
