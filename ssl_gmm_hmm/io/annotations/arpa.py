"""Backoff language models in the ARPA format."""

import math
import re
from collections import Counter

from ..content import Source
from ..files import PathLike, problem, quoted
from ..notes import Notes, log
from ..options import ReadOptions

Unigrams = dict[str, tuple[float, float]]
Bigrams = dict[tuple[str, str], float]

_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})")
_SECTION = re.compile(r"\\(\d{1,3})-grams:")
_SENTENCE_MARKS = {"<S>": "<s>", "</S>": "</s>", "!ENTER": "<s>", "!EXIT": "</s>"}


def read_arpa(path: PathLike, *, encoding: str | None = None) -> tuple[Unigrams, Bigrams]:
    """Read the unigrams and bigrams of an ARPA file. Higher orders are dropped, with a note.

    Parameters
    ----------
    path : path
    encoding : str, optional
        Needed for legacy code pages only.

    Returns
    -------
    unigrams : dict
        By word, the natural logarithms of its probability and of its backoff weight. The start and
        the end of a sentence are the words ``<s>`` and ``</s>``.
    bigrams : dict
        By (history, word), the natural logarithm of its probability.
    """
    source = Source(path, ReadOptions(encoding=encoding), Notes())
    lines = source.filled_lines()
    if not any(line == "\\data\\" for _, line in lines):
        raise problem(path, None, "no line says \\data\\, so this is not an ARPA language model")
    unigrams: Unigrams = {}
    bigrams: Bigrams = {}
    announced: dict[int, int] = {}
    found: Counter[int] = Counter()
    order = 0
    for number, line in lines:
        if line == "\\end\\":
            break
        if section := _SECTION.fullmatch(line):
            order = int(section[1])
        elif order == 0:
            if not (count := _COUNT.fullmatch(line)):
                raise problem(path, number, f"expected the likes of 'ngram 1=9': {quoted(line)}")
            announced[int(count[1])] = int(count[2])
        else:
            found[order] += 1
            if order == 1:
                (word,), log_probability, log_backoff = _entry(line, 1, path, number)
                unigrams[word] = log_probability, log_backoff
            elif order == 2:
                (history, word), log_probability, _ = _entry(line, 2, path, number)
                if stray := {history, word} - unigrams.keys():
                    raise problem(path, number, f"{quoted(min(stray))} is not among the 1-grams")
                bigrams[history, word] = log_probability
    else:
        raise problem(path, None, "cut off: no line says \\end\\")
    if not unigrams:
        raise problem(path, None, "the language model has no 1-grams")
    _tell_counts(announced, found, path)
    source.notes.tell_totals()
    return unigrams, bigrams


def _entry(line: str, order: int, path: PathLike, number: int) -> tuple[list[str], float, float]:
    """The words of an n-gram, and the natural logarithms of its probability and backoff weight."""
    fields = line.split()
    try:
        log_probability, *rest = map(float, fields[:1] + fields[order + 1 :])
    except ValueError:
        log_probability, rest = math.nan, []
    log_backoff = rest[0] if rest else 0.0
    # Rounding leaves some toolkits' certain events a hair above a logarithm of 0.
    is_valid = log_probability < 1e-3 and log_backoff < math.inf
    if not is_valid or len(fields) not in (order + 1, order + 2):
        form = f"a log probability, {'a word' if order == 1 else 'two words'} and maybe a backoff"
        raise problem(path, number, f"expected {form}; found {quoted(line)}")
    words = [_SENTENCE_MARKS.get(word, word) for word in fields[1 : order + 1]]
    return words, min(log_probability, 0.0) * math.log(10), log_backoff * math.log(10)


def _tell_counts(announced: dict[int, int], found: Counter[int], path: PathLike) -> None:
    for order in (1, 2):
        if (count := announced.get(order, 0)) != found[order]:
            log.warning("%s announces %d %d-grams, but has %d", path, count, order, found[order])
    if n_dropped := sum(count for order, count in found.items() if order > 2):
        log.warning("%s: only bigrams are used, not its %d longer n-grams", path, n_dropped)
