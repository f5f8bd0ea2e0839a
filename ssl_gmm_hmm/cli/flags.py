"""Flags that several subcommands share. Each is named after the Python keyword that it sets."""

import argparse
from typing import Any

from .front_end import FRONT_END

Flags = dict[str, dict[str, Any]]

# `io.formats.FORMAT_NAMES`, repeated because --help must not wait for NumPy.
_FORMATS = "table manifest arff ts fasta numpy matlab htk ark scp audio timit timit-core"
_SWITCH = {"action": "store_true"}
_EITHER = {"action": argparse.BooleanOptionalAction}


def flag(metavar: str, help: str, type: Any = str, **more: Any) -> dict[str, Any]:
    """The settings of a flag that takes a value."""
    return {"metavar": metavar, "help": help, "type": type, **more}


def choice(names: str, help: str) -> dict[str, Any]:
    """The settings of a flag that takes one of some words."""
    return {"choices": names.split(), "help": help}


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def _marker(text: str) -> str | None:
    return None if text.lower() == "none" else text


TABLES: Flags = {
    "label_column": flag(
        "COLUMN", "by default one named label or class, else guessed and reported"
    ),
    "columns": flag("COLUMNS", "the features, such as f0,f1 or 2:13 or 'mfcc*' (default: numbers)"),
    "ignore_columns": flag("COLUMNS", "leave these out"),
    "sequence_column": flag("COLUMNS", "rows that agree in these are the frames of one sequence"),
    "order_column": flag("COLUMN", "sorts a sequence's frames"),
    "id_column": flag("COLUMN", "names the examples in the output"),
    "time_columns": flag("START,END", "of a manifest, if their names do not tell"),
    "series": _EITHER | {"help": "whether each row is one series, as in the UCR archive"},
    "drop_missing": _SWITCH | {"help": "leave out rows with a missing feature"},
    "missing": choice("error marginalize", "refuse missing values, or use the rest (error)"),
    "header": _EITHER | {"help": "whether the first row holds names"},
    "delimiter": flag("MARK", "one character, tab or space", _delimiter),
    "decimal": flag("MARK", "the decimal mark: . or ,"),
}
FILES: Flags = {
    "format": choice(_FORMATS, "if the extension misleads: %(choices)s") | {"metavar": "NAME"},
    "encoding": flag("NAME", "of text in a legacy code page, such as cp1250"),
    "labels": flag(
        "FILE", "lines of an id and a label, a label per example, or a table of metadata"
    ),
    "unlabeled": flag(
        "LABEL", "means no label, as do an empty one, ? and NA (-1; or none)", _marker
    ),
    "map_labels": flag("MAP", "rename labels: timit48, timit39, or a file of old and new names"),
    "segments": flag(
        "PATH",
        "label files or a folder of them (HTK, TIMIT, Praat, Audacity, Raven), an MLF or Kaldi's "
        "segments; may be repeated "
        "(default: label files beside the recordings; none ignores those)",
        action="append",
    ),
    "tier": flag("NAME", "of TextGrids: a name, a pattern such as '*phones', or a position from 1"),
    "channel": flag("N", "of audio, from 1 (default: their mean)", int),
    "root": flag("FOLDER", "where the files of a manifest are (default: beside it, or searched)"),
    "files": flag("PATTERN", "read only these files of a folder, such as Gyroscope.csv"),
    "skip_bad_files": _SWITCH | {"help": "leave out files that cannot be read, and list them"},
    "allow_pipes": _SWITCH | {"help": "run Kaldi names that end in | as shell commands"},
}


def add_flags(parser: argparse.ArgumentParser, title: str, flags: Flags) -> None:
    """Add a group of flags. Those not typed stay out of the result, so defaults live once."""
    group = parser.add_argument_group(title)
    for name, settings in flags.items():
        group.add_argument("--" + name.replace("_", "-"), default=argparse.SUPPRESS, **settings)


def typed(args: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    """The values of those `flags` that were typed."""
    return {name: value for name, value in vars(args).items() if name in flags}


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    """DATA, and how to read it."""
    parser.add_argument(
        "data", nargs="+", metavar="DATA", help="tables, manifests, folders, audio or feature files"
    )
    add_jobs_argument(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress and no summary")
    add_flags(parser, "tables (a column is a name, or a position from 1)", TABLES)
    add_flags(parser, "files and labels", FILES)
    add_flags(parser, "front end (a model remembers its own)", FRONT_END)


def add_jobs_argument(parser: argparse.ArgumentParser) -> None:
    """The number of cores."""
    parser.add_argument("--n-jobs", type=int, default=-1, metavar="N", help="cores to use (all)")


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    """The cluster that the whole subcommand runs on."""
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to work on")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """MODEL and DATA, for a subcommand that applies one to the other."""
    parser.add_argument("model", metavar="MODEL", help="a file that train wrote")
    add_scheduler_argument(parser)
    add_data_arguments(parser)
