"""Compute features once, or convert them to another format.

An .npz file keeps the front end, so a model trained from it can still read audio. So do shards,
a folder that is written as a stream and may be larger than memory.

examples:
  ssl-gmm-hmm features train.csv --normalize mean -o train.npz
  ssl-gmm-hmm features flac/ --segments lab/ --features plp --segmental -o phones.csv
  ssl-gmm-hmm features corpus/ --like words.npz -o corpus.shards
  ssl-gmm-hmm features wav.scp -o feats.ark
  ssl-gmm-hmm features words/ --to htk -o mfc
"""

import argparse

from .flags import add_data_arguments
from .output import check_output, tell

USAGE = "%(prog)s DATA... -o OUTPUT [options]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, help="NAME.npz, .csv, .ark or .shards")
    parser.add_argument(
        "--to", choices=["npz", "csv", "ark", "htk", "shards"], help="(by the extension)"
    )
    parser.add_argument("--like", metavar="MODEL", help="use this model's front end and columns")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ..io import iter_datasets, write_dataset
    from .inputs import Tally, load_model, reading_keywords

    check_output(args.output, [*args.data, args.like], folder=True)
    like, tally = load_model(args.like, 1) if args.like else None, Tally()
    parts = iter_datasets(args.data, like=like, **reading_keywords(args))
    write_dataset(args.output, map(tally.add, parts), format=args.to)
    if not args.quiet:
        tell(f"wrote {args.output}: {tally}")
