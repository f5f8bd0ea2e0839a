"""Praat TextGrids, long and short.

Both forms are the same stream of numbers and quoted strings; all else is comment. Counting
them as Praat does notices a file that is cut off, which praatio reads without complaint.
"""

import re

from ..files import PathLike, listed, problem, quoted, text_lines

Interval = tuple[float, float, str]

_TOKEN = re.compile(r'"((?:[^"]|"")*+)"|!.*|\S+')
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*+|\.\d+)(?:[eE][-+]?\d{1,2})?")


class _Tokens:
    def __init__(self, path: PathLike, encoding: str | None) -> None:
        self._path = path
        self._text = "\n".join(line for _, line in text_lines(path, encoding))
        matches = _TOKEN.finditer(self._text)
        self._values = (m for m in matches if m[1] is not None or _NUMBER.fullmatch(m[0]))

    def string(self) -> str:
        return self._next(string=True)[1].replace('""', '"').strip()

    def number(self) -> float:
        return float(self._next(string=False)[0][:300])

    def _next(self, string: bool) -> re.Match[str]:
        match = next(self._values, None)
        if match is None:
            raise problem(self._path, None, "cut off, or not a TextGrid in text form")
        if (match[1] is not None) != string:
            line = self._text.count("\n", 0, match.start()) + 1
            wanted = "quoted text" if string else "a number"
            raise problem(self._path, line, f"expected {wanted}, found {quoted(match[0])}")
        return match


def read_intervals(path: PathLike, tier: str | None, encoding: str | None) -> list[Interval]:
    """The intervals of one tier that have a label. Empty ones are the gaps between them."""
    tiers = _interval_tiers(_Tokens(path, encoding), path)
    names = [name for name, _ in tiers]
    if tier is not None:
        found = [intervals for name, intervals in tiers if name == tier]
    else:
        found = [i for name, i in tiers if len(tiers) == 1 or name.lower() in ("phone", "phones")]
    if len(found) != 1:
        raise problem(path, None, f"choose one interval tier with --tier; it has {listed(names)}")
    return [interval for interval in found[0] if interval[2]]


def _interval_tiers(tokens: _Tokens, path: PathLike) -> list[tuple[str, list[Interval]]]:
    if not tokens.string().startswith("ooTextFile") or tokens.string() != "TextGrid":
        raise problem(path, 1, "this is not a TextGrid")
    _start, _end, n_tiers = tokens.number(), tokens.number(), tokens.number()
    tiers = []
    for _ in range(int(min(n_tiers, 1e9))):
        kind, name = tokens.string(), tokens.string()
        _start, _end = tokens.number(), tokens.number()
        entries = range(int(min(tokens.number(), 1e9)))
        if kind == "IntervalTier":
            intervals = [(tokens.number(), tokens.number(), tokens.string()) for _ in entries]
            tiers.append((name, intervals))
        else:
            for _ in entries:
                tokens.number(), tokens.string()
    return tiers
