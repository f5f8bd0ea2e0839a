"""Labels as text: their spelling, files that list them, and maps that rename them."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..features import TIMIT_48_TO_39, TIMIT_61_TO_39, TIMIT_61_TO_48
from .files import Line, PathLike, problem, quoted, text_lines
from .notes import log

LabelMap = dict[str, str | None]

NAMED_MAPS: dict[str, Mapping[str, str | None]] = {
    "timit48": TIMIT_61_TO_48,
    "timit39": {**TIMIT_61_TO_39, **TIMIT_48_TO_39},
}
_WHOLE = re.compile(r"\+?(-?(?:0|[1-9][0-9]{0,17}))(?:[.,]0+)?")
_SCIENTIFIC = re.compile(r"[-+]?[0-9]\.[0-9]+[eE]\+0[0-9]")  # as numpy.savetxt writes integers
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def label_text(label: Any) -> str:
    """One spelling per label. A column with gaps comes from pandas as 1.0, 2.0, and means 1, 2."""
    # macOS spells the accents in folder names as separate marks.
    text = "" if label is None else unicodedata.normalize("NFC", str(label).strip())
    if text.startswith("'") and shielded(text[1:]) == text:
        return text[1:]
    if _SCIENTIFIC.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return match[1] if (match := _WHOLE.fullmatch(text)) else text


def shielded(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = cell.lstrip(" ").startswith(_FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(cell)
    return "'" + cell if risky else cell


def as_integers(classes: np.ndarray) -> list[int] | None:
    """The classes as integers, if all are spelled as integers."""
    names = [str(name) for name in classes]
    return [int(name) for name in names] if all(map(_WHOLE.fullmatch, names)) else None


def read_pairs(lines: list[Line], path: PathLike) -> dict[str, str]:
    """Read lines of a key and an optional value, parted by spaces, a comma or a semicolon."""
    if not lines:
        raise problem(path, None, "the file is empty")
    common = (mark for mark in "\t;," if all(mark in line for _, line in lines[:2]))
    delimiter = next(common, None)
    pairs: dict[str, str] = {}
    for number, line in lines:
        fields = line.split(None if delimiter == "\t" and "\t" not in line else delimiter, 1)
        key, value, *_ = [field.strip().strip('"') for field in fields] + [""]
        if pairs.setdefault(key, value) != value:
            raise problem(path, number, f"{quoted(key)} was given {quoted(pairs[key])} before")
    return pairs


def read_label_map(source: PathLike | Mapping[Any, Any], encoding: str | None = None) -> LabelMap:
    """A mapping, ``"timit48"``, ``"timit39"``, or a file of pairs. None drops its examples."""
    if not isinstance(source, Mapping):
        source = NAMED_MAPS.get(str(source)) or _read_map(source, encoding)
    renamed = {label_text(old): label_text(new) or None for old, new in source.items()}
    return {old: new for old, new in renamed.items() if old != new}


def _read_map(path: PathLike, encoding: str | None) -> dict[str, str]:
    guessed: list[bool] = []
    lines = text_lines(path, encoding, on_cp1252=lambda: guessed.append(True))
    pairs = read_pairs([(number, line.strip()) for number, line in lines if line.strip()], path)
    if guessed:
        log.warning("read %r as Windows-1252; --encoding names another code page", str(path))
    return pairs
