"""The checks of what a recognizer is given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import check_integer, is_auto
from ..data import Dataset
from ..data.frames import check_finite
from ..recognition.annotations import read_annotation
from ..recognition.recordings import Recordings
from ..recognition.system import System
from ..training.warm_start import refusal
from .classifiers import as_column


def as_dataset(X: Any, missing: str) -> Dataset:
    """Recordings in any form that `fit` takes, without labels."""
    if isinstance(X, Dataset):
        for block in X.blocks() if X.has_gaps and missing != "marginalize" else ():
            check_finite(block.frames, block.locate, missing)
        return X.with_labels(None)
    if getattr(X, "ndim", 1) == 2 or isinstance(X, str):
        raise ValueError("X must be a list of recordings; pass [X] for a single one")
    if isinstance(X, list | tuple) or getattr(X, "ndim", None) == 1:
        X = [as_column(item) for item in X]
    return Dataset(X, missing=missing)


def as_recordings(data: Dataset, y: Any, speakers: Any) -> Recordings:
    """The data with their annotations and speakers."""
    entries: Sequence[Any] = [None] * len(data) if y is None else list(y)
    if len(entries) != len(data):
        raise ValueError(f"y has {len(entries)} entries, but X has {len(data)} recordings")
    recordings, lengths = Recordings(data, entries), data.lengths.tolist()
    annotations = [
        read_annotation(own, lengths[i], recordings.name(i)) for i, own in enumerate(entries)
    ]
    if speakers is None:
        return Recordings(data, annotations)
    if data.alphabet is not None:
        raise ValueError("speakers= transforms frames of numbers, but these are symbols")
    if np.ndim(speakers) != 1 or len(speakers) != len(data):
        raise ValueError(f"speakers must name the speaker of each of the {len(data)} recordings")
    codes: dict[Any, int] = {}
    return Recordings(
        data, annotations, np.array([codes.setdefault(s, len(codes)) for s in speakers])
    )


def check_sizes(recognizer: Any, data: Dataset, start: System | None) -> None:
    """Refuse sizes that the data cannot carry, or that a warm start cannot take on."""
    if not is_auto(recognizer.n_mix):
        check_integer("n_mix", recognizer.n_mix)
        if recognizer.n_mix > max(data.n_frames, 1000) or (
            data.alphabet is not None and recognizer.n_mix > 1
        ):
            raise ValueError(
                f"n_mix={recognizer.n_mix} is too many for these {data.n_frames} frames"
            )
    if start is None:
        return
    model, words = start.model, start.grammar.vocabulary
    n_states = np.diff(model.state_offsets).tolist()
    sizes = {words.units[unit]: n_states[unit] for unit in words.plain_units}
    sizes.pop(None if words.background is None else words.units[words.background], None)
    agrees = {
        "n_states": sizes == recognizer.n_states
        or all(n == recognizer.n_states for n in sizes.values()),
        "covariance_type": recognizer.covariance_type
        == getattr(model.gaussians, "covariance_type", None),
        "background": recognizer.background == (words.background is not None),
    }
    for name in (
        name for name in agrees if not (agrees[name] or is_auto(getattr(recognizer, name)))
    ):
        raise refusal(model, name, getattr(recognizer, name))
