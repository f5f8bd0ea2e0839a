"""FASTA: sequences of letters, with an optional ``label=`` or ``class=`` in the description."""

import re
from collections.abc import Iterator

from ..content import Examples, Source, letters
from ..files import problem, quoted

_LABEL = re.compile(
    r"""\[(?:label|class)=([^\]=|]*)\]|[\s|\[](?:label|class)=(?:"([^"]*)"|([^\s|\]]*))""",
    re.IGNORECASE,
)
_NOT_A_RESIDUE = re.compile(r"[^A-Z*.-]")


def parse(source: Source) -> Iterator[Examples]:
    """Yield the file's records, in upper case: lower case only marks repeats."""
    path = source.path
    records: list[tuple[int, str, list[str]]] = []
    for number, line in source.filled_lines(comments=(";", "#")):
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
    ids = [(title.split() or [str(n)])[0] for n, (_, title, _) in enumerate(records, 1)]
    labels = [
        "".join(match.groups("")) if (match := _LABEL.search(title)) else ""
        for _, title, _ in records
    ]
    yield Examples(path, *letters(["".join(pieces) for *_, pieces in records]), ids, labels)
