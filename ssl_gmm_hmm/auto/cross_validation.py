"""Cross-validation on the labeled sequences."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..criteria.base import softmax
from ..data import Dataset
from . import constants
from .subsample import ranks_in_class

_SCALES = 4.0 ** np.arange(-2, 3)  # Posterior scales to try, relative to the median margin.


@dataclass(frozen=True)
class Score:
    """A cross-validation score: each held-out sequence's Brier score, and the error rate."""

    losses: np.ndarray
    weights: np.ndarray
    error: float

    @property
    def loss(self) -> float:
        """The mean Brier score."""
        return float(np.average(self.losses, weights=self.weights))

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields, as a checkpoint holds them."""
        return {"losses": self.losses, "weights": self.weights, "error": self.error}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of `arrays`."""
        return cls(arrays["losses"], arrays["weights"], float(arrays["error"]))

    def z_score_over(self, other: Self) -> float:
        """By how many standard errors this loss is lower than the other's, in a paired test."""
        shares, gain = self.weights / self.weights.sum(), other.loss - self.loss
        variance = ((shares * (other.losses - self.losses - gain)) ** 2).sum()
        # Floor the standard error at 1 / (2n), so that negligible differences do not count.
        return float(gain / np.sqrt(variance + (shares @ shares / 2) ** 2))


@dataclass(frozen=True)
class Folds:
    """Groups of labeled sequences to hold out in turn. Each leaves every class a labeled sequence.

    There are none if no class has two labeled sequences.
    """

    data: Dataset
    held_out: list[np.ndarray]

    @classmethod
    def of(cls, data: Dataset) -> Self:
        """Deal the labeled sequences of each class into folds."""
        counts = np.bincount(data.labels + 1)[data.labels + 1]
        usable = data.labeled & (counts > 1) & (len(data.classes) > 1)
        if not usable.any():
            return cls(data, [])
        n_folds = min(constants.FOLDS, int(np.median(counts[usable])))
        fold = (ranks_in_class(data.labels) + data.labels) % n_folds
        n_used = min(n_folds, -(-constants.ENOUGH_HELD_OUT * n_folds // usable.sum()))
        groups = [np.flatnonzero(usable & (fold == number)) for number in range(n_used)]
        return cls(data, [own for own in groups if len(own)])

    @property
    def n_held_out(self) -> int:
        """The number of sequences that a score is measured on."""
        return sum(map(len, self.held_out))

    @cached_property
    def splits(self) -> list[tuple[Dataset, Dataset]]:
        """For each fold, all other sequences and its own."""
        everything = np.arange(len(self.data))
        return [
            (self.data.subset(np.delete(everything, own)), self.data.subset(own))
            for own in self.held_out
        ]

    def score(self, scores: Iterable[np.ndarray]) -> Score:
        """Rate each fold's log scores, at the posterior scale that suits them best."""
        own = np.concatenate(self.held_out)
        labels, weights = self.data.labels[own], self.data.weights[own]
        joint = np.maximum(np.concatenate(list(scores)), -1e200)
        error = float(np.average(joint.argmax(axis=1) != labels, weights=weights))
        best_two = np.partition(joint, -2, axis=1)[:, -2:]
        unit = 2 / max(np.median(best_two[:, 1] - best_two[:, 0]), 1e-6)
        truth = labels[:, None] == np.arange(joint.shape[1])
        losses = [((softmax(joint, unit * s).P - truth) ** 2).sum(axis=1) for s in _SCALES]
        return Score(min(losses, key=weights.dot), weights, error)
