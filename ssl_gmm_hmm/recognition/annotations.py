"""From the forms that a recording's `y` may take to one list of items."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np


class Item(NamedTuple):
    """A token, or with the token None an unknown stretch. In a transcript it has no times."""

    token: Hashable
    start: int | None = None
    end: int | None = None


Annotation = tuple[Item, ...]


def is_timed(annotation: Annotation | None) -> bool:
    """Whether the items have times. An empty annotation is all background, and so has."""
    return annotation is not None and (not annotation or annotation[0].start is not None)


def times(annotation: Annotation) -> np.ndarray:
    """The start and the end of each item of a timed annotation, of shape (n_items, 2)."""
    return np.array([item[1:] for item in annotation], np.int64).reshape(-1, 2)


def tokens_of(annotation: Annotation | None) -> list[Any]:
    """The known tokens, in order."""
    return [item.token for item in annotation or () if item.token is not None]


def has_gaps(annotation: Annotation, n_frames: int) -> bool:
    """Whether some frames of a timed annotation lie between its items."""
    return bool(np.diff(times(annotation)).sum() < n_frames)


def known_parts(annotation: Annotation, n_frames: int) -> list[tuple[slice, Annotation]]:
    """The spans between the unknown stretches of a timed annotation, each with its own items."""
    if not is_timed(annotation) or all(item.token is not None for item in annotation):
        return [(slice(0, n_frames), annotation)]
    parts: list[tuple[slice, Annotation]] = []
    start, items = 0, list[Item]()
    for token, begin, end in [*annotation, Item(None, n_frames, n_frames)]:
        assert begin is not None and end is not None
        if token is not None:
            items.append(Item(token, begin - start, end - start))
            continue
        if begin > start:
            parts.append((slice(start, begin), tuple(items)))
        start, items = end, []
    return parts


def read_annotation(y: Any, n_frames: int, name: str) -> Annotation | None:
    """One recording's `y`, checked; None if it says nothing. `name` is for messages."""
    if y is None or (isinstance(y, float) and np.isnan(y)):
        return None
    if isinstance(y, str | bytes) or not np.iterable(y):
        raise ValueError(
            f"y of {name} is {y!r}, but must be None, a list of tokens, a list of (start, end, "
            "label), or an array with a label per frame; split a text into its words"
        )
    is_array = hasattr(y, "__array__") and np.asarray(y).ndim == 1
    entries = np.asarray(y).tolist() if hasattr(y, "__array__") else list(y)
    if any(isinstance(entry, tuple | list | np.ndarray) for entry in entries):
        items = _segments(entries, n_frames, name)
    elif len(entries) == n_frames and (is_array or n_frames > 2 * len(_runs(entries))):
        items = _runs(entries)
    elif is_array and len(entries) > 2 * len(_runs(entries)) + 2:
        raise ValueError(f"{name} has {n_frames} frames, but its y has {len(entries)} labels")
    else:
        items = [Item(_label(entry)) for entry in entries]
    items = with_unknowns_joined(items)
    if len(items) == 1 and items[0] in (Item(None), Item(None, 0, n_frames)):
        return None
    return tuple(items)


def _label(value: Any) -> Hashable:
    """A token as a plain value. As for the classifiers, −1, NaN and empty text are unknown."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or type(value).__name__ == "NAType" or value != value or value in ("", -1):
        return None
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _runs(labels: Sequence[Any]) -> list[Item]:
    items: list[Item] = []
    previous, start = None, 0
    for frame, label in enumerate([*map(_label, labels), Item]):  # The last entry ends all runs.
        if frame and label != previous:
            items.append(Item(previous, start, frame))
            start = frame
        previous = label
    return items


def _segments(entries: Sequence[Any], n_frames: int, name: str) -> list[Item]:
    items = []
    for entry in entries:
        # A fourth value is allowed, so that the result of `segment` can be given back.
        if not isinstance(entry, tuple | list | np.ndarray) or len(entry) not in (3, 4):
            raise ValueError(f"y of {name} holds {entry!r} among segments (start, end, label)")
        start, end = entry[:2]
        if not all(isinstance(time, Real) and float(time).is_integer() for time in (start, end)):
            raise ValueError(f"the segment {entry!r} of {name} must be in frames, not in seconds")
        if not 0 <= start < end <= n_frames:
            raise ValueError(
                f"the segment {entry!r} is empty or outside {name}, of {n_frames} frames"
            )
        items.append(Item(_label(entry[2]), int(start), int(end)))
    items.sort(key=lambda item: item[1:])
    spans = times(tuple(items))
    for index in np.flatnonzero(spans[1:, 0] < spans[:-1, 1])[:1]:
        first, second = ((*item[1:], item.token) for item in items[index : index + 2])
        raise ValueError(f"the segments {first} and {second} of {name} overlap")
    return items


def with_unknowns_joined(items: list[Item]) -> list[Item]:
    """The same items, with unknown stretches that touch as one."""
    joined: list[Item] = []
    for item in items:
        if joined and item.token is joined[-1].token is None and item.start == joined[-1].end:
            item = item._replace(start=joined.pop().start)
        joined.append(item)
    return joined
