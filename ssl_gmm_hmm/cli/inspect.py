"""Describe a model file, or what the other commands would read from some data.

examples:
  ssl-gmm-hmm inspect model.npz
  ssl-gmm-hmm inspect frames.csv --sequence-column speaker,word --json
"""

import argparse
import os
from typing import Any

from .continuous.flags import ANNOTATIONS, RECORDINGS, refuse
from .flags import add_data_arguments, add_flags
from .output import add_output_arguments, check_output, write_record

USAGE = "%(prog)s MODEL | DATA... [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_arguments(parser)
    parser.add_argument("--continuous", action="store_true", help="read whole recordings")
    add_flags(parser, "with --continuous", ANNOTATIONS | RECORDINGS)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.output, args.data)
    is_model = len(args.data) == 1 and _is_model(args.data[0])
    write_record(args, _describe_model(args.data[0]) if is_model else _describe_data(args))


def _is_model(path: str) -> bool:
    """A model is a zip file whose first member is its header."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = file.read(40)
    return head.startswith(b"PK") and head.endswith(b"header.npy")


def _describe_model(path: str) -> dict[str, Any]:
    from ..estimators.model_file import encode
    from .continuous.describing import describe_recognizer
    from .continuous.inputs import is_recognizer
    from .inputs import load_model

    if is_recognizer(classifier := load_model(path, 1)):
        return describe_recognizer(classifier) | {"front_end": _front_end(classifier.front_end_)}
    model, params = classifier.model_, classifier.get_params(deep=False)
    names = getattr(classifier, "feature_names_in_", None)
    return {
        "classifier": type(classifier).__name__,
        "classes": classifier.classes_.tolist(),
        "states": model.n_states,
        "gaussians": 0 if model.gaussians is None else len(model.gaussians),
        "symbols": None if model.alphabet is None else model.alphabet.tolist(),
        "dims": classifier.n_features_in_,
        "feature_names": None if names is None else names.tolist(),
        "iterations": classifier.n_iter_,
        "converged": classifier.converged_,
        "objective": classifier.history_[-1].objective if classifier.history_ else None,
        "parameters": {name: encode(value) for name, value in params.items() if name != "n_jobs"},
        "choices": {name: choice._asdict() for name, choice in classifier.choices_.items()},
        "front_end": _front_end(classifier.front_end_),
    }


def _describe_data(args: argparse.Namespace) -> dict[str, Any]:
    from ..io import iter_datasets
    from .continuous.describing import describe_recordings
    from .inputs import Tally, reading_keywords

    if args.continuous:
        record = describe_recordings(args)
        return record | {"front_end": _front_end(record["front_end"])}
    refuse(args, ANNOTATIONS | RECORDINGS, "only with --continuous")
    tally, lengths = Tally(), set()
    for part in map(tally.add, iter_datasets(args.data, **reading_keywords(args))):
        lengths |= {int(part.lengths.min()), int(part.lengths.max())}
    return {
        "examples": tally.n_examples,
        "unlabeled": tally.n_unlabeled,
        "frames": tally.n_frames,
        "shortest": min(lengths),
        "longest": max(lengths),
        "dims": tally.n_features,
        **({"missing_values": tally.n_missing} if tally.n_missing else {}),
        "symbols": sorted(tally.symbols) or None,
        "feature_names": None if part.feature_names is None else part.feature_names.tolist(),
        "classes": dict(sorted(tally.classes.items())),
        "front_end": _front_end(part.front_end),
    }


def _front_end(record: dict[str, Any] | None) -> dict[str, Any] | None:
    """Without the settings for audio, where there was none."""
    if record is None or record.get("kind") != "stored":
        return record
    shown = ("kind", "normalize", "deltas", "segmental", "context", "reading")
    return {name: record[name] for name in shown if name in record}
