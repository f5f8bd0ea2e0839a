"""The public calls that read one file of segments."""

from ..content import Segment, Source
from ..files import PathLike
from ..notes import Notes
from ..options import ReadOptions
from .lookup import read_annotation
from .segments import mlf_segments


def read_segments(
    path: PathLike,
    *,
    sample_rate: int = 16000,
    tier: str | int | None = None,
    encoding: str | None = None,
) -> list[Segment]:
    """Read one recording's label file: HTK, HTS, ESPS, TIMIT, Praat, Audacity or Raven.

    Parameters
    ----------
    path : path
    sample_rate : int
        Of the recording, since .phn and .wrd files count samples.
    tier : str or int, optional
        Of a TextGrid: a name, a pattern such as ``"*phones"``, or a position from 1. By default its
        only interval tier, or the one named "phone" or "phones".
    encoding : str, optional
        Needed only for legacy code pages other than Windows-1252.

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
    source = Source(path, ReadOptions(tier=tier, encoding=encoding), Notes())
    segments = read_annotation(source, sample_rate).segments
    source.notes.tell_totals()
    return segments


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
    source = Source(path, ReadOptions(encoding=encoding), Notes())
    entries = mlf_segments(source)
    source.notes.tell_totals()
    return entries
