"""Random dilated filters, and the share of a sequence's frames in which each one fires.

The family of filters is that of MiniRocket (Dempster, Schmidt and Webb, 2021).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..compute.filters import FilterBank
from ..data.frames import offsets_of
from .series import Series

_TAPS = np.array([2.0] * 3 + [-1.0] * 6)
_LOW_PASS_SHARE = 0.2  # Taps that sum to 0 are blind to a channel's level, so some are positive.
_UNPADDED_SHARE = 0.5  # Padding marks the ends of a sequence; half of the filters ignore them.
_MAX_CHANNELS = 9
_THRESHOLDS = 3  # Per filter, each at a random quantile within its own third of the outputs.
_FIT_FRAMES = 4000  # The quantiles are taken over about this many frames,
_FIT_SEQUENCES = 8  # and over this many sequences at least.
_OFFSET = 1e-3  # Thresholds keep this far from the outputs of constant stretches, which round.


@dataclass(frozen=True, eq=False)
class RandomFilters:
    """A filter bank, and what it is applied to.

    Attributes
    ----------
    bank : FilterBank
    n_regions : int
        The equal parts of a sequence in which the filters' firing is counted.
    differences : bool
        Whether the filters see the differences of consecutive frames.
    """

    bank: FilterBank
    n_regions: int
    differences: bool

    @classmethod
    def fit(
        cls,
        series: Series,
        n_filters: int,
        n_regions: int,
        differences: bool,
        rng: np.random.Generator,
    ) -> Self:
        """Draw filters that span up to a typical sequence, and thresholds among their outputs."""
        bank = _draw(n_filters, series.frames.shape[1], series.median_length, rng)
        n_sequences = max(_FIT_FRAMES // series.median_length, _FIT_SEQUENCES)
        own = rng.permutation(len(series.lengths))[:n_sequences]
        some = series.cut(series.offsets[own], series.lengths[own].clip(max=_FIT_FRAMES))
        outputs = bank.outputs(*(some.differences() if differences else some)).T
        outputs = np.sort(outputs[:, :: 1 + outputs.shape[1] // (2 * _FIT_FRAMES)], axis=1)
        levels = (np.arange(_THRESHOLDS) + rng.random((n_filters, _THRESHOLDS))) / _THRESHOLDS
        quantiles = np.take_along_axis(outputs, (levels * outputs.shape[1]).astype(int), axis=1)
        thresholds = quantiles + _OFFSET * (outputs.std(axis=1, keepdims=True) + _OFFSET)
        starts = np.arange(n_filters + 1) * _THRESHOLDS
        bank = replace(bank, threshold_offsets=starts, thresholds=thresholds.ravel())
        return cls(bank, n_regions, differences)

    def __call__(self, series: Series) -> np.ndarray:
        """The features, of shape (n_sequences, n_regions * n_thresholds)."""
        seen = series.differences() if self.differences else series
        return self.bank.proportions(*seen, self.n_regions).reshape(len(series.lengths), -1)


def _draw(n_filters: int, n_channels: int, length: int, rng: np.random.Generator) -> FilterBank:
    def log_uniform(highest: float) -> np.ndarray:
        return ((highest + 1) ** rng.random(n_filters)).astype(np.int64)

    taps = rng.permuted(np.tile(_TAPS, (n_filters, 1)), axis=1)
    low_pass = rng.random(n_filters) < _LOW_PASS_SHARE
    taps[low_pass] = np.abs(rng.standard_normal((low_pass.sum(), len(_TAPS))))
    dilations = log_uniform(max((length - 1) / (len(_TAPS) - 1), 1))
    sizes = log_uniform(min(n_channels, _MAX_CHANNELS))
    shuffled = rng.permuted(np.tile(np.arange(n_channels), (n_filters, 1)), axis=1)
    channels = shuffled[np.arange(n_channels) < sizes[:, None]]
    signs = rng.choice([-1.0, 1.0], len(channels))
    unpadded = rng.random(n_filters) < _UNPADDED_SHARE
    return FilterBank(
        n_channels, taps, dilations, offsets_of(sizes), channels, signs, unpadded=unpadded
    )
