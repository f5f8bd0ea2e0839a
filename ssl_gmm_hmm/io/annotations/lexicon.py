"""Pronunciation lexicons in the forms of CMUdict and Sphinx, Kaldi, and HTK."""

import re

from ..content import Source
from ..files import Line, PathLike, problem, quoted
from ..notes import Notes, log
from ..options import ReadOptions

_COMMENT = re.compile(r";;|##|#(\s|$)")  # CMUdict has words that start with a single # or ;.
_REMARK = re.compile(r"\s#\s+\S.*")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_HTK_QUOTES = re.compile(r'^"(.+)"$|^\\(["\'].*)')
_HTK_OUTPUT = re.compile(r"^\[[^\]]*\](\s|$)")
_FRACTION = re.compile(r"(\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE]-\d+")


def read_lexicon(path: PathLike, *, encoding: str | None = None) -> dict[str, list[list[str]]]:
    """Read lines of a word and its units.

    A word's variants repeat it, with or without a number as in ``READ(2)``. HTK's output symbols
    and the probabilities of pronunciations are passed over, with a note.

    Parameters
    ----------
    path : path
    encoding : str, optional
        Needed for legacy code pages only.

    Returns
    -------
    dict
        Each word's distinct pronunciations, as lists of units.
    """
    source = Source(path, ReadOptions(encoding=encoding), Notes())
    lines = [(n, _REMARK.sub("", t)) for n, t in source.filled_lines() if not _COMMENT.match(t)]
    if not lines:
        raise problem(path, None, "the lexicon has no words")
    entries = _split(lines)
    # A bare 1 is a probability only if every line has one, since units may be numbered.
    all_weighted = all(_starts_with_probability(rest.split()) for _, _, rest in entries)
    lexicon: dict[str, list[list[str]]] = {}
    n_outputs = n_weighted = 0
    for number, spelling, rest in entries:
        word = _HTK_QUOTES.sub(lambda match: match[1] or match[2], _VARIANT.sub("", spelling))
        if (output := _HTK_OUTPUT.match(rest)) and rest[output.end() :]:
            n_outputs += output[0].strip() != f"[{word}]"
            rest = rest[output.end() :]
        fields = rest.split()
        first = int(all_weighted)
        while first < len(fields) and _FRACTION.fullmatch(fields[first]):
            first += 1
        if not (units := fields[first:]):
            raise problem(path, number, f"the word {quoted(word)} has no units after it")
        n_weighted += first > 0 and float(fields[0]) != 1
        if units not in lexicon.setdefault(word, []):
            lexicon[word].append(units)
    if n_outputs:
        log.warning("%s: words are reported as spelled, not by their [output symbols]", path)
    if n_weighted:
        log.warning("%s: its probabilities are not used; a word's variants count alike", path)
    source.notes.tell_totals()
    return lexicon


def _split(lines: list[Line]) -> list[tuple[int, str, str]]:
    """Each line's number, word and remainder. Where tabs end the words, a word may have spaces."""
    heads = [line.partition("\t") for _, line in lines]
    is_tabbed = all(tab and "[" not in head[1:] for head, tab, _ in heads)
    if is_tabbed and 2 * sum(" " in head.strip() for head, _, _ in heads) <= len(heads):
        pairs = [(head.strip(), rest.strip()) for head, _, rest in heads]
    else:
        fields = [line.split(maxsplit=1) for _, line in lines]
        pairs = [(parts[0], "".join(parts[1:])) for parts in fields]
    return [(number, *pair) for (number, _), pair in zip(lines, pairs, strict=True)]


def _starts_with_probability(fields: list[str]) -> bool:
    return len(fields) > 1 and (fields[0] == "1" or bool(_FRACTION.fullmatch(fields[0])))
