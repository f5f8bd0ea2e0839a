"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from ..files import quoted

MISSING = frozenset(["", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"])

_MARKS = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
# Wider than what can be parsed: "5%" must be refused as a number, and not be left out as text.
_NUMBER_LIKE = re.compile(
    r"[-+(]?[$€£]?(?:(?:\d[\d ',.]*+|[.,]\d+)(?:[eE][-+]?\d+)?|[Ii]nf(?:inity)?) ?[%$€£)]?"
)
_DECORATED = re.compile(
    r"[^\w\s]{0,2} ?(?:[-+]?\d*[.,]\d+(?:[dD][-+]\d+| ?[^\d.,]{1,5}\d?|\.)?|\d+-)"
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
_FRACTION = re.compile(r"[-+]?[\d ',.]*([.,])\d+(?:[eE][-+]?\d+)?")


def is_number(cell: str) -> bool:
    """Whether a cell is meant as a number."""
    return bool(_NUMBER_LIKE.fullmatch(cell.translate(_MARKS)))


def is_decorated(cell: str) -> bool:
    """Whether a cell is a number, or one with a stray sign or a unit, such as 0.5- or 1.2 kg."""
    return is_number(cell) or bool(_DECORATED.fullmatch(cell))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that the cells prove, or None if they could have either."""
    votes, has_comma = {".": 0, ",": 0}, False
    for cell in cells:
        cell = cell.translate(_MARKS)
        if len(cell) < 64 and (match := _FRACTION.fullmatch(cell)):
            mark = match[1]
            has_comma |= mark == ","
            could_group = _GROUPED["," if mark == "." else "."].fullmatch(cell)
            votes[mark] += cell.count(mark) == 1 and not could_group
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return "," if has_comma and delimiter == ";" else None


def parse_numbers(
    cells: list[str], decimal: str | None, fail: Callable[[int, str], Exception]
) -> np.ndarray:
    """Convert cells, giving NaN for missing ones. `fail` makes the error for a cell's index."""
    joined = "\0".join(cells)
    try:
        if "_" in joined or (decimal == "," and "." in joined):  # float() would misread these
            raise ValueError
        plain = joined.replace(",", ".").split("\0") if decimal == "," else cells
        values = np.fromiter(map(float, plain), np.float64, len(cells))
    except ValueError:
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = _parse(cell.strip(), decimal)
            except ValueError as error:
                raise fail(index, str(error)) from None
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise fail(infinite[0], f"{quoted(cells[infinite[0]])} is infinite")
    return values


def _parse(cell: str, decimal: str | None) -> float:
    if cell in MISSING:
        return np.nan
    text = cell.translate(_MARKS)
    if decimal is None and "," in text and is_number(text):
        raise ValueError(f"the comma in {quoted(cell)} is ambiguous: give --decimal , or .")
    mark, other = (",", ".") if decimal == "," else (".", ",")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other} ']", "", text)
    if other in text and is_number(text):
        raise ValueError(f"{quoted(cell)} is not a number with the decimal mark {mark!r}")
    try:
        return float(text.replace(mark, ".").replace("_", "x"))
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a number") from None
