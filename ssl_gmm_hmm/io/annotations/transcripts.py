"""Tokens without times: Kaldi's ``text``, Sphinx's form, master label files, tables, plain text."""

import re
from collections.abc import Iterable

from ..content import Source
from ..files import Line, problem, quoted
from ..formats.delimited import read_table
from ..tables import names as usual
from .segments import htk_words, label_file_source, mlf_entries

Transcript = list[str]

TRANSCRIPT_COLUMNS = "transcript transcription text sentence words tokens wrd"

_SPHINX_LINE = re.compile(r"(?:(.*)\s)?\(([^\s()]+)(?:\s+-?\d+)?\)")  # A decoder adds its score.
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NOT_TOKENS = ("<s>", "</s>", "<sil>", "<eps>")


def tokens(words: Iterable[str]) -> Transcript:
    """The words without the marks of a sentence's ends, of silence and of variants."""
    return [_VARIANT.sub("", word) for word in words if word.lower() not in _NOT_TOKENS]


def plain_transcript(source: Source) -> Transcript:
    """Read a file that holds one recording's tokens."""
    return tokens(word for _, line in source.filled_lines() for word in line.split())


def first_names(source: Source) -> list[str] | None:
    """The lines' first words, or None if the file's form shows that it is for many recordings."""
    lines = list(source.filled_lines())
    if not lines or lines[0][1] == "#!MLF!#" or _is_table(lines) or _is_sphinx(lines):
        return None
    return [line.split()[0] for _, line in lines]


def listed_transcripts(source: Source) -> dict[str, Transcript]:
    """Read a file of many recordings' transcripts, by id or file name."""
    lines = list(source.filled_lines())
    if not lines:
        raise problem(source.path, None, "the file is empty")
    if lines[0][1] == "#!MLF!#":
        return {name: htk_words(body, source) for name, body in mlf_entries(source).items()}
    if _is_table(lines):
        entries = _table_entries(source)
    elif _is_sphinx(lines):
        entries = [_sphinx_entry(line, source) for line in lines]
    else:
        entries = [(n, line.split()[0], line.split()[1:]) for n, line in lines]
    transcripts: dict[str, Transcript] = {}
    for number, name, words in entries:
        if transcripts.setdefault(name, tokens(words)) != tokens(words):
            raise problem(source.path, number, f"{quoted(name)} was given another text before")
    if not any(transcripts.values()):
        raise problem(
            source.path, None, "there are no tokens; expected lines of an id and its text"
        )
    return transcripts


def _is_table(lines: list[Line]) -> bool:
    """Whether there is a header, maybe below a title."""
    rows = ([name.strip(' "') for name in re.split(r"[\t;,|]", line)] for _, line in lines[:10])
    return any(usual.first_named(row, TRANSCRIPT_COLUMNS) and _key_column(row) for row in rows)


def _key_column(names: list[str]) -> str | None:
    return usual.first_named(names, f"{usual.PATH} recording id {usual.SEQUENCE} name")


def _table_entries(source: Source) -> list[tuple[int, str, list[str]]]:
    table = read_table(label_file_source(source))
    key, text = _key_column(table.names), usual.first_named(table.names, TRANSCRIPT_COLUMNS)
    if key is None or text is None:
        raise problem(source.path, 1, "expected a header such as id,transcript")
    rows = zip(table.lines, table.cells(key), table.cells(text), strict=True)
    return [(number, name, words.split()) for number, name, words in rows if words]


def _is_sphinx(lines: list[Line]) -> bool:
    """Whether most lines end in an id. In Kaldi's form they may end in the likes of (laughs)."""
    names = {match[2] for _, line in lines if (match := _SPHINX_LINE.fullmatch(line))}
    return 2 * len(names) > len({line for _, line in lines})


def _sphinx_entry(line: Line, source: Source) -> tuple[int, str, list[str]]:
    if not (match := _SPHINX_LINE.fullmatch(line[1])):
        raise problem(source.path, line[0], f"expected words and an (id): {quoted(line[1])}")
    return line[0], match[2], (match[1] or "").split()
