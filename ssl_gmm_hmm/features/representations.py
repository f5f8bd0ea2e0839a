"""The two fitted transforms that `SequenceClassifier` puts in front of its model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from ..compute.chunks import split_evenly
from ..compute.cluster import active_cluster
from ..compute.filters import FilterBank
from ..compute.threads import map_in_order
from ..data import Dataset
from .random_filters import RandomFilters
from .series import Series, Standardizer
from .templates import Templates

_PIECE_SEQUENCES, _PIECE_VALUES = 128, 2_000_000  # So much is transformed at a time, at most.
_PREFIX = "transform"


@dataclass(frozen=True, eq=False)
class FrameTransform:
    """Standardized frames, averaged over `stride` frames each, and with `deltas` or without."""

    standardizer: Standardizer
    stride: float
    deltas: bool

    def __call__(self, series: Series) -> Series:
        return self.of_standardized(self.standardizer(series))

    def of_standardized(self, series: Series) -> Series:
        """The transform of frames that have passed the standardizer."""
        series = series.averaged(self.stride)
        return series.with_deltas() if self.deltas else series

    def apply(self, data: Dataset, n_jobs: int | None) -> Dataset:
        """Transform a data set. What is on disk stays there, and is transformed in each pass."""
        return data.with_sequences(partial(_in_pieces, self, 1 if data.on_disk else n_jobs))

    def positions(self, series: Series) -> list[np.ndarray]:
        """For each sequence, the transformed frame that each of its own frames went into."""
        starts, kept = self.standardizer.spans(series)
        made = np.maximum(np.rint(kept / self.stride), 1)
        return [
            ((np.arange(length) - skipped + 0.5) * new / old).clip(0, new - 1).astype(np.int64)
            for length, skipped, old, new in zip(
                series.lengths, starts - series.offsets[:-1], kept, made, strict=True
            )
        ]


@dataclass(frozen=True, eq=False)
class SummaryTransform:
    """One vector per sequence: a linear score for each class, and two measures of novelty.

    The measures are the log mean square of the filters' standardized features, and the log
    distance to the nearest template. They serve `typicality`, and do not affect the class.

    Attributes
    ----------
    frames : FrameTransform
        What the filters and the templates see.
    filters : tuple of RandomFilters
    templates : tuple of Templates
    center : ndarray of shape (n_filter_features + n_distances,)
    filter_gain : ndarray of shape (n_filter_features,)
    weights : ndarray of shape (n_classes, n_filter_features + n_distances)
    intercept : ndarray of shape (n_classes,)
    """

    frames: FrameTransform
    filters: tuple[RandomFilters, ...]
    templates: tuple[Templates, ...]
    center: np.ndarray
    filter_gain: np.ndarray
    weights: np.ndarray
    intercept: np.ndarray

    @property
    def standardizer(self) -> Standardizer:
        """The first step."""
        return self.frames.standardizer

    def __call__(self, series: Series) -> Series:
        series = self.frames(series)
        parts: tuple[RandomFilters | Templates, ...] = (*self.filters, *self.templates)
        features = np.hstack([part(series) for part in parts])
        # Unlike a matrix product, this rounds each sequence's sums in the same way in any batch.
        scores = np.einsum("nf,cf->nc", features - self.center, self.weights) + self.intercept
        vectors = np.c_[scores, self.novelty(features)].astype(np.float64)
        return Series(vectors, np.arange(len(vectors) + 1))

    def novelty(self, features: np.ndarray) -> np.ndarray:
        """The two measures of novelty, from the features of all filters and templates."""
        n = len(self.filter_gain)
        standardized = (features[:, :n] - self.center[:n]) * self.filter_gain
        squares = np.einsum("nf,nf->n", standardized, standardized)
        return np.log(np.c_[squares, features[:, n:].min(axis=1)] + 1e-6)

    def apply(self, data: Dataset, n_jobs: int | None) -> Dataset:
        """Transform a data set, on the cluster if there is one. The vectors are kept in memory."""

        def of_piece(piece: Dataset, _: None, threads: int | None = 1) -> list[Dataset]:
            function = partial(_in_pieces, self, threads)
            # The copies let go of the shards' files.
            return [block.with_sequences(function).subset(slice(None)) for block in piece.blocks()]

        if (cluster := active_cluster()) is None or not len(data):
            return Dataset.concatenate(of_piece(data, None, n_jobs))
        pieces = cluster.map(of_piece, data, None, False)  # type: ignore[arg-type]
        return Dataset.concatenate([block for blocks in pieces for block in blocks])

    def positions(self, series: Series) -> list[np.ndarray]:
        """For each sequence, zeros: all its frames went into one vector."""
        return [np.zeros(length, np.int64) for length in series.lengths]


Transform = FrameTransform | SummaryTransform


def pieces_of(series: Series) -> list[Series]:
    """Runs of sequences that are small enough to transform at once."""
    frames, offsets = series
    mean_length = len(frames) // (len(offsets) - 1)
    size = min(_PIECE_SEQUENCES * mean_length, _PIECE_VALUES // frames.shape[1] + 1)
    bounds = (offsets[span.start : span.stop + 1] for span in split_evenly(offsets, size))
    return [Series(frames[own[0] : own[-1]], own - own[0]) for own in bounds]


def _in_pieces(
    transform: Transform, n_jobs: int | None, frames: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if len(offsets) == 1:  # Without sequences, only the dims and the type of the result matter.
        return transform(_probe(transform)).frames[:0], offsets
    return Series.joined(list(map_in_order(transform, pieces_of(Series(frames, offsets)), n_jobs)))


def _probe(transform: Transform) -> Series:
    return Series(np.zeros((2, len(transform.standardizer.mean))), np.array([0, 2]))


def output_dims(transform: Transform) -> int:
    """The dims of a transformed frame."""
    return transform(_probe(transform)).frames.shape[1]


def transform_to_arrays(value: Any, name: str = _PREFIX) -> dict[str, np.ndarray]:
    """A transform as a model file holds it: each field under its path, joined by dots."""
    if isinstance(value, tuple):
        parts = {str(number): part for number, part in enumerate(value)}
    elif is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
    else:
        return {} if value is None else {name: np.asarray(value)}
    nested = (transform_to_arrays(part, f"{name}.{key}") for key, part in parts.items())
    return {key: array for arrays in nested for key, array in arrays.items()}


def transform_from_arrays(arrays: Mapping[str, np.ndarray]) -> Transform | None:
    """The inverse of `transform_to_arrays`; a missing array is a KeyError."""
    nested = {"standardizer": Standardizer, "frames": FrameTransform, "bank": FilterBank}
    listed = {"filters": RandomFilters, "templates": Templates}

    def holds(name: str) -> bool:
        return any(key.startswith(f"{name}.") for key in arrays)

    def read(name: str, field: str) -> Any:
        if field in nested:
            return build(nested[field], name)
        if field in listed:
            count = next(n for n in range(len(arrays)) if not holds(f"{name}.{n}"))
            return tuple(build(listed[field], f"{name}.{n}") for n in range(count))
        if field == "components" and name not in arrays:
            return None
        if (array := arrays[name]).dtype.kind == "f" and not np.isfinite(array).all():
            raise ValueError(f"its {name} is not finite")
        return array if array.ndim else array.item()

    def build(kind: Any, name: str) -> Any:
        return kind(**{f.name: read(f"{name}.{f.name}", f.name) for f in fields(kind)})

    if not holds(_PREFIX):
        return None
    return build(SummaryTransform if holds(f"{_PREFIX}.frames") else FrameTransform, _PREFIX)
