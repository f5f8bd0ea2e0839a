"""Annotations and paths between the frames that were given and steps of several frames."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data import Dataset
from .annotations import Annotation, Item, is_timed, times, with_unknowns_joined
from .recordings import Recordings


def in_steps(recordings: Recordings, data: Dataset, stride: int) -> Recordings:
    """The recordings with `data`, which has a frame for each `stride` of theirs."""
    pairs = zip(recordings.annotations, recordings.data.lengths.tolist(), strict=True)
    annotations = [_annotation_in_steps(own, n_frames, stride) for own, n_frames in pairs]
    return replace(recordings, data=data, annotations=annotations)


def _annotation_in_steps(own: Annotation | None, n_frames: int, stride: int) -> Annotation | None:
    """Times go to the nearest step, but every token keeps a step of its own."""
    if not own or not is_timed(own):
        return own
    n_steps, spans = -(-n_frames // stride), times(own)
    spans = np.where(spans == n_frames, n_steps, (spans + stride // 2) // stride)
    n_left = sum(item.token is not None for item in own)
    if n_left > n_steps:
        return tuple(Item(item.token) for item in own)  # It is then named as too long to align.
    items, reached = [], 0
    for (token, _, _), (start, end) in zip(own, spans.tolist(), strict=True):
        n_left -= (least := int(token is not None))
        start = min(max(start, reached), n_steps - n_left - least)
        reached = min(max(end, start + least), n_steps - n_left)
        items += [Item(token, start, reached)] * (reached > start)
    return tuple(with_unknowns_joined(items))


def path_in_frames(path: Any, stride: int, n_frames: int) -> Any:
    """A path in steps, or None, with its times in the given frames."""
    return path and [(a * stride, min(b * stride, n_frames), *rest) for a, b, *rest in path]
