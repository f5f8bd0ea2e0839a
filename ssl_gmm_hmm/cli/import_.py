"""Convert an HTK text model set, or a Kaldi DiagGmm or .mdl, to a model file.

examples:
  ssl-gmm-hmm import macros hmmdefs -o phones.npz
  ssl-gmm-hmm import final.mdl -o pdfs.npz
"""

import argparse

from .output import check_output, tell

USAGE = "%(prog)s FILE... -o MODEL [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="for HTK, macros come first")
    parser.add_argument("-o", "--output", metavar="MODEL", required=True, help="the file to write")
    parser.add_argument("--format", choices=["htk", "kaldi"], help="by default from the content")
    parser.add_argument("--encoding", metavar="NAME", help="of HTK's names, if not UTF-8")
    parser.add_argument("-q", "--quiet", action="store_true", help="no summary")


def run(args: argparse.Namespace) -> None:
    from ..exchange import import_htk, import_kaldi
    from ..exchange.kaldi_reader import looks_like_kaldi

    check_output(args.output, args.files)
    is_kaldi = args.format == "kaldi" if args.format else looks_like_kaldi(args.files[0])
    if is_kaldi and len(args.files) > 1:
        raise ValueError(f"a Kaldi model is one file, but {len(args.files)} were given")
    classifier = (
        import_kaldi(args.files[0]) if is_kaldi else import_htk(*args.files, encoding=args.encoding)
    )
    classifier.save(args.output)
    if not args.quiet:
        tell(f"wrote {args.output}: {classifier.model_}")
