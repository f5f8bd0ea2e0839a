"""Find the tokens in continuous recordings, with their times and confidences.

examples:
  ssl-gmm-hmm decode songs.npz new/ -o syllables.csv
  ssl-gmm-hmm decode phones.npz new/ --to textgrid -o grids/
  ssl-gmm-hmm decode words.npz wav.scp --speakers utt2spk --to text
"""

import argparse

from .continuous.flags import DECODER, OUTPUT, RECORDINGS, WORDS, refuse
from .flags import add_flags, add_model_arguments
from .output import add_output_arguments

USAGE = "%(prog)s MODEL DATA... [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_arguments(parser)
    add_flags(parser, "decoding", OUTPUT | RECORDINGS | WORDS | DECODER)
    add_model_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from .continuous.inputs import recognizer_if_any
    from .continuous.segments import decode

    if (recognizer := recognizer_if_any(args, ())) is None:
        advice = "use predict, or make a recognizer with train --continuous"
        raise ValueError(f"{args.model} is a classifier of whole examples; {advice}")
    refuse(args, ["labels"], "decoding takes no labels; see align and evaluate")
    decode(args, recognizer)
