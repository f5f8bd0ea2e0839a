"""Train a classifier, or a recognizer of continuous recordings, and save it.

Sequences get an HMM per class, and single vectors a Gaussian mixture. For sensor traces and
recordings, --auto also chooses how to represent them, and is usually far more accurate.

examples:
  ssl-gmm-hmm train gestures/ --unlabeled-data more/ --auto -o gestures.npz
  ssl-gmm-hmm train vowels.csv --label-column vowel -o vowels.npz
  ssl-gmm-hmm train labeled/ --unlabeled-data more/ --n-states 8 -o words.npz
  ssl-gmm-hmm train flac/ --segments lab/ --segmental --criterion mmi -o phones.npz
  ssl-gmm-hmm train feats.scp --labels utt2label --dev dev.scp -o model.npz
  ssl-gmm-hmm train wav/ --continuous --transcripts text --lexicon dict -o recognizer.npz
"""

import argparse
from typing import Any

from .continuous.flags import TRAIN
from .flags import (
    Flags,
    add_data_arguments,
    add_flags,
    add_scheduler_argument,
    choice,
    flag,
    typed,
)

USAGE = "%(prog)s DATA... -o MODEL [--auto] [--unlabeled-data MORE...] [options]"


def _or_auto(convert: type) -> Any:
    def parse(text: str) -> Any:
        return text if text == "auto" else convert(text)

    parse.__name__ = convert.__name__  # argparse names it in its message
    return parse


def numbers(text: str) -> list[float] | None:
    """Numbers parted by commas, or None for auto."""
    return None if text == "auto" else [float(item) for item in text.split(",")]


AUTO: Flags = {"representation": choice("auto summary frames", "of the sequences (auto)")}
MODEL: Flags = {
    "n_states": flag("N", "states per class, or auto (3)", _or_auto(int)),
    "n_mix": flag("N", "Gaussians per state (auto)", _or_auto(int)),
    "topology": choice("left-to-right skip ergodic", "(left-to-right)"),
    "covariance_type": choice("auto diag spherical full tied", "(auto)"),
    "codebook_size": flag("N", "tied mixtures: all states share this many Gaussians", int),
    "examples_per_gaussian": flag("N", "size each class's mixtures by its examples", float),
    "emission": choice("gaussian categorical", "(categorical for text, else gaussian)"),
    "alphabet": flag("LETTERS", "all symbols, or their number (default: those in the data)"),
    "class_priors": choice("learned uniform", "(learned)"),
}
TRAINING: Flags = {
    "criterion": flag("NAME", "auto, ml, generative, mmi, hybrid or mmi-entropy (auto)"),
    "alpha": flag(
        "X", "weight of unlabeled data (auto); a list such as 0,0.1,1 is searched", numbers
    ),
    "optimizer": flag("NAME", "auto, em, ebw, dem, cg or lbfgs (auto)"),
    "variance_prior": flag("X", "pseudo-frames that shrink variances (auto)", _or_auto(float)),
    "variance_floor": flag("X", "least variance, as a share of the pooled one (0.001)", float),
    "smoothing": flag("X", "pseudo-frames for symbols and weights (auto)", _or_auto(float)),
    "init": choice("kmeans split", "how a state gets its Gaussians (kmeans)"),
    "freeze": flag("GROUPS", "keep these, such as transitions,covariances", lambda t: t.split(",")),
    "max_iter": flag("N", "(50)", int),
    "tol": flag("X", "least change per frame (0.0001)", float),
    "patience": flag("N", "with --dev, steps to wait for a better model (10)", int),
    "random_state": flag("N", "(0)", int),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    parser.add_argument(
        "--auto", action="store_true", help="choose the representation and the model from the data"
    )
    add_flags(parser, "with --auto", AUTO)
    more: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--unlabeled-data", metavar="MORE", help="its labels are ignored", **more)
    parser.add_argument("--dev", metavar="DATA", help="labeled data for early stopping", **more)
    parser.add_argument("--warm-start", metavar="MODEL", help="continue from this model")
    parser.add_argument("--checkpoint", metavar="FILE", help="save each step here, and resume")
    parser.add_argument("--search", action="store_true", help="choose alpha and tau on --dev")
    parser.add_argument("--tau", type=numbers, metavar="X", help="I-smoothing; a list is searched")
    parser.add_argument(
        "--update", metavar="GROUPS", help="what MMI trains after the ML stage, such as means"
    )
    parser.add_argument(
        "--continuous", action="store_true", help="learn the tokens within whole recordings"
    )
    add_flags(parser, "with --continuous", TRAIN)
    add_scheduler_argument(parser)
    add_flags(parser, "model", MODEL)
    add_flags(parser, "training", TRAINING)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from . import fitting
    from .continuous import training

    train = training.train if training.is_wanted(args) else fitting.train
    train(args, typed(args, AUTO | MODEL | TRAINING))
