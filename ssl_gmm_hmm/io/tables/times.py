"""The columns of a manifest or an annotation table that say where a segment starts and ends."""

import math
import re
from typing import NamedTuple

import numpy as np

from ..files import problem, quoted
from ..options import ReadOptions
from . import names as usual
from .cells import TextTable
from .numbers import MISSING, parse_numbers

_WORDS = {
    "start": "start starttime begin begintime beg onset tmin xmin tstart stime from "
    "anfang debut début inicio",
    "end": "end endtime stop stoptime offset finish tmax xmax tend etime to until ende fin",
    "duration": "duration dur length len",
}
SECONDS_PER_UNIT = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "usec", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
}
_SAMPLES = {"sample", "samples", "samp", "smp"}
_FILLERS = {"time", "times", "t", "in", "of", "seg", "segment", "event", "timestamp"}
_NOT_SECONDS = {"freq", "frequency", "hz", "khz", "f0", "pitch", "date", "x", "y", "lat", "lon"}
_UNKNOWN_UNITS = {"frame", "frames", "index", "idx"}
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):(\d\d(?:[.,]\d+)?)")


class Spans(NamedTuple):
    """Each row's start and end, and the columns that they come from."""

    times: list[tuple[float, float]]
    columns: list[str]
    in_samples: bool = False  # If not, the times are in seconds.


def is_time_column(name: str, *, loosely: bool = False) -> bool:
    """Whether a column's name says that it holds a start, an end or a duration."""
    return any(_named([name], role, loosely=loosely) for role in _WORDS)


def read_spans(table: TextTable, names: list[str], options: ReadOptions) -> Spans:
    """The times in those of the columns `names` that hold some. An open end is infinite."""
    start, end, duration = _given(table, options) if options.time_columns else _guess(table, names)
    columns = [name for name in (start, end, duration) if name]
    if not columns:
        return Spans([], [])
    in_samples = {not _SAMPLES.isdisjoint(usual.words(name)) for name in columns}
    if len(in_samples) > 1:
        raise problem(table.path, None, f"only one of {' and '.join(columns)} counts samples")
    # A unit that only one heading states holds for the other too.
    units = [
        SECONDS_PER_UNIT[word]
        for name in columns
        for word in usual.words(name)
        if word in SECONDS_PER_UNIT
    ]
    unit = units[0] if units else 1.0
    starts = np.nan_to_num(_times(table, start, unit)) if start else np.zeros(len(table))
    ends = _times(table, end, unit) if end else np.full(len(table), np.nan)
    ends = starts + _times(table, duration, unit) if duration else ends
    times = zip(starts.tolist(), np.nan_to_num(ends, nan=math.inf).tolist(), strict=True)
    return Spans(list(times), columns, in_samples.pop())


def _given(table: TextTable, options: ReadOptions) -> tuple[str | None, ...]:
    names = table.select(options.time_columns)
    if len(names) != 2:
        raise problem(table.path, None, "--time-columns takes two columns: the start and the end")
    is_duration = _named(names[1:], "duration", loosely=True)
    return (names[0], None, names[1]) if is_duration else (*names, None)


def _guess(table: TextTable, names: list[str]) -> tuple[str | None, ...]:
    names = [name for name in names if _holds_times(table, name)]
    start, end, duration = (_named(names, role, loosely=False) for role in _WORDS)
    if not (start and (end or duration)):
        # A name with other words in it, such as call_start, counts only as one of a pair.
        first, last, length = (_named(names, role, loosely=True) for role in _WORDS)
        if first and (last or length):
            start, end, duration = start or first, end or last, duration or length
    numbered = [name for name in names if re.fullmatch(r"t_?\d+", name.lower())]
    if start is None and end is None and len(numbered) == 2:  # Such as t0 and t1.
        start, end = sorted(numbered)
    if start is None and end is not None and "offset" in usual.words(end):
        start, end = end, None  # Beside a duration, and not an onset, the offset is the start.
    return start, end, duration if start and not end else None


def _named(names: list[str], role: str, *, loosely: bool) -> str | None:
    """The first column whose name has a word for the role, besides a unit and fillers."""
    for word in _WORDS[role].split():
        for name in names:
            words = set(usual.words(name))
            rest = words - {word, *SECONDS_PER_UNIT, *_SAMPLES, *_FILLERS, *_UNKNOWN_UNITS}
            if word in words and (rest.isdisjoint(_NOT_SECONDS) if loosely else not rest):
                return name
    return None


def _holds_times(table: TextTable, name: str) -> bool:
    """Under its most usual names a column counts whatever it holds, so that a typo is named."""
    is_usual = usual.first_named([name], f"{usual.START} {usual.END}")
    return bool(
        is_usual or table.is_numeric(name) or any(map(_CLOCK.fullmatch, table.sample(name)))
    )


def _times(table: TextTable, name: str, unit: float) -> np.ndarray:
    words, cells = usual.words(name), table.cells(name)
    if not _UNKNOWN_UNITS.isdisjoint(words) and _SAMPLES.isdisjoint(words):
        advice = "give seconds or samples, or leave it out with --ignore-columns"
        raise problem(table.path, None, f"the unit of {quoted(name)} is unknown; {advice}")
    clocks = [_CLOCK.fullmatch(cell) for cell in cells]
    plain = [
        "" if clock or cell in MISSING else cell for cell, clock in zip(cells, clocks, strict=True)
    ]
    values = parse_numbers(plain, table.decimal, lambda row, text: table.fault(row, name, text))
    values *= next((SECONDS_PER_UNIT[word] for word in words if word in SECONDS_PER_UNIT), unit)
    for row, clock in enumerate(clocks):
        if clock:
            hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
            values[row] = 3600 * hours + 60 * minutes + seconds
    return values
