"""Correcting the graph's labels by models of the sequences themselves.

The graph knows which rows belong together. A model can tell the class of a cluster that no label
has reached, and of a row whose summary misleads.
"""

from dataclasses import dataclass

import numpy as np

from ...criteria import ML
from ...criteria.base import softmax
from ...data import Dataset
from .. import recipe
from ..loop import Trainer
from ..settings import Settings
from .candidates import Candidates
from .fitting import class_scores, quick_fit
from .sampling import turns

_ANNEALING = (1, 1, 1, 1, 2, 3)  # how many frames a sequence counts as, in each step of EM
_EVEN_CUT = 0.018  # the cut at which the graph's opinion weighs as much as the model's
_MAX_GRAPH_WEIGHT = 2.0
_BALANCE = 0.8  # 1 would force the estimated class shares on the pool
_LABEL_WEIGHT = 4.0
_CROSS_ROUNDS = 2


@dataclass(frozen=True)
class _Pool:
    """The rows, and the graph's opinion as a prior on each row's class."""

    data: Dataset
    graph_P: np.ndarray
    graph_weight: float
    class_shares: np.ndarray

    def posteriors(self, scores: np.ndarray) -> np.ndarray:
        """Join a model's scores with the prior, and hold back classes that swallow others."""
        data, wanted = self.data, self.class_shares
        P = softmax(scores + self.graph_weight * np.log(self.graph_P + 1e-4)).P
        shares, factors = data.weights / data.weights.sum(), np.ones(len(wanted))
        for _ in range(20):  # unbalanced Sinkhorn scaling
            factors = (wanted / ((shares / (P @ factors)) @ P + 1e-9)) ** _BALANCE
        return np.where(data.labeled[:, None], self.graph_P, P * factors / (P @ factors)[:, None])

    def labeled_by(self, P: np.ndarray) -> Dataset:
        """The rows with their likeliest classes, weighted by that posterior."""
        return self.data.with_guesses(P.argmax(axis=1), 1).with_weights(
            self.data.weights * P.max(axis=1)
        )


def blend(
    graph_P: np.ndarray,
    cut: float,
    class_shares: np.ndarray,
    data: Dataset,
    typed: Settings,
    trainer: Trainer,
) -> np.ndarray:
    """Better posteriors than `graph_P`. The smaller the graph's `cut`, the more it counts."""
    graph_weight = min((_EVEN_CUT / max(cut, 1e-6)) ** 2, _MAX_GRAPH_WEIGHT)
    pool = _Pool(data, graph_P, graph_weight, class_shares)
    candidates = Candidates(pool.labeled_by(graph_P), typed)
    P = _annealed_em(pool, candidates.settings(candidates.simplest), trainer)
    larger = candidates.simplest._replace(n_mix=3)
    if candidates.allows(larger):
        for _ in range(_CROSS_ROUNDS):
            P = _cross_labeled(pool, P, candidates.settings(larger), trainer)
    return P


def _annealed_em(pool: _Pool, settings: Settings, trainer: Trainer) -> np.ndarray:
    """EM for a model too small to learn a wrong cluster by heart."""
    data, P = pool.data, pool.graph_P
    model = quick_fit(pool.labeled_by(P), settings, trainer)
    prior = recipe.prior_for(ML(), settings, model)
    weights = (data.weights * np.where(data.labeled, _LABEL_WEIGHT, 1))[:, None]
    for frames in _ANNEALING:
        statistics = model.accumulate(data, weights * P * (P > 0.02), trainer.n_jobs)
        model = model.reestimated(statistics + prior.statistics(model), {"priors"})
        P = pool.posteriors(class_scores(model, data, trainer, frames))
    return P


def _cross_labeled(pool: _Pool, P: np.ndarray, settings: Settings, trainer: Trainer) -> np.ndarray:
    """Label each half of the pool by a model of the other, which has not seen its errors."""
    guessed, scores = pool.labeled_by(P), np.zeros_like(P)
    for half in (0, 1):
        own = ~pool.data.labeled & (turns(guessed.labels) % 2 == half)
        if own.any():
            model = quick_fit(guessed.subset(~own), settings, trainer)
            scores[own] = class_scores(model, guessed.subset(own), trainer)
    return pool.posteriors(scores)
