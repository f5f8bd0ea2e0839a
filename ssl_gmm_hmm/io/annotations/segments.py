"""Lines of times and labels: HTK, ESPS and Audacity, master label files, TIMIT and Kaldi."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile

from ..content import Annotation, Segment, Source
from ..files import Line, PathLike, problem, quoted, suffix
from ..formats.htk import TICKS_PER_SECOND
from .textgrid import read_intervals

_FULL_CONTEXT = re.compile(r"[^^]+\^[^-]+-([^+]+)\+.*/A:.*?(?:\[(\d{1,3})\])?")
_OCTAL_BYTES = re.compile(r"(?:\\[0-3][0-7]{2})+")
_OCTAL_LETTER = re.compile(r"\\3[0-7]{2}\\2[0-7]{2}")  # Unlike the folder in a Windows path.
# HTK has no need of a backslash before ` or _, but X-SAMPA has, as in r\` and J\_0.
_ESCAPE = re.compile(rf"{_OCTAL_BYTES.pattern}|\\([^`_])")
_HTK_WORD = re.compile(
    r""""(?:[^"\\]|\\.)++"(?!\S)|'(?:[^'\\]|\\.)++'(?!\S)|(?:\\ (?![-\d])|\S)++"""
)
_QUOTED_WORD = re.compile(r'"([^"]+)"(?=\t|$| +[-\d])')
_SCORE = re.compile(r" +(?:-\d+|[-+]?\d*\.\d+)(?:[eE][-+]?\d+)?(?: .*)?$")
_FREQUENCIES = re.compile(r"\\\s+[-\d.,]+\s+[-\d.,]+")  # Audacity's line below a spectral label.
_KALDI_CHANNELS = {str(number): number + 1 for number in range(64)} | {"A": 1, "B": 2}
_KALDI_OVERRUN = 0.5  # Seconds, as Kaldi's extract-segments allows.
_LONGEST_IN_SECONDS = 1e5  # a larger time is in ticks, even if it is written with a point


def label_file_source(source: Source) -> Source:
    """The source without the options that describe the layout of the data's own tables."""
    options = replace(source.options, header=None, delimiter=None, decimal=None, series=None)
    return Source(source.path, options, source.notes)


def label_file_segments(source: Source, sample_rate: int) -> list[Segment]:
    """Read one recording's label file."""
    path = source.path
    if suffix(path) == ".textgrid":
        return [Segment(*interval) for interval in read_intervals(source)]
    lines = list(source.filled_lines())
    if not lines:
        raise problem(path, None, "the file is empty")
    if lines[0][1] == "#!MLF!#":
        raise problem(path, 1, "this is a master label file, for many recordings")
    header_end = next((i for i, (_, line) in enumerate(lines) if line == "#"), None)
    if header_end is not None:
        return list(_esps_segments(lines[header_end + 1 :], path))
    return _timed_lines(lines, source, sample_rate if suffix(path) in (".phn", ".wrd") else None)


def mlf_segments(source: Source) -> dict[str, list[Segment]]:
    """Read a master label file, as segments by file pattern."""
    return {name: entry_segments(body, source) for name, body in mlf_entries(source).items()}


def mlf_entries(source: Source) -> dict[str, list[Line]]:
    """The lines of a master label file, by file pattern."""
    path, lines = source.path, source.filled_lines()
    if next(lines, (1, ""))[1] != "#!MLF!#":
        raise problem(path, 1, "a master label file starts with #!MLF!#")
    entries: dict[str, list[Line]] = {}
    for number, line in lines:
        if line == "#!MLF!#":  # files joined end to end
            continue
        if not (pattern := re.fullmatch(r""""([^"]+)"|'([^']+)'|([^"\s]+)""", line)):
            message = f"expected a file name alone (not -> or =>), found {quoted(line)}"
            raise problem(path, number, message)
        body: list[Line] = []
        while (entry := next(lines, None)) and entry[1] != ".":
            body.append(entry)
        if entry is None:
            raise problem(path, number, "cut off: no line with a period ends this entry")
        name = "".join(pattern.groups(""))
        name = _from_octal(name) if _OCTAL_LETTER.search(name) else name
        if name in entries:
            source.notes.collect(f"{path}: of several entries for {{}}, the first is used", name)
        entries.setdefault(name, body)
    return entries


def entry_segments(lines: list[Line], source: Source) -> list[Segment]:
    """The segments of one entry of a master label file."""
    return _timed_lines(lines, source, None)


def htk_words(lines: list[Line], source: Source) -> list[str]:
    """The labels of one entry of a master label file, whether or not it has times."""
    if has_times(lines):
        return [segment.label for segment in entry_segments(lines, source)]
    first_alternative = takewhile(lambda line: line[1] != "///", lines)
    return [_htk_label(line, False, source) for _, line in first_alternative]


def has_times(lines: list[Line]) -> bool:
    """Whether lines start with two times. One line of small numbers is a transcript of digits."""
    fields = lines[0][1].split()[:2] if lines else []
    is_digits = len(lines) == 1 and all(field.isdecimal() and len(field) < 4 for field in fields)
    return len(fields) == 2 and None not in map(_time, fields) and not is_digits


