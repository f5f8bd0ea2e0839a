"""FASTA: sequences of letters, with an optional ``label=`` or ``class=`` in the description."""

import re
from collections.abc import Iterator

from .batch import Batch, letters
from .files import PathLike, filled_lines, problem, quoted
from .reading import Reading

_LABEL = re.compile(r"[\s|\[](?:label|class)=([^\s|\]]*)", re.IGNORECASE)
_NOT_A_RESIDUE = re.compile(r"[^A-Z*.-]")


def read_fasta(path: PathLike, reading: Reading) -> Iterator[Batch]:
    """Yield the file's records, in upper case: lower case only marks repeats."""
    records: list[tuple[int, str, list[str]]] = []
    for number, line in filled_lines(path, reading.options.encoding, comments=(";", "#")):
        if line.startswith(">"):
            records.append((number, line[1:].strip(), []))
            continue
        if not records:
            raise problem(path, number, "a FASTA file starts with a line such as >name")
        residues = "".join(line.split()).upper()
        if stray := _NOT_A_RESIDUE.search(residues):
            raise problem(path, number, f"{quoted(stray[0])} is not a letter of a sequence")
        records[-1][2].append(residues)
    if not records:
        raise problem(path, None, "the file is empty")
    for number, title, pieces in records:
        if not pieces:
            raise problem(path, number, f"no sequence follows {quoted(title)}")
    ids = [(title.split() or [str(row)])[0] for row, (_, title, _) in enumerate(records, 1)]
    labels = [match[1] if (match := _LABEL.search(title)) else "" for _, title, _ in records]
    yield Batch(path, *letters(["".join(pieces) for *_, pieces in records]), ids, labels)
