"""A first model of the units, from equal parts of the annotations or from an alignment."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.frames import offsets_of
from ..models import Topology
from ..models.units import UnitModel
from ..training.initialization import Layout, initialize
from .annotations import Annotation, is_timed, known_parts, tokens_of
from .recordings import Recordings
from .vocabulary import Vocabulary

Span = tuple[int, int, int]  # The start and the end of a unit's frames, and its class.

_PHONE_STATES = 3
_FRAMES_PER_STATE = 4  # Fewer states blur a token, and more make its short instances impossible.
_MAX_STATES = 16
_SHORT = 0.05  # This quantile of a token's durations must still fit its states.


def has_boundary_token(annotations: Sequence[Annotation]) -> bool:
    """Whether nearly all transcripts begin and end with one token, which then is their silence."""
    ends = [(own[0].token, own[-1].token) for own in annotations if len(own) > 2]
    return any(ends.count((token, token)) >= 0.9 * len(annotations) for token, _ in ends[:20])


def default_n_states(recordings: Recordings, vocabulary: Vocabulary) -> list[int]:
    """The states of each unit, from the durations in the annotations."""
    if vocabulary.lexicon is not None:
        return [_PHONE_STATES] * len(vocabulary.units)
    durations: dict[Any, list[float]] = {unit: [] for unit in vocabulary.units}
    n_frames = n_tokens = 0
    for annotation, length in zip(recordings.annotations, recordings.data.lengths, strict=True):
        if is_timed(annotation):
            for token, start, end in annotation or ():
                durations.get(token, []).append((end or 0) - (start or 0))
        elif annotation is not None:
            n_frames, n_tokens = n_frames + length, n_tokens + len(annotation)
    mean = n_frames / max(n_tokens, 1)  # A transcript tells only the mean, with its pauses.
    sizes = []
    for own in durations.values():
        typical, short = np.quantile(own, [0.5, _SHORT]) if own else (mean, mean / 2)
        wanted = np.clip(round(typical / _FRAMES_PER_STATE), _PHONE_STATES, _MAX_STATES)
        sizes.append(int(max(min(wanted, short * 0.8), 1)))
    return sizes


def equal_parts(
    annotation: Annotation, n_frames: int, vocabulary: Vocabulary, n_states: Sequence[int]
) -> Iterator[Span]:
    """The flat start: each timed token, or a whole transcript, divided evenly among its states."""

    def divided(units: list[int], start: int, end: int) -> Iterator[Span]:
        shares = offsets_of([max(n_states[unit], _PHONE_STATES) for unit in units])
        edges = (start + (end - start) * shares // shares[-1]).tolist()
        return zip(edges[:-1], edges[1:], units, strict=True)

    def spelled(token: Any) -> list[int]:
        return vocabulary.pronunciations(token)[0]

    background = [] if vocabulary.background is None else [vocabulary.background]
    if not is_timed(annotation):
        units = [unit for token in tokens_of(annotation) for unit in spelled(token)]
        yield from divided([*background, *units, *background], 0, n_frames)
        return
    reached = 0
    for token, start, end in [*annotation, (None, n_frames, n_frames)]:
        assert start is not None and end is not None
        yield from ((reached, start, unit) for unit in background)
        yield from () if token is None else divided(spelled(token), start, end)
        reached = end


def aligned_parts(
    annotation: Annotation, path: Sequence[Any], n_frames: int, vocabulary: Vocabulary
) -> Iterator[Span]:
    """The units of an alignment and the background between them, outside unknown stretches."""
    spans, edges = (
        [segment[:3] for segment in path],
        [0, *(t for s in path for t in s[:2]), n_frames],
    )
    if vocabulary.background is not None:
        spans += [
            (a, b, vocabulary.background) for a, b in zip(edges[::2], edges[1::2], strict=True)
        ]
    known = np.zeros(n_frames + 1, bool)
    for span, _ in known_parts(annotation, n_frames):
        known[span] = True
    return (span for span in spans if known[span[0] : span[1]].all())


def initial_model(
    recordings: Recordings,
    spans: Sequence[Sequence[Span]],
    n_states: Sequence[int],
    layout: Layout,
    rng: np.random.Generator,
) -> tuple[UnitModel, np.ndarray]:
    """A model with a Gaussian per state from the `spans` of each recording, and each unit's frames.

    A unit without frames starts as a model of all of them.
    """
    pieces, classes = [], []
    for frames, own in zip(recordings.stored_frames(), spans, strict=True):
        pieces += [frames[start:end] for start, end, _ in own if end > start]
        classes += [unit for start, end, unit in own if end > start]
    lengths = np.array([len(piece) for piece in pieces])
    n_frames = np.bincount(classes, lengths, len(n_states))
    stay = np.maximum(n_frames, 1) / np.maximum(np.bincount(classes, None, len(n_states)), 1)
    weights = [1.0] * len(pieces)
    for unit in np.flatnonzero(n_frames == 0).tolist():
        others = [pieces[index] for index in rng.integers(len(lengths), size=50)]
        pieces, classes, weights = pieces + others, classes + [unit] * 50, weights + [0.02] * 50
    data = recordings.data.of_frames(pieces).with_labels(classes).with_weights(weights)
    graphs = [Topology().graph(size) for size in n_states]
    model = UnitModel.of(
        initialize(data, replace(layout, graphs=graphs, n_mix=[1] * len(graphs)), rng)
    )
    table = model.transitions
    leaves = (np.array(n_states) / stay).clip(0.02, 0.7)[model.state_class[table.rows]]
    values = np.where(table.index == table.rows, 1 - leaves, leaves)
    return replace(model, transitions=replace(table, values=values)), n_frames
