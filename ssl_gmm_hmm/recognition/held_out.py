"""Setting a part of the annotations aside, and the errors on it."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .annotations import Annotation, Item, is_timed, times, tokens_of, with_unknowns_joined
from .decoding import Path, frame_labels
from .recordings import Recordings
from .scoring import edit_counts
from .vocabulary import Vocabulary

_SHARE = 5  # One block of pieces in this many is held out.
_MAX_FRAMES = 40_000  # More would slow the trials and hardly sharpen them.
_MIN_PIECES = 15  # Timed recordings are cut until there are about this many pieces.


class _Piece(NamedTuple):
    recording: int
    items: slice
    frames: slice


def hold_out(
    recordings: Recordings, vocabulary: Vocabulary
) -> tuple[Recordings, Recordings | None]:
    """The recordings without some annotated pieces, and those pieces in memory, if there are any.

    The pieces are whole speakers or runs of neighbors, which tend to share their conditions. Every
    unit stays in the rest. A held-out part of a recording is unknown there.
    """
    pieces, annotations = _pieces(recordings), list(recordings.annotations)
    blocks = np.arange(len(pieces)) // min(1 + len(pieces) // 50, 10)
    if recordings.speakers is not None:
        names, codes = np.unique(
            recordings.speakers[[p.recording for p in pieces]], return_inverse=True
        )
        blocks = codes if len(names) >= _SHARE else blocks
    every = max(_SHARE, sum(p.frames.stop - p.frames.start for p in pieces) // _MAX_FRAMES)
    items = [(annotations[piece.recording] or ())[piece.items] for piece in pieces]
    units = [{u for t in tokens_of(own) for u in vocabulary.pronunciations(t)[0]} for own in items]
    left, held = Counter(unit for own in units for unit in own), []
    for index in np.flatnonzero(blocks % every == 2).tolist():
        fits = pieces[index].frames.stop - pieces[index].frames.start <= 5 * _MAX_FRAMES
        if fits and units[index] and all(left[unit] > 1 for unit in units[index]):
            left.subtract(units[index])
            held.append(index)
    if not held:
        return recordings, None

    owners, frames, own_items = [pieces[index].recording for index in held], [], []
    for index in held:
        recording, _, span = pieces[index]
        frames.append(recordings.data.frames_of(recording)[span])
        own_items.append(_shifted(items[index], span.start))
    kept = np.ones(len(recordings), bool)
    for recording, span, times_ in (pieces[index] for index in reversed(held)):
        own = list(annotations[recording] or ())
        own[span] = [Item(None, times_.start, times_.stop)]
        annotations[recording] = tuple(with_unknowns_joined(own))
        kept[recording] = bool(tokens_of(annotations[recording]))
    speakers = None if recordings.speakers is None else recordings.speakers[owners]
    part = Recordings(recordings.data.of_frames(frames), own_items, speakers, recordings.transforms)
    return replace(recordings, annotations=annotations).subset(kept), part


def _pieces(recordings: Recordings) -> list[_Piece]:
    lengths, pieces = recordings.data.lengths, []
    size = min(lengths[recordings.annotated].sum() / _MIN_PIECES, _MAX_FRAMES / 4)
    for index in np.flatnonzero(recordings.annotated).tolist():
        annotation, n_frames = recordings.annotations[index] or (), int(lengths[index])
        firsts, starts = [0], [0]
        spans = times(annotation) if is_timed(annotation) else np.empty((0, 2), int)
        for item, cut in enumerate(((spans[:-1, 1] + spans[1:, 0]) // 2).tolist(), 1):
            if cut - starts[-1] >= size and n_frames - cut >= size / 2:
                firsts, starts = [*firsts, item], [*starts, cut]
        items = map(slice, firsts, [*firsts[1:], len(annotation)])
        frames = map(slice, starts, [*starts[1:], n_frames])
        pieces += [_Piece(index, *spans) for spans in zip(items, frames, strict=True)]
    return pieces


def _shifted(items: Annotation, start: int) -> Annotation:
    if not is_timed(items):
        return items
    spans = (times(items) - start).tolist()
    return tuple(Item(item.token, *span) for item, span in zip(items, spans, strict=True))


class Errors(NamedTuple):
    """Errors on held-out annotations.

    Attributes
    ----------
    edits : ndarray of shape (n_recordings,)
        Token errors, where no stretch is unknown.
    n_tokens : int
    frames : ndarray of shape (n_recordings,)
        Wrong labels among the known frames of timed annotations.
    n_frames, n_segments : int
    """

    edits: np.ndarray
    n_tokens: int
    frames: np.ndarray
    n_frames: int
    n_segments: int

    @property
    def losses(self) -> np.ndarray:
        """Each recording's token errors, where a token's worth of wrong frames counts as one."""
        return self.edits + self.frames * self.n_segments / max(self.n_frames, 1)

    def z_score_over(self, other: "Errors") -> float:
        """By how many standard errors these are fewer, in a matched-pairs test over recordings."""
        gains = other.losses - self.losses
        return float(gains.sum() / np.sqrt(gains @ gains + 0.01))

    def __str__(self) -> str:
        parts = [(self.edits, self.n_tokens, "tokens"), (self.frames, self.n_frames, "frames")]
        return " and ".join(f"{own.sum() / n:.1%} of {n} {name}" for own, n, name in parts if n)


def count_errors(held_out: Recordings, paths: list[Path | None], vocabulary: Vocabulary) -> Errors:
    """Compare decoded `paths` with the annotations."""
    edits, frames = np.zeros((2, len(held_out)))
    n_tokens = n_frames = n_segments = 0
    for index, (annotation, length) in enumerate(
        zip(held_out.annotations, held_out.data.lengths, strict=True)
    ):
        items, path = annotation or (), paths[index] or []
        labels = [vocabulary.token_index.get(item.token, -2) for item in items]
        if -2 not in labels:
            edits[index] = sum(edit_counts(labels, [segment[2] for segment in path]))
            n_tokens += len(labels)
        if is_timed(items):
            segments = [(*item[1:], label) for item, label in zip(items, labels, strict=True)]
            wanted = frame_labels(segments, length)
            frames[index] = ((wanted != frame_labels(path, length)) & (wanted != -2)).sum()
            n_frames += int((wanted != -2).sum())
            n_segments += len(tokens_of(items))
    return Errors(edits, n_tokens, frames, n_frames, n_segments)
