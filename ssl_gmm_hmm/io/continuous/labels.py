"""From annotations as files have them to the `y` of a `Recognizer`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np

from ..content import Annotation
from ..files import listed
from ..labels import label_text
from ..notes import Notes
from ..schema import Schema
from ..tables.numbers import MISSING, is_number
from .content import Facts, Labels, Span
from .timing import on_the_clock, to_frames


def in_frames(
    found: dict[int, Labels], recordings: list[Facts], schema: Schema, notes: Notes
) -> tuple[list[Any], list[list[Span] | None]]:
    """Each recording's final labels in frames, and its segments in its own times."""
    options = schema.options
    renames = options.map_labels if isinstance(options.map_labels, Mapping) else {}
    markers = {"", *((options.marker, *MISSING) if options.marker else ())}
    unknown_gaps = schema.findings.get("gaps") == "unknown"

    def renamed(label: str) -> str | None:
        return renames.get(text := label_text(label), text)

    def final(label: str) -> str | None:
        """None for an unknown label, and an empty one for background."""
        if (name := renamed(label)) in markers:
            notes.count(f"took {{}} segments labeled {name!r} as unknown; see --unlabeled")
            return None
        return name or ""

    y: list[Any] = [None] * len(recordings)
    segments: list[list[Span] | None] = [None] * len(recordings)
    for index, labels in found.items():
        facts = recordings[index]
        if not isinstance(labels, Annotation):
            y[index] = [*filter(None, map(renamed, labels))]
            continue
        if len({*(labels.channels or ())} - {None}) > 1:
            notes.collect("the segments of all channels of {} count alike", facts.id)
        spans = [(s.start, s.end, final(s.label)) for s in on_the_clock(labels, facts, notes)]
        y[index] = to_frames(spans, facts.times, unknown_gaps, notes)
        if y[index] == [(0, len(facts.times), None)]:
            y[index] = None
        else:
            spans += _gaps(spans, facts.times) if unknown_gaps else []
            segments[index] = sorted((s for s in spans if s[2] != ""), key=lambda span: span[:2])
    _tell_lookalikes({span[2] for spans in segments for span in spans or () if span[2]}, notes)
    return y, segments


def _tell_lookalikes(labels: set[str], notes: Notes) -> None:
    """In phone sets and birdsong, case and marks tell short labels apart, so those pass."""
    spellings = defaultdict(list)
    for label in sorted(labels):
        if len(label) > 2 and not is_number(label):
            plain = unicodedata.normalize("NFKC", label).casefold()
            spellings[re.sub(r"[\s_.-]", "", plain)].append(label)
    for same in spellings.values():
        if len(same) > 1:
            notes.tell(f"{listed(same)} are different tokens; --map-labels merges them")


def _gaps(spans: list[Span], times: np.ndarray) -> list[Span]:
    """The unknown stretches before, between and after spans that are in order."""
    reached = accumulate((end for _, end, _ in spans), max, initial=float(times[0, 0]))
    starts = [*(start for start, _, _ in spans), round(float(times[-1, 1]), 9)]
    return [(end, start, None) for end, start in zip(reached, starts, strict=True) if end < start]
