"""Seconds to frames and back. A segment holds the frames whose centers lie in it."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...features import FrontEnd
from ..content import Annotation, Segment
from ..files import problem
from ..notes import Notes
from .content import Facts, Span

_PAUSE = 10  # A step of a clock that is this many times the usual one is a pause in the log.
_GAP, _OVERLAP = -1, -2  # What owns a frame, if not one segment.


def even_times(n_frames: int, shift: float, offset: float = 0.0) -> np.ndarray:
    """The start and the end of frames that are `shift` apart, of shape (n_frames, 2)."""
    edges = offset + shift * np.arange(n_frames + 1)
    return np.column_stack([edges[:-1], edges[1:]])


def audio_times(n_frames: int, front_end: FrontEnd, duration: float | None = None) -> np.ndarray:
    """Each frame stands for the center of its window. The outer two reach to the audio's ends."""
    shift, rate = front_end.frame_shift, front_end.sample_rate
    if rate and not front_end.encoder:
        shift = max(1, round(shift * rate)) / rate
    times = even_times(n_frames, shift, (front_end.frame_length - shift) / 2)
    times[0, 0], times[-1, 1] = 0.0, duration or times[-1, 1]
    return times


def clock_times(clock: np.ndarray) -> np.ndarray:
    """Each frame lasts until the next. Frames with one time stamp share the time until the next."""
    stamps, first = np.unique(clock, return_index=True)
    counts = np.diff(first, append=len(clock))
    steps = np.diff(stamps) / counts[:-1]
    usual = float(np.median(steps)) if len(steps) else 1.0
    steps = np.append(np.where(steps > _PAUSE * usual, usual, steps), usual).repeat(counts)
    starts = clock + steps * (np.arange(len(clock)) - first.repeat(counts))
    return np.column_stack([starts, starts + steps])


def to_seconds(segments: Iterable[Sequence[Any]], times: np.ndarray) -> list[tuple[Any, ...]]:
    """Give segments of frames their times. What follows a start and an end stays."""
    return [
        (round(float(times[start, 0]), 9), round(float(times[end - 1, 1]), 9), *rest)
        for start, end, *rest in segments
    ]


def frames_between(start: float, end: float, centers: np.ndarray) -> tuple[int, int]:
    """The frames of a stretch of time, or if it holds none, the one nearest frame."""
    first, stop = np.searchsorted(centers, [start, end]).tolist()
    if first < stop:
        return first, stop
    near = centers[max(first - 1, 0) : first + 1]
    first = max(first - 1, 0) + int(abs(near - (start + end) / 2).argmin())
    return first, first + 1


def on_the_clock(annotation: Annotation, facts: Facts, notes: Notes) -> list[Segment]:
    """The segments in the recording's own times. Those that cannot belong to it are refused."""
    times, segments, where = facts.times, annotation.segments, facts.path or facts.id
    first, last = float(times[0, 0]), float(times[-1, 1])
    is_in_frames = not facts.in_seconds or (annotation.in_samples and not facts.sample_rate)
    if is_in_frames:
        _check_frames(segments, facts)
        spans = [(int(s.start), int(min(s.end, len(times)))) for s in segments]
        pairs = zip(segments, spans, to_seconds(spans, times), strict=True)
        segments = [s._replace(start=a, end=b if i < j else a) for s, (i, j), (a, b) in pairs]
    elif facts.sample_rate:
        segments = annotation.in_seconds(facts.sample_rate).segments
    elif facts.origin and all(segment.end > facts.origin / 2 for segment in segments):
        zero = facts.origin
        segments = [s._replace(start=s.start - zero, end=s.end - zero) for s in segments]
    slack = max(annotation.overrun, float(times[-1, 1] - times[-1, 0]))
    for start, end, *_ in segments:
        if start >= last + slack or last + slack < end < math.inf or end <= first - slack:
            extent = f"a recording from {first:g} to {last:g} s"
            raise problem(where, None, f"a segment from {start:g} to {end:g} s, in {extent}")
    cut = [s._replace(start=max(s.start, first), end=min(s.end, last)) for s in segments]
    kept = sorted((s for s in dict.fromkeys(cut) if s.end > s.start), key=lambda s: s[:2])
    if len(kept) > 1 and kept[-1].end - first < np.median(times[:, 1] - times[:, 0]):
        raise problem(where, None, "the segments are far too short; HTK's times count 100 ns")
    notes.count("left out {} segments that have no length or repeat another", len(cut) - len(kept))
    return kept


def _check_frames(segments: list[Segment], facts: Facts) -> None:
    for start, end, *_ in segments:
        is_whole = start % 1 == 0 and (end == math.inf or end % 1 == 0)
        if not is_whole or start >= len(facts.times) or len(facts.times) < end < math.inf:
            found = f"a segment from {start:g} to {end:g}, in {len(facts.times)} frames"
            advice = "" if facts.in_seconds else "; if these are seconds, give --frame-rate"
            raise problem(facts.path or facts.id, None, found + advice)


def to_frames(
    spans: list[Span], times: np.ndarray, unknown_gaps: bool, notes: Notes
) -> list[tuple[int, int, str | None]]:
    """Segments of frames, in order and apart. An empty label marks background."""
    centers, owners = times.mean(axis=1), np.full(len(times), _GAP)
    brief = []
    for index, (start, end, _) in enumerate(spans):
        first, stop = frames_between(start, end, centers)
        if start <= centers[first] < end:
            owners[first:stop] = np.where(owners[first:stop] == _GAP, index, _OVERLAP)
        else:
            brief.append((first, index))
    for frame, index in brief:
        owners[frame] = index
    notes.count("took {} frames in which segments overlap as unknown", (owners == _OVERLAP).sum())
    n_lost = len(spans) - len(np.unique(owners[owners >= 0]))
    notes.count("{} segments are too brief or overlapped to have a frame of their own", n_lost)
    labels = [*(label for _, _, label in spans), None, None if unknown_gaps else ""]
    edges = [0, *(np.flatnonzero(np.diff(owners)) + 1).tolist(), len(owners)]
    segments: list[tuple[int, int, str | None]] = []
    for first, stop in pairwise(edges):
        label = labels[owners[first]]
        if label is None and segments and segments[-1][1:] == (first, None):
            first = segments.pop()[0]
        if label != "":
            segments.append((first, stop, label))
    return segments
