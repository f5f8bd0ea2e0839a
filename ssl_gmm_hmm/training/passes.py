"""One pass over the data: each chunk is scored, judged by the criterion, and accumulated."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..criteria import Batch, Criterion, Terms
from ..data import Dataset, Totals
from ..models import Model, Statistics
from ..models.engine import Engine
from ..models.model import refuse_impossible
from ..optimizers.base import Subset


@dataclass(frozen=True)
class Sums:
    """What a pass gathers. The sums of any split of the rows add up to those of the whole.

    `statistics` has the parts numerator, denominator and unlabeled for a discriminative
    criterion, and one part for any other.
    """

    values: dict[str, float] = field(default_factory=dict)
    statistics: Statistics | None = None
    curvature: dict[str, np.ndarray] = field(default_factory=dict)

    def __add__(self, other: Self) -> Self:
        statistics = self.statistics or other.statistics
        if self.statistics and other.statistics:
            statistics = self.statistics + other.statistics
        return type(self)(
            _add(self.values, other.values), statistics, _add(self.curvature, other.curvature)
        )


@dataclass(frozen=True)
class Pass:
    """The work of one pass, apart from the data that it runs on."""

    model: Model
    criterion: Criterion
    totals: Totals
    accumulate: bool = True
    curvature: bool = False
    subset: Subset | None = None

    def __call__(self, data: Dataset, n_jobs: int | None, first_row: int = 0) -> Sums:
        """Run on `data`, whose rows are numbered from `first_row` in the whole data set."""

        def run(engine: Engine, rows: slice, offsets: np.ndarray) -> Sums:
            return self._chunk(engine, data, rows, offsets, first_row)

        return sum(self.model.map_chunks(run, data, n_jobs), Sums())

    def _chunk(
        self, engine: Engine, data: Dataset, rows: slice, offsets: np.ndarray, first_row: int
    ) -> Sums:
        labels, weights = data.labels[rows], data.weights[rows]
        numbers = np.arange(first_row + rows.start, first_row + rows.stop)
        active = (weights > 0) & ((labels >= 0) | self.criterion.uses_unlabeled)
        if self.subset is not None:
            active &= _drawn(numbers, self.subset)
        if not active.any():
            return Sums()
        scored = engine.score(data.frames, offsets, self._wanted(labels, active), self.accumulate)
        self._refuse_impossible(scored.scores, active, data, rows)

        used = slice(None) if active.all() else active
        batch = Batch(
            scored.scores[used],
            self.model.log_priors,
            labels[used],
            np.diff(offsets)[used],
            weights[used],
            numbers[used],
            self.totals,
            self.model.n_features,
        )
        terms = self.criterion(batch)
        values = self._values(terms, batch)
        if not self.accumulate:
            return Sums(values)

        W = np.zeros((3 if self.criterion.discriminative else 1, *scored.scores.shape))
        for index, part in self._parts(terms, batch):
            W[index % len(W), used] += part
        W *= weights[:, None]
        if not 0 <= W.min() <= W.max() < np.inf:
            raise ValueError(
                f"criterion {self.criterion.name!r} gave a weight that is negative or not "
                "finite; Terms.from_gradient splits a derivative by its sign"
            )
        statistics = scored.accumulate(W)
        if terms.priors is not None:
            _set_prior_counts(statistics, batch.weights[:, None] * terms.priors)
        if not self.curvature:
            return Sums(values, statistics)
        masses = W[1].sum(axis=1)
        P = W[1] / np.where(masses > 0, masses, 1)[:, None]
        scales = np.ones(len(P))
        if terms.scales is not None:
            scales[used] = terms.scales
        return Sums(values, statistics, scored.curvature(P, masses, scales))

    def _wanted(self, labels: np.ndarray, active: np.ndarray) -> np.ndarray | None:
        """The pairs of a row and a class that need a score; None for all."""
        whole = active if self.criterion.discriminative else active & (labels < 0)
        if whole.all():
            return None
        own = np.where(active, labels, -1)[:, None] == np.arange(self.model.n_classes)
        return own | whole[:, None]

    def _refuse_impossible(
        self, scores: np.ndarray, active: np.ndarray, data: Dataset, rows: slice
    ) -> None:
        labels = data.labels[rows]
        # For an unlabeled row this looks at the last class, and at the others only if need be.
        doubtful = active & np.isneginf(scores[np.arange(len(scores)), labels])
        if doubtful.any():
            hopeless = (labels >= 0) | np.isneginf(scores).all(axis=1)
            refuse_impossible(doubtful & hopeless, data, rows)

    def _values(self, terms: Terms, batch: Batch) -> dict[str, float]:
        if not isinstance(terms, Terms):
            raise TypeError(f"a criterion must return Terms, not {type(terms).__name__}")
        values = {}
        for name, rows in terms.values.items():
            self._check_shape(f"values[{name!r}]", rows, batch.labels.shape)
            values[name] = float((batch.weights * rows).sum())
            if not np.isfinite(values[name]):
                raise ValueError(
                    f"part {name!r} of criterion {self.criterion.name!r} is not finite"
                )
        return values

    def _parts(self, terms: Terms, batch: Batch) -> list[tuple[int, np.ndarray]]:
        parts = [terms.numerator, terms.denominator, terms.unlabeled]
        if not self.criterion.discriminative and parts[1] is not None and parts[1].any():
            raise ValueError("a criterion with a denominator must have discriminative = True")
        given = [(index, part) for index, part in enumerate(parts) if part is not None]
        for _, part in given:
            self._check_shape("weights", part, batch.scores.shape)
        return given

    def _check_shape(self, what: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
        if np.shape(array) != shape:
            raise ValueError(
                f"criterion {self.criterion.name!r} gave {what} of shape {np.shape(array)} "
                f"for a batch that needs {shape}"
            )


def _add(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    return {name: first.get(name, 0) + second.get(name, 0) for name in first | second}


def _set_prior_counts(statistics: Statistics, derivative: np.ndarray) -> None:
    statistics.priors[:] = 0
    statistics.priors[0] = np.maximum(derivative, 0).sum(axis=0)
    if len(statistics.priors) > 1:
        statistics.priors[1] = np.maximum(-derivative, 0).sum(axis=0)


def _drawn(numbers: np.ndarray, subset: Subset) -> np.ndarray:
    """A draw that depends on the row's number alone, by a multiplicative hash."""
    mixed = numbers.astype(np.uint64) + np.uint64(subset.seed * 0x9E3779B97F4A7C15 % 2**64)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return mixed < subset.share * 2.0**64
