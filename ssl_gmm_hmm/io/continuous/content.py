"""What is known of a recording besides its frames."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..annotations.transcripts import Transcript
from ..content import Annotation

Labels = Transcript | Annotation
Span = tuple[float, float, str | None]  # A start, an end, and a label or None for "unknown".


class Facts(NamedTuple):
    """One recording.

    Attributes
    ----------
    id : str
    path : Path or None
        The file that holds this recording alone.
    times : ndarray of shape (n_frames, 2)
        Each frame's start and end.
    in_seconds : bool
        If not, nothing tells the rate, and `times` counts frames.
    origin : float
        The seconds since 1970 at time 0, if the recording has a calendar clock.
    sample_rate : int or None
        Of audio.
    labels : list of str, Annotation, Path or None
        As a manifest or the recording's own table gives them.
    utterances : Annotation or None
        The stretches that are recordings of their own, with their transcripts as labels.
    speaker : str or None
    unlabeled : bool
        Whether any annotation is to be ignored.
    """

    id: str = ""
    path: Path | None = None
    times: np.ndarray = np.empty((0, 2))
    in_seconds: bool = True
    origin: float = 0.0
    sample_rate: int | None = None
    labels: Labels | Path | None = None
    utterances: Annotation | None = None
    speaker: str | None = None
    unlabeled: bool = False
