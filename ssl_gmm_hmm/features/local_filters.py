"""What a raw series looks like around each moment, at a lower frame rate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..compute.filters import FilterBank
from ..compute.threads import map_in_order
from ..data import Dataset
from ..data.frames import offsets_of
from .random_filters import RandomFilters
from .series import Series, Standardizer

WINDOW = 6  # Every statistic is averaged over so many steps.
_N_FILTERS = 160
_FIT_WINDOWS = 200  # The filters' thresholds are quantiles over so many random windows.
_LEAST_CHANGE = 0.01  # In standard units. It keeps the log of a constant stretch finite.
_STEPS_AT_ONCE = 4096
_MARGIN = 3 * WINDOW  # No statistic looks further than so many steps.
_LOADED_VALUES = 30_000_000  # Transformed shards of up to so many values are kept in memory.


@dataclass(frozen=True, eq=False)
class LocalFilters:
    """Statistics of the window around each step of `stride` frames.

    They are how often each random filter fires, each channel's level and its trend on either side,
    and how much it changes at three lags.
    """

    standardizer: Standardizer
    bank: FilterBank
    stride: int

    @classmethod
    def fit(cls, series: Series, stride: int, rng: np.random.Generator) -> Self:
        """Draw the filters, and estimate their thresholds. No annotation is needed."""
        standardizer = replace(Standardizer.fit(series), padded="none")
        span = min((WINDOW - 1) * stride, len(series.frames))
        starts = rng.integers(len(series.frames) - span + 1, size=_FIT_WINDOWS)
        windows = standardizer(series.cut(starts, np.full(_FIT_WINDOWS, span)))
        bank = RandomFilters.fit(windows, _N_FILTERS, 1, False, rng).bank
        return cls(standardizer, replace(bank, unpadded=None, padding="edge"), stride)

    def pieces(self, frames: np.ndarray) -> Iterator[np.ndarray]:
        """The statistics of one recording, of shape (n_steps, n_statistics), a run at a time."""
        frames = _whole(frames).without_gaps(self.standardizer.mean).frames
        for first in range(0, -(-len(frames) // self.stride), _STEPS_AT_ONCE):
            before = min(first, _MARGIN)
            start, end = np.array([first - before, first + _STEPS_AT_ONCE + _MARGIN]) * self.stride
            yield self._statistics(frames[start:end])[before : before + _STEPS_AT_ONCE]

    def _statistics(self, frames: np.ndarray) -> np.ndarray:
        padded = np.pad(frames, ((0, -len(frames) % self.stride), (0, 0)), "edge")
        series, n_steps = self.standardizer(_whole(padded)), len(padded) // self.stride

        def per_step(values: np.ndarray) -> np.ndarray:
            return values.reshape(n_steps, self.stride, -1).mean(axis=1)

        lags = (1, max(self.stride // 3, 2), self.stride * 4 // 3 + 1)
        changes = np.hstack([per_step(abs(series.frames - series.shifted(-lag))) for lag in lags])
        levels = per_step(series.frames)
        smooth = _whole(_averaged(levels))
        return np.hstack(
            [
                _averaged(self.bank.proportions(*series, n_steps)[0]),
                levels,
                smooth.frames,
                *(smooth.shifted(lag) - smooth.frames for lag in (WINDOW, -WINDOW)),
                np.log(_averaged(changes) + _LEAST_CHANGE),
            ]
        )


@dataclass(frozen=True, eq=False)
class LocalTransform:
    """A linear projection of the statistics of `LocalFilters`.

    Attributes
    ----------
    filters : LocalFilters
    center : ndarray of shape (n_statistics,)
    projection : ndarray of shape (n_statistics, n_dims)
    """

    filters: LocalFilters
    center: np.ndarray
    projection: np.ndarray

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self | None:
        """The inverse of `transform_to_arrays`, or None if `arrays` hold no transform."""
        nested = {"filters": LocalFilters, "standardizer": Standardizer, "bank": FilterBank}

        def read(name: str, field: str) -> Any:
            if field in nested:
                return build(nested[field], name)
            if field in ("components", "unpadded") and name not in arrays:
                return None
            if (array := arrays[name]).dtype.kind == "f" and not np.isfinite(array).all():
                raise ValueError(f"its {name} is not finite")
            return array if array.ndim else array.item()

        def build(kind: Any, name: str) -> Any:
            return kind(**{f.name: read(f"{name}.{f.name}", f.name) for f in fields(kind)})

        return build(cls, "transform") if any(k.startswith("transform.") for k in arrays) else None

    @property
    def stride(self) -> int:
        """The given frames per transformed frame."""
        return self.filters.stride

    @property
    def n_features(self) -> int:
        """The dims of a given frame."""
        return len(self.filters.standardizer.mean)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        return np.vstack([self.project(piece) for piece in self.filters.pieces(frames)])

    def project(self, statistics: np.ndarray) -> np.ndarray:
        """The transformed frames, from their statistics."""
        return (statistics - self.center) @ self.projection

    def apply(self, data: Dataset, n_jobs: int | None) -> Dataset:
        """Transform a data set. Large shards stay on disk, and are transformed in each pass."""
        if data.alphabet is not None or data.n_features != self.n_features:
            found = "symbols" if data.alphabet is not None else f"{data.n_features} dims"
            raise ValueError(f"the data have {found}, but the model takes {self.n_features} dims")
        n_values = data.n_frames // self.stride * self.projection.shape[1]
        if data.on_disk and n_values > _LOADED_VALUES:
            return data.with_sequences(partial(self._of_stacked, 1))
        function = partial(self._of_stacked, n_jobs)
        parts = [block.with_sequences(function).subset(slice(None)) for block in data.blocks()]
        return Dataset.concatenate(parts)

    def _of_stacked(
        self, n_jobs: int | None, frames: np.ndarray, offsets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(offsets) == 1:
            return self.projection[:0], offsets
        parts = list(map_in_order(self, np.split(frames, offsets[1:-1]), n_jobs))
        return np.vstack(parts), offsets_of([len(part) for part in parts])


def _whole(frames: np.ndarray) -> Series:
    return Series(frames, np.array([0, len(frames)]))


def _averaged(values: np.ndarray) -> np.ndarray:
    return uniform_filter1d(values, WINDOW, axis=0)
