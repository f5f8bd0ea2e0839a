"""Print the likeliest class of each example, and its probability.

examples:
  ssl-gmm-hmm predict words.npz a.wav b.wav
  ssl-gmm-hmm predict vowels.npz new.csv --probabilities -o classes.csv
"""

import argparse

from .flags import add_model_arguments
from .output import add_output_arguments, write_table

USAGE = "%(prog)s MODEL DATA... [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--probabilities", action="store_true", help="add a column per class")
    add_output_arguments(parser)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .inputs import example_ids, model_and_data, pieces

    classifier, data = model_and_data(args)
    classes = classifier.classes_.tolist()
    shown = range(len(classes) if args.probabilities else 0)
    rows = (
        [name, classes[p.argmax()], *(float(f"{value:.6g}") for value in (p.max(), *p[shown]))]
        for piece in pieces(args, data)
        for name, p in zip(example_ids(piece), classifier.predict_proba(piece), strict=True)
    )
    write_table(
        args, ["id", "predicted", "probability", *(f"p({classes[c]})" for c in shown)], rows
    )
