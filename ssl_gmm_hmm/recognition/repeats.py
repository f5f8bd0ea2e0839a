"""Tokens that last for any time, such as activities, and so never follow themselves directly."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from .annotations import Annotation, is_timed


def may_repeat(annotations: Sequence[Annotation | None]) -> bool:
    """Whether a token touches another instance of itself, or a transcript leaves that open."""
    return any(
        not is_timed(own) or any(a.token == b.token and a.end == b.start for a, b in pairwise(own))
        for own in annotations
        if own is not None
    )


def with_repeats_joined(path: Any) -> Any:
    """A path, or None, in which touching segments of one label are one segment."""
    joined: list[Any] = []
    for start, end, label, confidence in path or ():
        if joined and joined[-1][1:3] == (start, label):
            first, _, _, earlier = joined.pop()
            mean = (earlier * (start - first) + confidence * (end - start)) / (end - first)
            start, confidence = first, min(mean, 1.0)
        joined.append((start, end, label, confidence))
    return path and joined
