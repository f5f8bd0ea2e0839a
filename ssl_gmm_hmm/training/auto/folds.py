"""Judging ways to classify by labeled rows that they have not seen."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...criteria.base import softmax
from ...data import Dataset
from .sampling import turns

_FOLDS = 4
_ENOUGH_ROWS = 350  # further folds are skipped once this many rows have been held out
_SCALES = 4.0 ** np.arange(-2, 3)


@dataclass(frozen=True)
class Verdict:
    """How one way to classify did on the held-out rows."""

    losses: np.ndarray
    weights: np.ndarray
    error: float

    @property
    def loss(self) -> float:
        """The mean Brier score."""
        return float(np.average(self.losses, weights=self.weights))

    def lead_over(self, other: Self) -> float:
        """By how many standard errors this loss is lower than the other's, row against row."""
        shares, gain = self.weights / self.weights.sum(), other.loss - self.loss
        variance = ((shares * (other.losses - self.losses - gain)) ** 2).sum()
        # Half a row's worth of doubt, or differences too small to change a decision would count.
        return float(gain / np.sqrt(variance + (shares @ shares / 2) ** 2))


@dataclass(frozen=True)
class Folds:
    """Groups of labeled rows to hold out in turn. Each leaves every class a labeled row.

    There are none if no class has two labeled rows.
    """

    data: Dataset
    held_out: list[np.ndarray]

    @classmethod
    def of(cls, data: Dataset) -> Self:
        """Deal the labeled rows of each class into folds."""
        counts = np.bincount(data.labels + 1)[data.labels + 1]
        usable = data.labeled & (counts > 1) & (len(data.classes) > 1)
        if not usable.any():
            return cls(data, [])
        n_folds = min(_FOLDS, int(np.median(counts[usable])))
        fold = (turns(data.labels) + data.labels) % n_folds
        n_used = min(n_folds, -(-_ENOUGH_ROWS * n_folds // usable.sum()))
        groups = [np.flatnonzero(usable & (fold == number)) for number in range(n_used)]
        return cls(data, [rows for rows in groups if len(rows)])

    @cached_property
    def splits(self) -> list[tuple[Dataset, Dataset]]:
        """For each fold, all other rows and its own."""
        everything = np.arange(len(self.data))
        return [
            (self.data.subset(np.delete(everything, rows)), self.data.subset(rows))
            for rows in self.held_out
        ]

    def judge(self, scores: Iterable[np.ndarray]) -> Verdict:
        """Judge each fold's log scores, at the posterior scale that suits them best."""
        rows = np.concatenate(self.held_out)
        labels, weights = self.data.labels[rows], self.data.weights[rows]
        joint = np.maximum(np.concatenate(list(scores)), -1e200)
        error = float(np.average(joint.argmax(axis=1) != labels, weights=weights))
        best_two = np.partition(joint, -2, axis=1)[:, -2:]
        unit = 2 / max(np.median(best_two[:, 1] - best_two[:, 0]), 1e-6)
        truth = labels[:, None] == np.arange(joint.shape[1])
        losses = [((softmax(joint, unit * s).P - truth) ** 2).sum(axis=1) for s in _SCALES]
        return Verdict(min(losses, key=weights.dot), weights, error)
