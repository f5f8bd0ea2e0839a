"""NIST's CTM files, whose lines have a recording, a channel, a start, a duration and a token."""

import math

from ..content import Annotation, Segment, Source
from ..files import problem, quoted, suffix
from .segments import checked

_CHANNELS = {"0": None, "1": 1, "2": 2, "A": 1, "B": 2}


def is_ctm(source: Source) -> bool:
    """Whether a file is a CTM. Kaldi's segments have a recording where it has the channel."""
    rows = [line.split() for _, line in source.filled_lines(";;")]
    fits = (len(row) > 4 and row[1] in _CHANNELS and _span(row) for row in rows[:20])
    return suffix(source.path) == ".ctm" or (suffix(source.path) == "" and bool(rows) and all(fits))


def ctm_segments(source: Source) -> dict[str, Annotation]:
    """Read the segments by recording. Confidences are passed over."""
    entries: dict[str, Annotation] = {}
    channels: dict[str, list[int | None]] = {}
    for number, line in source.filled_lines(";;"):
        fields = line.split()
        if len(fields) < 5 or not (span := _span(fields)):
            form = "a recording, a channel, a start, a duration and a token"
            raise problem(source.path, number, f"expected {form}; found {quoted(line)}")
        own = channels.setdefault(fields[0], [])
        annotation = entries.setdefault(fields[0], Annotation([], own))
        annotation.segments.append(checked(Segment(*span, fields[4]), source.path, number))
        own.append(_CHANNELS.get(fields[1]))
    return entries


def _span(fields: list[str]) -> tuple[float, float] | None:
    try:
        start, duration = (float(field.replace(",", ".")) for field in fields[2:4])
    except ValueError:
        return None
    return (start, round(start + duration, 9)) if math.isfinite(start + duration) else None
