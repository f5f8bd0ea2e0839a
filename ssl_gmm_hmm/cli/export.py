"""Write a model for the C library, HTK or Kaldi.

The format follows from the name of the output: .sgh is for the C library, hmmdefs or .mmf for
HTK, and .mdl or .dubm for Kaldi.

examples:
  ssl-gmm-hmm export words.npz -o words.sgh
  ssl-gmm-hmm export words.npz -o hmmdefs --kind MFCC_E_D_A
  ssl-gmm-hmm export speakers.npz -o anna.dubm --label anna
"""

import argparse
from pathlib import Path

from .flags import Flags, add_flags, flag, typed
from .output import check_output, tell

USAGE = "%(prog)s MODEL -o FILE [options]"

_FORMATS = {".sgh": "c", ".mmf": "htk", "hmmdefs": "htk", ".mdl": "kaldi", ".dubm": "kaldi"}
_FLAGS: Flags = {
    "kind": flag("KIND", "HTK: the features' parameter kind (as imported, or USER)"),
    "label": flag("LABEL", "Kaldi: only this class, as a DiagGmm"),
    "exit_probability": flag("P", "HTK and Kaldi: of final states that have none (1e-6)", float),
}
_TAKES = {"c": [], "htk": ["kind", "exit_probability"], "kaldi": ["label", "exit_probability"]}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file that train or import wrote")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help="the file to write")
    parser.add_argument("--format", choices=list(_TAKES), help="if the name does not tell")
    add_flags(parser, "for some formats", _FLAGS)


def run(args: argparse.Namespace) -> None:
    from .. import exchange
    from ..estimators import Recognizer, load
    from ..exchange.parts import as_classifier
    from ..io.labels import label_text

    path = Path(args.output.lower())
    format = args.format or _FORMATS.get(path.suffix or path.name)
    if format is None:
        raise ValueError(f"{args.output} does not tell the format; give --format c, htk or kaldi")
    options = typed(args, _FLAGS)
    for name in options:
        if name not in _TAKES[format]:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to the format {format}")
    check_output(args.output, [args.model])
    classifier = load(args.model)
    if format != "c" and isinstance(classifier, Recognizer):
        classifier = as_classifier(classifier)
        tell("note: only the models of the units are written, not a lexicon or a language model")
    if "label" in options:
        labels = {label_text(label): label for label in classifier.classes_.tolist()}
        options["label"] = labels.get(args.label, args.label)
    elif path.suffix == ".dubm" and len(classifier.classes_) > 1:
        raise ValueError("a .dubm holds one GMM; choose a class with --label, or write a .mdl")
    getattr(exchange, f"export_{format}")(classifier, args.output, **options)
