"""Segments as text, in the formats of Praat, Audacity, NIST, HTK and Kaldi."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..formats.htk import TICKS_PER_SECOND
from .matching import bare

Found = tuple[float, float, str, float]  # A start, an end, a label and its confidence.


class Result(NamedTuple):
    """One recording's segments, by the name of their tier. Only a TextGrid holds several tiers."""

    id: str
    start: float
    end: float
    tiers: dict[str, list[Found]]

    @property
    def segments(self) -> list[Found]:
        """The last tier, which is the finest."""
        return list(self.tiers.values())[-1]


def number(value: float) -> str:
    """A time to the microsecond, without trailing zeros or an exponent."""
    return f"{value:.6f}".rstrip("0").rstrip(".")


def csv_rows(results: Iterable[Result]) -> Iterator[Sequence[str | float]]:
    """Yield the rows under `CSV_HEADER`."""
    for result in results:
        for start, end, label, confidence in result.segments:
            times = (int(t) if t % 1 == 0 else round(t, 6) for t in (start, end))
            yield result.id, *times, label, round(confidence, 4)


CSV_HEADER = ["recording", "start", "end", "label", "confidence"]


def textgrid(result: Result) -> Iterator[str]:
    """Yield the lines of a long TextGrid. Each tier of labels is followed by their confidences."""
    tiers = {}
    for name, segments in result.tiers.items():
        tiers[name] = [segment[:3] for segment in segments]
        tiers[f"{name} confidence"] = [(*segment[:2], f"{segment[3]:.2f}") for segment in segments]
    extent = [f"xmin = {number(result.start)}", f"xmax = {number(result.end)}"]
    yield from ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *extent]
    yield from ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for position, (name, labeled) in enumerate(tiers.items(), 1):
        intervals = list(_without_holes(labeled, result.start, result.end))
        yield f"    item [{position}]:"
        head = ['class = "IntervalTier"', f'name = "{name}"', *extent]
        yield from (" " * 8 + line for line in [*head, f"intervals: size = {len(intervals)}"])
        for place, (start, end, label) in enumerate(intervals, 1):
            yield f"        intervals [{place}]:"
            text = label.replace('"', '""')
            yield from (
                " " * 12 + s for s in (f"xmin = {start}", f"xmax = {end}", f'text = "{text}"')
            )


def audacity(result: Result) -> Iterator[str]:
    """Yield a label track, which has no place for confidences."""
    for start, end, label, _ in result.segments:
        yield f"{start:.6f}\t{end:.6f}\t{' '.join(label.split())}"


def ctm(result: Result) -> Iterator[str]:
    """Yield a line per token."""
    for start, end, label, confidence in result.segments:
        times = f"{number(start)} {number(round(end, 6) - round(start, 6))}"
        yield f"{_one_word(result.id)} 1 {times} {_one_word(label)} {confidence:.4f}"


def mlf(result: Result) -> Iterator[str]:
    """Yield an entry of a master label file, with the confidence in the place of the score."""
    yield f'"*/{str(bare(result.id)).lstrip("/")}.rec"'
    for start, end, label, confidence in result.segments:
        ticks = f"{round(start * TICKS_PER_SECOND)} {round(end * TICKS_PER_SECOND)}"
        text = re.sub(r"""[\\"]|^'""", r"\\\g<0>", label)
        text = f'"{text}"' if re.search(r"\s|^[-+.\d]", text) else text
        yield f"{ticks} {text} {confidence:.4f}"
    yield "."


def text(result: Result) -> Iterator[str]:
    """Yield a line of Kaldi's ``text``."""
    yield " ".join(map(_one_word, [result.id, *(segment[2] for segment in result.segments)]))


def _one_word(name: str) -> str:
    return "_".join(name.split())


def _without_holes(
    segments: Iterable[tuple[float, float, str]], first: float, last: float
) -> Iterator[tuple[str, str, str]]:
    """Praat wants intervals that fill the tier."""
    reached = number(first)
    for start, end, label in segments:
        if number(start) != reached:
            yield reached, number(start), ""
        yield number(start), (reached := number(end)), label
    if reached != number(last):
        yield reached, number(last), ""
