"""The filter and template features of a sample, scaled so that a ridge regression can mix them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..compute.threads import map_in_order
from ..features.random_filters import RandomFilters
from ..features.representations import FrameTransform, SummaryTransform, pieces_of
from ..features.series import Series
from ..features.templates import Templates
from ..training.loop import Trainer

# Filters, regions, and whether they see differences. Each bank weighs as much as it has features.
_BANKS = ((800, 1, False), (200, 2, False), (100, 4, False), (400, 1, True))
_TEMPLATES = 600  # Of each kind, at most: as they are, and less their mean.
_LEAST_DEVIATION = 0.1  # Of the mean one. A filter that nearly never varies is not magnified.
_WHITENING_FLOOR = 1e-3  # Of the largest singular value.


@dataclass(frozen=True, eq=False)
class SummaryFeatures:
    """Two views of each sequence of a sample, each with a mean square norm of 1.

    Attributes
    ----------
    values : ndarray of shape (n_sequences, n_filter_features + n_distances)
    center : ndarray
        The mean of `values`.
    filter_gain : ndarray of shape (n_filter_features,)
        Takes the centered filter features to the first view.
    whiteners : list of ndarray of shape (n_templates, n_templates)
        Each takes centered distances to half of the second view.
    grams : (ndarray, ndarray)
        The inner products of the sequences in each view.
    """

    frames: FrameTransform
    filters: tuple[RandomFilters, ...]
    templates: tuple[Templates, ...]
    values: np.ndarray
    center: np.ndarray
    filter_gain: np.ndarray
    whiteners: list[np.ndarray]
    grams: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, series: Series, frames: FrameTransform, trainer: Trainer) -> Self:
        """Draw filters and templates for `series`, which have passed the transform `frames`."""
        rng, pieces = np.random.default_rng(trainer.seed), pieces_of(series)

        def features(part: RandomFilters | Templates) -> np.ndarray:
            results = []
            for result in map_in_order(part, pieces, trainer.n_jobs):
                results.append(result)
                trainer.trials.tick()
            return np.concatenate(results)

        filters = tuple(RandomFilters.fit(series, *bank, rng) for bank in _BANKS)
        blocks, templates = [features(part) for part in filters], []
        n_filter_features = sum(block.shape[1] for block in blocks)
        for centered in (False, True):
            raw = Templates.fit(series, _TEMPLATES, centered)
            distances = features(raw)
            templates.append(raw.with_floors(distances))
            blocks.append(np.maximum(distances, templates[-1].floors))
        values = np.hstack(blocks)
        center = values.mean(axis=0, dtype=np.float64).astype(np.float32)
        firing, distances = np.split(values - center, [n_filter_features], axis=1)
        deviation = np.sqrt(np.einsum("nf,nf->f", firing, firing) / len(firing))
        gain = 1 / (deviation + _LEAST_DEVIATION * deviation.mean() + 1e-4)
        gain /= max(np.linalg.norm(gain * deviation), 1)
        halves = np.split(distances.astype(np.float64), 2, axis=1)
        whiteners = [_half_whitener(half) / np.sqrt(2) for half in halves]
        first = firing * gain
        second = np.hstack([a @ b for a, b in zip(halves, whiteners, strict=True)], dtype="f4")
        grams = first @ first.T, second @ second.T
        return cls(frames, filters, tuple(templates), values, center, gain, whiteners, grams)

    def gram(self, template_share: float) -> np.ndarray:
        """The inner products when the two views are mixed, plus 1 for an intercept."""
        return (1 - template_share) * self.grams[0] + template_share * self.grams[1] + 1

    def transform(self, template_share: float, duals: np.ndarray) -> SummaryTransform:
        """The regression with the dual coefficients `duals`, as a function of new sequences."""
        sums = duals.T @ (self.values - self.center)
        firing, distances = np.split(sums, [len(self.filter_gain)], axis=1)
        weights = [(1 - template_share) * firing * self.filter_gain**2]
        for half, whitener in zip(np.split(distances, 2, axis=1), self.whiteners, strict=True):
            weights.append(template_share * half @ whitener @ whitener.T)
        return SummaryTransform(
            self.frames,
            self.filters,
            self.templates,
            self.center,
            self.filter_gain,
            np.hstack(weights, dtype=np.float32),
            duals.sum(axis=0),
        )


def _half_whitener(distances: np.ndarray) -> np.ndarray:
    """The map that takes each singular value of the centered `distances` to about its root.

    Distances to templates act like rows of a Gram matrix, whose spectrum is that of the
    underlying points squared. This undoes the squaring, as in landmark multidimensional scaling.
    """
    squares, axes = np.linalg.eigh(distances.T @ distances / len(distances))
    spread = np.sqrt(np.maximum(squares, 0))
    scale = (spread + _WHITENING_FLOOR * spread[-1] + 1e-6) ** -0.5
    return axes * scale / max(np.linalg.norm(spread * scale), 1e-2)
