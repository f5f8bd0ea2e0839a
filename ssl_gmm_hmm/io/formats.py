"""Telling a file's format."""

import os

from .audio import looks_like_audio
from .files import PathLike, has_byte_order_mark, open_binary, problem, suffix
from .htk import looks_like_htk

_SUFFIXES = {
    "audio": ".wav .flac .sph .nist .ogg .opus .mp3 .aif .aiff .au",
    "htk": ".htk .mfc .mfcc .plp .fea .fbank .fbk",
    "ark": ".ark",
    "scp": ".scp",
    "numpy": ".npy .npz",
    "table": ".csv .tsv .tab .txt .data .dat",
    "arff": ".arff",
    "ts": ".ts",
    "fasta": ".fasta .fa .fna .faa .fas",
}
_BY_SUFFIX = {end: name for name, ends in _SUFFIXES.items() for end in ends.split()}
_VAGUE = (".txt", ".data", ".dat")

FORMATS = (*_SUFFIXES, "manifest", "timit", "timit-core")
LABEL_SUFFIXES = (".lab", ".phn", ".textgrid")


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
    if (named and suffix(path) not in _VAGUE) or not os.path.isfile(path):  # a pipe is read once
        return named or "table"
    with open_binary(path) as file:
        head = file.read(256)
    if looks_like_audio(head) and not head.startswith((b"ID3", b"FORM")):  # these may be words
        return "audio"
    if head.startswith((b"\x93NUMPY", b"PK\3\4")):
        return "numpy"
    first_line = head.partition(b"\n")[0]
    if b" \0B" in first_line or first_line.rstrip().endswith(b" ["):
        return "ark"
    if b"\0\0" in head[:8] and not has_byte_order_mark(head) and looks_like_htk(head):
        return "htk"
    return "fasta" if head.startswith(b">") else "table"
