"""The file formats. A new one is a module with a `parse` function, and an entry in `FORMATS`."""

import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..content import Examples, Recording, Source
from ..files import PathLike, open_binary, problem, suffix
from ..tables.cells import TextTable
from . import arff, audio, delimited, fasta, htk, kaldi, matlab, npy, scp, ts


class Format(NamedTuple):
    """A format's extensions, its parser, and a test of a file's first bytes."""

    suffixes: str
    parse: Callable[[Source], Iterable[TextTable | Recording | Examples]]
    matches: Callable[[bytes], bool] = lambda head: False


FORMATS = {  # The first bytes of a file are tested in this order.
    "audio": Format(audio.SUFFIXES, audio.parse, audio.matches),
    "numpy": Format(".npy .npz", npy.parse, lambda head: head.startswith(npy.MAGIC)),
    "matlab": Format(".mat", matlab.parse, lambda head: head.startswith(b"MATLAB ")),
    "ark": Format(".ark", scp.parse_archive, kaldi.matches),
    "scp": Format(".scp", scp.parse_script),
    "htk": Format(".htk .mfc .mfcc .plp .fea .fbank .fbk", htk.parse, htk.matches),
    "fasta": Format(".fasta .fa .fna .faa .fas", fasta.parse, lambda head: head.startswith(b">")),
    "arff": Format(".arff", arff.parse),
    "ts": Format(".ts", ts.parse),
    "table": Format(".csv .tsv .tab .txt .data .dat", delimited.parse),
    "manifest": Format("", delimited.parse),
}
FORMAT_NAMES = (*FORMATS, "timit", "timit-core")  # The last two are folders.
LABEL_SUFFIXES = (".lab", ".phn", ".textgrid")

_BY_SUFFIX = {end: name for name, entry in FORMATS.items() for end in entry.suffixes.split()}
_VAGUE_SUFFIXES = (".txt", ".data", ".dat", ".mat")  # Kaldi and Octave name text .mat too.


def format_by_name(path: PathLike) -> str | None:
    """The format that a file's extension stands for."""
    return _BY_SUFFIX.get(suffix(path)) if os.path.basename(path).strip(".") else None


def detect_format(path: PathLike) -> str:
    """The format by the extension, or where that says little, by the first bytes."""
    if suffix(path) in (*LABEL_SUFFIXES, ".wrd", ".mlf"):
        raise problem(path, None, "holds labels only; give the recordings, and this as --segments")
    if suffix(path) in (".xls", ".xlsx", ".ods"):
        raise problem(path, None, "is a workbook; save the sheet as CSV")
    named = format_by_name(path)
    if (named and suffix(path) not in _VAGUE_SUFFIXES) or not os.path.isfile(path):
        return named or "table"  # A pipe cannot be looked into, as it can be read only once.
    with open_binary(path) as file:
        head = file.read(256)
    found = next((name for name, entry in FORMATS.items() if entry.matches(head)), None)
    is_binary = b"\0" in head or head.startswith(b"# Created by Octave")
    return found or ("matlab" if named == "matlab" and is_binary else "table")
