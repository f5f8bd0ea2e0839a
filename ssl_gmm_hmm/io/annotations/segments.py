"""Time-aligned labels: HTK and ESPS .lab, master label files, TIMIT .phn and Kaldi segments."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import takewhile

from ..content import Segment
from ..files import Line, PathLike, filled_lines, problem, quoted, suffix
from ..formats.htk import TICKS_PER_SECOND
from .textgrid import read_intervals

_FULL_CONTEXT = re.compile(r"[^^]+\^[^-]+-([^+]+)\+.*/A:.*?(?:\[(\d{1,3})\])?")
_OCTAL_BYTES = re.compile(r"(?:\\[0-3][0-7]{2})+")
_WORD = re.compile(r'"([^"]+)"(?!\S)|(\S+)')
_LONGEST_IN_SECONDS = 1e5  # a larger time is in ticks, even if it is written with a point


def read_segments(
    path: PathLike,
    *,
    sample_rate: int = 16000,
    tier: str | None = None,
    encoding: str | None = None,
) -> list[Segment]:
    """Read one recording's label file: .lab (HTK, HTS or ESPS), .phn, .wrd or .TextGrid.

    Parameters
    ----------
    path : path
    sample_rate : int
        Of the recording, since .phn and .wrd files count samples.
    tier : str, optional
        Of a TextGrid. By default its only interval tier, or the one named "phone" or "phones".
    encoding : str, optional
        Needed for legacy code pages only.

    Returns
    -------
    list of (start, end, label, id)
        Named tuples, with times in seconds. An infinite `end` is the end of the recording.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.lab").write_text("0 2500000 sil\\n2500000 4000000 aa\\n")
    ...     [segment[:3] for segment in read_segments(f"{folder}/a.lab")]
    [(0.0, 0.25, 'sil'), (0.25, 0.4, 'aa')]
    """
    if suffix(path) == ".textgrid":
        return [Segment(*interval) for interval in read_intervals(path, tier, encoding)]
    lines = list(filled_lines(path, encoding))
    if not lines:
        raise problem(path, None, "the file is empty")
    if lines[0][1] == "#!MLF!#":
        raise problem(path, 1, "this is a master label file, for many recordings")
    header_end = next((i for i, (_, line) in enumerate(lines) if line == "#"), None)
    if header_end is not None:
        return list(_esps_segments(lines[header_end + 1 :], path))
    return _htk_segments(lines, path, sample_rate if suffix(path) in (".phn", ".wrd") else None)


def read_mlf(path: PathLike, *, encoding: str | None = None) -> dict[str, list[Segment]]:
    """Read an HTK master label file.

    Parameters
    ----------
    path : path
    encoding : str, optional
        Needed for legacy code pages only.

    Returns
    -------
    dict
        The segments, as `read_segments` gives them, by file pattern, such as ``"*/a01.lab"``.
    """
    lines = filled_lines(path, encoding)
    if next(lines, (1, ""))[1] != "#!MLF!#":
        raise problem(path, 1, "a master label file starts with #!MLF!#")
    entries: dict[str, list[Segment]] = {}
    for number, line in lines:
        if line == "#!MLF!#":  # files joined end to end
            continue
        if not (pattern := re.fullmatch(r'"([^"]+)"|([^"\s]+)', line)):
            message = f"expected a file name alone (not -> or =>), found {quoted(line)}"
            raise problem(path, number, message)
        body: list[Line] = []
        while (entry := next(lines, None)) and entry[1] != ".":
            body.append(entry)
        if entry is None:
            raise problem(path, number, "cut off: no line with a period ends this entry")
        entries.setdefault(pattern[1] or pattern[2], _htk_segments(body, path, None))
    return entries


def read_kaldi_segments(path: PathLike, encoding: str | None) -> dict[str, list[Segment]]:
    """Read lines of utterance, recording, start and end, as segments by recording."""
    entries: dict[str, list[Segment]] = {}
    for number, line in filled_lines(path, encoding):
        fields = line.split()
        start, end = map(_time, fields[2:4]) if len(fields) == 4 else (None, None)
        if start is None or end is None:
            raise problem(path, number, "expected an utterance, a recording, a start and an end")
        segment = Segment(start, math.inf if end == -1 else end, "", fields[0])
        entries.setdefault(fields[1], []).append(checked(segment, path, number))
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


def _htk_segments(lines: list[Line], path: PathLike, per_second: int | None) -> list[Segment]:
    lines = list(takewhile(lambda line: line[1] != "///", lines))  # the first alternative
    rows = [[a or b for a, b in _WORD.findall(line)] for _, line in lines]
    if len(rows) == 1 and len(rows[0]) == 1:
        return [Segment(0.0, math.inf, _unescaped(rows[0][0]))]
    spans = []
    for (number, line), fields in zip(lines, rows, strict=True):
        start, end = map(_time, fields[:2]) if len(fields) > 1 else (None, None)
        if start is None or end is None:
            raise problem(path, number, f"expected a start, an end and a label: {quoted(line)}")
        spans.append((start, end))
    pointed = any(not time.isdigit() for fields in rows for time in fields[:2])
    in_seconds = pointed and max(end for _, end in spans) < _LONGEST_IN_SECONDS
    unit = 1 if in_seconds else per_second or TICKS_PER_SECOND
    return _center_phones(
        checked(Segment(start / unit, end / unit, _unescaped("".join(row[2:3]))), path, number)
        for (start, end), row, (number, _) in zip(spans, rows, lines, strict=True)
    )


def _unescaped(label: str) -> str:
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
