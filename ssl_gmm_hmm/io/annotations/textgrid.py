"""Praat TextGrids, long and short.

Both forms are the same stream of numbers and quoted strings; all else is comment. Counting
them as Praat does notices a file that is cut off, which praatio reads without complaint.
"""

import re
from fnmatch import fnmatchcase

from ..content import Source
from ..files import PathLike, listed, problem, quoted

Interval = tuple[float, float, str]

_TOKEN = re.compile(r'"((?:[^"]|"")*+)"|!.*|\S+')
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*+|\.\d+)(?:[eE][-+]?\d{1,2})?")


class _Tokens:
    def __init__(self, source: Source) -> None:
        self._path = source.path
        self._text = "\n".join(line for _, line in source.lines())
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


def read_intervals(source: Source) -> list[Interval]:
    """The intervals of the chosen tier that have a label. Empty ones are the gaps between them."""
    tiers, wanted = _tiers(_Tokens(source), source.path), source.options.tier
    names = {index: name for index, (name, intervals) in enumerate(tiers) if intervals is not None}
    source.notes.used.add("tier")
    found = _usual_tiers(names) if wanted is None else _chosen_tiers(names, str(wanted), source)
    if not found or (len(found) > 1 and wanted is None):
        message = f"choose one interval tier with --tier; it has {listed(names.values())}"
        raise problem(source.path, None, message)
    if wanted is None and len(names) > 1:
        source.notes.collect("read the tier {}; --tier names another", names[found[0]])
    intervals = [interval for index in found for interval in tiers[index][1] or () if interval[2]]
    return sorted(intervals) if len(found) > 1 else intervals


def _usual_tiers(names: dict[int, str]) -> list[int]:
    """The only tier, or that of the phones. The Montreal aligner puts the speaker before that."""
    names = {i: name for i, name in names.items() if not name.endswith(" confidence")} or names
    exact = [
        i for i, name in names.items() if len(names) == 1 or name.lower() in ("phone", "phones")
    ]
    return exact or [i for i, name in names.items() if name.lower().endswith(" - phones")]


def _chosen_tiers(names: dict[int, str], wanted: str, source: Source) -> list[int]:
    """The first tier that fits each item of a list such as ``2,4``. Empty if an item fits none."""
    items = [wanted] if wanted in names.values() else [item.strip() for item in wanted.split(",")]
    matches = [_matching_tiers(names, item) for item in items]
    chosen = list(dict.fromkeys(found[0] for found in matches)) if all(matches) else []
    others = (names[index] for found in matches for index in found if index not in chosen)
    source.notes.collect(
        "--tier also fits {}, which is not read; a list such as 2,4 reads several", *others
    )
    return chosen


def _matching_tiers(names: dict[int, str], wanted: str) -> list[int]:
    """The tiers of this name, at this position from 1, or with a name that fits this pattern."""
    return (
        [index for index, name in names.items() if name == wanted]
        or [index for index in names if str(index + 1) == wanted]
        or [index for index, name in names.items() if fnmatchcase(name.lower(), wanted.lower())]
    )


def _tiers(tokens: _Tokens, path: PathLike) -> list[tuple[str, list[Interval] | None]]:
    """Each tier's name and intervals, or None for a tier of points."""
    if not tokens.string().startswith("ooTextFile") or tokens.string() != "TextGrid":
        raise problem(path, 1, "this is not a TextGrid")
    _start, _end, n_tiers = tokens.number(), tokens.number(), tokens.number()
    tiers: list[tuple[str, list[Interval] | None]] = []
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
            tiers.append((name, None))
    return tiers
