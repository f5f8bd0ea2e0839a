"""The values that pass from one step of a read to the next."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..features import FrontEnd
from .files import Line, Marks, PathLike, text_lines
from .notes import Notes
from .options import ReadOptions


class Source(NamedTuple):
    """What a format's parser is given."""

    path: PathLike
    options: ReadOptions
    notes: Notes
    is_sequence: bool = False  # whether a bare matrix is one sequence, or one example per row
    n_features: int | None = None  # the dims that a model expects
    expects_series: bool = False  # whether that model takes sequences of one dim
    guard: Callable[[], AbstractContextManager[None]] = nullcontext  # to go on past a bad entry

    def lines(self, comments: Marks = ()) -> Iterator[Line]:
        """Yield the numbered lines. Windows-1252 is read with a note, if it is plausible."""
        template = "read {} as Windows-1252; --encoding names another code page"
        return text_lines(
            self.path,
            self.options.encoding,
            comments,
            lambda: self.notes.collect(template, self.path),
        )

    def filled_lines(self, comments: Marks = ()) -> Iterator[Line]:
        """Like `lines`, but stripped, and without the blank ones."""
        return ((number, text) for number, line in self.lines(comments) if (text := line.strip()))

    def quietly(self, path: PathLike | None = None) -> "Source":
        """This source, or another file, for a look ahead that leaves no notes or errors."""
        return self._replace(path=path or self.path, notes=Notes(silent=True), guard=nullcontext)


class Audio(NamedTuple):
    """Samples in [-1, 1], of shape (n_samples, n_channels), and their rate in Hz."""

    samples: np.ndarray
    sample_rate: int


class Analysis(NamedTuple):
    """The frames that a front end computed from audio, and what the audio was like."""

    frames: np.ndarray
    sample_rate: int
    duration: float
    n_channels: int
    front_end: FrontEnd
    sound: tuple[float, float]  # the start and end of what lies between its silent margins


class Recording(NamedTuple):
    """Audio or stored frames, which segments may cut into examples."""

    origin: PathLike  # what messages call it
    signal: Audio | Analysis | np.ndarray
    frame_shift: float | None = None  # of stored frames, if their file tells
    key: str | None = None  # in an archive or a script file
    file: Path | None = None  # the file that holds nothing but the recording with this key


class Segment(NamedTuple):
    """A stretch of a recording in seconds. An infinite `end` is the end of the recording."""

    start: float
    end: float
    label: str
    id: str | None = None


class Annotation(NamedTuple):
    """The segments of one recording."""

    segments: list[Segment]
    channels: list[int | None] | None = None  # each segment's, from 1
    in_samples: bool = False  # whether the times count samples and not seconds
    overrun: float = 0.1  # seconds by which a segment may outlast its recording
    columns: Sequence[str] = ()  # of the manifest that gave the times

    def in_seconds(self, sample_rate: int) -> "Annotation":
        """The same segments, with their times in seconds."""
        unit = sample_rate if self.in_samples else 1
        segments = [s._replace(start=s.start / unit, end=s.end / unit) for s in self.segments]
        return self._replace(segments=segments, in_samples=False)


class Entry(NamedTuple):
    """A file, with the id, label and segments that its folder or manifest gives it."""

    path: Path
    id: str
    label: str = ""
    segments: Annotation | Path | None = None
    declared: Collection[str] = ()  # as in `Examples`


class Examples(NamedTuple):
    """Examples as a file holds them, with their labels still text."""

    origin: PathLike
    frames: np.ndarray  # (n_frames, n_dims) numbers, or (n_frames,) symbols
    lengths: Sequence[int] | np.ndarray | None  # None if each frame is an example
    ids: Sequence[str]
    labels: Sequence[str] | None = None
    feature_names: Sequence[str] | None = None
    weights: Sequence[float] | np.ndarray | None = None
    front_end: dict[str, Any] | None = None  # as the file records it
    is_finished: bool = False  # whether the front end of this read has been applied
    first_frame: int = 0  # in their recording, if silence was trimmed from its start
    declared: Collection[str] = ()  # labels that are classes even if they look like NA or -1
    is_padded: bool = False  # whether NaN may fill the end of a sequence
    locate: Callable[[int, int], tuple[int, str]] | None = None  # a value's line, and place in it


def letters(texts: Sequence[str]) -> tuple[np.ndarray, list[int]]:
    """Strings as one symbol per letter, and their lengths."""
    return np.frombuffer("".join(texts).encode("utf-32-le"), "<U1"), [len(t) for t in texts]


def numbered(n_examples: int) -> list[str]:
    """The ids of examples that have none: 1, 2, 3."""
    return [str(number) for number in range(1, n_examples + 1)]
