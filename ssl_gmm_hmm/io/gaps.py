"""Missing values. Parsers hand them on as NaN, and all of them are dealt with here."""

from itertools import compress
from typing import Any

import numpy as np

from ..data.frames import offsets_of, unpadded_lengths
from ..data.gaps import interpolated
from ..features import FrontEnd
from .content import Examples
from .files import problem
from .notes import Notes
from .options import ReadOptions

_MARGINALIZE = "--missing marginalize uses the rest"


def settle_gaps(examples: Examples, options: ReadOptions, notes: Notes) -> Examples:
    """Take the padding off, and refuse, drop or keep the frames that still lack a value."""
    frames = examples.frames
    if frames.dtype.kind != "f" or not (missing := np.isnan(frames)).any():
        return examples
    sizes = np.ones(len(frames), int) if examples.lengths is None else np.array(examples.lengths)
    if sizes.sum() != len(frames):
        return examples  # The Dataset names this fault.
    offsets = offsets_of(sizes.astype(np.int64))
    owners = np.repeat(np.arange(len(sizes)), np.diff(offsets))
    keep = np.ones(len(frames), bool)
    if examples.is_padded:
        ends = offsets[:-1] + unpadded_lengths(missing.all(axis=1), offsets)
        keep = np.arange(len(frames)) < ends[owners]
        n_padded = int((ends < offsets[1:]).sum())
        notes.count("took the missing values that end {} sequences for padding", n_padded)
    gaps = keep & missing.any(axis=1)
    if gaps.any() and not options.keeps_gaps:
        unit = "rows" if examples.lengths is None else "frames"
        if not options.drop_missing:
            frame = int(gaps.argmax())
            advice = f"{_MARGINALIZE}, and --drop-missing leaves out such {unit}"
            raise _fault(examples, frame, int(missing[frame].argmax()), offsets, advice)
        if not (keep := keep & ~gaps).any():
            raise _nothing_left(examples, missing)
        notes.count(f"left out {{}} {unit} with missing values", int(gaps.sum()))
    lengths = np.bincount(owners[keep], minlength=len(sizes))
    if examples.lengths is not None:
        notes.count("left out {} sequences without a complete frame", int((lengths == 0).sum()))

    def kept(values: Any) -> Any:
        return None if values is None else list(compress(values, lengths))

    return examples._replace(
        frames=frames[keep],
        lengths=None if examples.lengths is None else lengths[lengths > 0],
        ids=kept(examples.ids),
        labels=kept(examples.labels),
        weights=kept(examples.weights),
        locate=None,
    )


def transform(front_end: FrontEnd, frames: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Normalize stored frames and add deltas, without letting a gap spread over its column.

    Gaps are interpolated for that, and then are gaps again, in their deltas too. In the means of a
    segmental vector they stay interpolated.
    """
    if frames.dtype.kind != "f" or not (missing := np.isnan(frames)).any():
        return front_end.transform(frames)
    if front_end.segmental and not options.keeps_gaps:
        raise ValueError(
            f"frame {missing.any(axis=1).argmax()} has a missing value; {_MARGINALIZE}"
        )
    result = front_end.transform(interpolated(frames, offsets_of([len(frames)])))
    if not front_end.segmental:
        result[np.tile(missing, result.shape[1] // frames.shape[1])] = np.nan
    return result


def _fault(examples: Examples, frame: int, dim: int, offsets: Any, advice: str) -> ValueError:
    if examples.locate:
        line, place = examples.locate(frame, dim)
        return problem(examples.origin, line, f"{place}: missing; {advice}")
    index = int(np.searchsorted(offsets, frame, "right")) - 1
    place = f"sequence {index} ({examples.ids[index]}), frame {frame - offsets[index]}"
    return problem(examples.origin, None, f"X holds NaN in {place}, column {dim}; {advice}")


def _nothing_left(examples: Examples, missing: np.ndarray) -> ValueError:
    message = f"every row has a missing value; {_MARGINALIZE}"
    if examples.feature_names is not None:
        name = examples.feature_names[missing.sum(axis=0).argmax()]
        message += f", and --ignore-columns can leave out {name!r}, which has the most"
    return problem(examples.origin, None, message)