def kaldi_segments(source: Source) -> dict[str, Annotation]:
    """Read lines of utterance, recording, start, end and maybe channel, by recording."""
    entries: dict[str, Annotation] = {}
    channels: dict[str, list[int | None]] = {}
    for number, line in source.filled_lines():
        fields = line.split()
        start, end = map(_time, fields[2:4]) if len(fields) in (4, 5) else (None, None)
        channel = _KALDI_CHANNELS.get(fields[4]) if len(fields) == 5 else None
        if start is None or end is None or (len(fields) == 5 and channel is None):
            forms = "Kaldi's segments, a start, an end and a label, or a header with start and end"
            raise problem(source.path, number, f"expected {forms}; found {quoted(line)}")
        segment = Segment(start, math.inf if end == -1 else end, "", fields[0])
        own = channels.setdefault(fields[1], [])
        annotation = entries.setdefault(fields[1], Annotation([], own, overrun=_KALDI_OVERRUN))
        annotation.segments.append(checked(segment, source.path, number))
        own.append(channel)
    return entries


def checked(segment: Segment, path: PathLike, line: int) -> Segment:
    """Refuse a segment that runs backward."""
    if not 0 <= segment.start <= segment.end:
        raise problem(path, line, f"a segment from {segment.start:g} s to {segment.end:g} s")
    return segment


def _time(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _esps_segments(lines: list[Line], path: PathLike) -> Iterator[Segment]:
    start = 0.0
    for number, line in lines:
        fields = line.split(maxsplit=2)
        if (end := _time(fields[0])) is None or len(fields) < 2:
            raise problem(path, number, f"expected a time, a color and a label: {quoted(line)}")
        label = "".join(fields[2:]).partition(";")[0].strip()
        yield checked(Segment(start, end, label), path, number)
        start = end


def _timed_lines(lines: list[Line], source: Source, per_second: int | None) -> list[Segment]:
    """Lines of a start, an end and a label, in seconds, in samples, or in HTK's 100 ns."""
    lines = list(takewhile(lambda line: line[1] != "///", lines))  # The first alternative.
    lines = [line for line in lines if not _FREQUENCIES.fullmatch(line[1])]
    if len(lines) == 1 and (word := _HTK_WORD.fullmatch(lines[0][1])):
        return [Segment(0.0, math.inf, _htk_text(word[0]))]
    rows = []
    for number, line in lines:
        fields = line.split(maxsplit=2)
        start, end = map(_time, fields[:2]) if len(fields) > 1 else (None, None)
        if start is None or end is None:
            raise problem(
                source.path, number, f"expected a start, an end and a label: {quoted(line)}"
            )
        rows.append((start, end, "".join(fields[2:])))
    is_pointed = any(not time.isdigit() for _, line in lines for time in line.split(None, 2)[:2])
    may_be_seconds = is_pointed or suffix(source.path) == ".txt"
    in_seconds = (
        may_be_seconds and max((end for _, end, _ in rows), default=0) < _LONGEST_IN_SECONDS
    )
    unit, segments = 1 if in_seconds else per_second or TICKS_PER_SECOND, []
    for (number, line), (start, end, rest) in zip(lines, rows, strict=True):
        is_tabbed = line.count("\t") > 1
        label = (
            _htk_label(rest, is_tabbed, source)
            if unit == TICKS_PER_SECOND
            else _label(rest, is_tabbed)
        )
        segments.append(checked(Segment(start / unit, end / unit, label), source.path, number))
    return _center_phones(segments)


def _label(rest: str, is_tabbed: bool) -> str:
    """Outside HTK a label may have spaces. It ends at a tab, or before a score."""
    if word := _QUOTED_WORD.match(rest):
        return _from_octal(word[1])
    return _from_octal(rest.partition("\t")[0].strip() if is_tabbed else _SCORE.sub("", rest))


def _htk_label(rest: str, is_tabbed: bool, source: Source) -> str:
    """The first of HTK's levels, each of which is a word and maybe a score."""
    if not (word := _HTK_WORD.match(rest)):
        return ""
    field = rest.partition("\t")[0].strip()
    if is_tabbed and word[0][0] not in "\"'" and not _SCORE.search(field):
        return _htk_text(field)  # HTK itself never parts its fields by tabs.
    if any(_time(other) is None for other in rest[word.end() :].split()):
        advice = "a label with spaces needs quotes"
        source.notes.tell(
            f"in HTK's label files, only the first word after the times is read; {advice}"
        )
    return _htk_text(word[0])


def _htk_text(word: str) -> str:
    """Undo HTK's quotes and backslashes."""
    is_quoted = len(word) > 2 and word[0] in "\"'" and word[-1] == word[0]
    return _ESCAPE.sub(lambda m: m[1] or _from_octal(m[0]), word[1:-1] if is_quoted else word)


def _from_octal(label: str) -> str:
    """HTK writes each byte outside ASCII as a backslash and three octal digits."""

    def decode(match: re.Match[str]) -> str:
        codes = bytes(int(code, 8) for code in match[0].split("\\")[1:])
        return codes.decode(errors="backslashreplace")

    return _OCTAL_BYTES.sub(decode, label)


def _center_phones(segments: Iterable[Segment]) -> list[Segment]:
    """Reduce HTS full-context labels to their phone, and join the states of one phone."""
    phones: list[Segment] = []
    last_state = 0
    for segment in segments:
        match = _FULL_CONTEXT.fullmatch(segment.label) if len(segment.label) < 2000 else None
        state = int(match[2] or 0) if match else 0
        if 0 < last_state < state:
            phones[-1] = phones[-1]._replace(end=segment.end)
        else:
            phones.append(segment._replace(label=match[1]) if match else segment)
        last_state = state
    return phones
