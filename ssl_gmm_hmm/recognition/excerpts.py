"""A sample of recordings that is small enough for trials, however long each one is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .annotations import Annotation, Item, is_timed, times, tokens_of
from .recordings import Recordings

_PIECES = 8  # A sample has room for at least about so many pieces.


class _Piece(NamedTuple):
    recording: int
    start: int
    end: int
    annotation: Annotation | None


def excerpts(recordings: Recordings, max_frames: int) -> Recordings:
    """Evenly spaced recordings or pieces of them, in memory, with their places as their ids.

    Those with annotation have about `max_frames` frames, and so have the others. Every token is in
    some piece. A recording with a transcript is not cut.
    """
    weights, lengths = recordings.data.weights, recordings.data.lengths.tolist()
    pieces = [
        piece
        for index, annotation in enumerate(recordings.annotations)
        for piece in _cut(_Piece(index, 0, lengths[index], annotation), max_frames // _PIECES)
    ]
    sizes, chosen = np.array([piece.end - piece.start for piece in pieces]), set()
    annotated = np.array([piece.annotation is not None for piece in pieces])
    for kind in (annotated, ~annotated):
        own = np.flatnonzero(kind & (weights[[piece.recording for piece in pieces]] > 0))
        chosen.update(own[:: max(-(-sizes[own].sum() // max_frames), 1)].tolist())
    seen = {token for index in chosen for token in tokens_of(pieces[index].annotation)}
    for index, piece in enumerate(pieces):
        if new := set(tokens_of(piece.annotation)) - seen:
            chosen.add(index)
            seen |= new
    pieces = [pieces[index] for index in sorted(chosen)]
    frames = [recordings.data.frames_of(index)[a:b].copy() for index, a, b, _ in pieces]
    data = recordings.data.of_frames(frames).with_weights([weights[own[0]] for own in pieces])
    data = data._replace(ids=np.arange(len(data)).astype(str))
    return Recordings(data, [piece.annotation for piece in pieces])


def _cut(whole: _Piece, size: int) -> list[_Piece]:
    index, _, n_frames, annotation = whole
    if n_frames <= size or (annotation is not None and not is_timed(annotation)):
        return [whole]
    spans, pieces = times(items := annotation or ()), []
    for start, end in pairwise(np.linspace(0, n_frames, n_frames // size + 2, dtype=int).tolist()):
        inside = np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] > start)).tolist()
        clipped = (spans[inside].clip(start, end) - start).tolist()
        own = tuple(Item(items[i].token, *span) for i, span in zip(inside, clipped, strict=True))
        is_unknown = annotation is None or own == (Item(None, 0, end - start),)
        pieces.append(_Piece(index, start, end, None if is_unknown else own))
    return pieces
