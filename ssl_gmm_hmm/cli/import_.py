"""Convert an HTK text model set, or a Kaldi DiagGmm or .mdl, to a model file.

The result is a classifier, or with --lexicon or --continuous a model for decode and align.

examples:
  ssl-gmm-hmm import macros hmmdefs -o phones.npz
  ssl-gmm-hmm import macros hmmdefs --lexicon dict -o aligner.npz
  ssl-gmm-hmm import final.mdl -o pdfs.npz
"""

import argparse

from .continuous.flags import WORDS, refuse
from .flags import Flags, add_flags, flag
from .front_end import FRONT_END
from .output import check_output, tell

USAGE = "%(prog)s FILE... -o MODEL [options]"

_RECOGNIZER: Flags = {
    "continuous": {"action": "store_true", "help": "make a recognizer; --lexicon implies it"},
    "lexicon": WORDS["lexicon"],
    "language_model": flag("FILE", "an ARPA bigram (default: all tokens are alike)"),
    "background": flag("NAME", "the model of what lies between tokens, or none (sil)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="for HTK, macros come first")
    parser.add_argument("-o", "--output", metavar="MODEL", required=True, help="the file to write")
    parser.add_argument("--format", choices=["htk", "kaldi"], help="by default from the content")
    parser.add_argument("--encoding", metavar="NAME", help="of HTK's names, if not UTF-8")
    parser.add_argument("-q", "--quiet", action="store_true", help="no summary")
    add_flags(parser, "for continuous recordings", _RECOGNIZER)
    add_flags(parser, "a recognizer's front end (default: by HTK's parameter kind)", FRONT_END)


def run(args: argparse.Namespace) -> None:
    from ..exchange import import_htk, import_kaldi
    from ..exchange.kaldi_reader import looks_like_kaldi
    from .continuous.importing import as_recognizer
    from .continuous.training import sizes

    check_output(args.output, [*args.files, *(getattr(args, name, None) for name in WORDS)])
    if not (is_continuous := hasattr(args, "continuous") or hasattr(args, "lexicon")):
        refuse(args, _RECOGNIZER | FRONT_END, "only with --lexicon or --continuous")
    is_kaldi = args.format == "kaldi" if args.format else looks_like_kaldi(args.files[0])
    if is_kaldi and len(args.files) > 1:
        raise ValueError(f"a Kaldi model is one file, but {len(args.files)} were given")
    classifier = (
        import_kaldi(args.files[0]) if is_kaldi else import_htk(*args.files, encoding=args.encoding)
    )
    model = as_recognizer(classifier, args) if is_continuous else classifier
    model.save(args.output)
    if not args.quiet:
        tell(f"wrote {args.output}: {sizes(model) if is_continuous else model.model_}")
