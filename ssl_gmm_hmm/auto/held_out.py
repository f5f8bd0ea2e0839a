"""Scores of training sequences as if the model had not seen them, without training again."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from ..compute.chunks import Chunk, map_chunks
from ..data import Dataset
from ..models import Model, Statistics
from ..models.priors import Prior
from .subsample import ranks_in_class

_FOLDS = 4
_RIVALS = 3  # So many other classes are scored again; the rest change as these do on average.


@dataclass(frozen=True, eq=False)
class Training:
    """How a model came from its data.

    Attributes
    ----------
    alpha : float
        The weight of an unlabeled sequence.
    """

    prior: Prior
    alpha: float
    frozen: Collection[str] = ()

    def optimism(
        self,
        model: Model,
        sample: Dataset,
        copies: np.ndarray,
        joint: np.ndarray,
        n_jobs: int | None,
    ) -> np.ndarray:
        """How much the scores `joint` owe to `sample` having been trained on.

        Statistics add, so one M-step gives the model without a fold. The result is the difference
        from an M-step on all folds, which suits a model of any criterion. Alignments stay as they
        are, so it is a little too small for large mixtures.

        Parameters
        ----------
        copies : ndarray of shape (n_sequences,)
            How many training sequences each sequence of the sample stands for.
        """
        classes = np.where(sample.labeled, sample.labels, joint.argmax(axis=1))
        own = classes[:, None] == np.arange(model.n_classes)
        W = own * (sample.weights * np.where(sample.labeled, 1, self.alpha))[:, None]
        folds = (ranks_in_class(2 * classes + sample.labeled) + classes) % _FOLDS
        masks = [folds == fold for fold in np.unique(folds)]
        weights = [W * mask[:, None] for mask in masks] + [W * np.maximum(copies - 1, 0)[:, None]]
        statistics = model.accumulate(sample, np.stack(weights), n_jobs)
        parts = [statistics[part] for part in range(len(weights))]
        order = np.argsort(np.argsort(np.where(own, -np.inf, -joint), axis=1), axis=1)
        wanted, pseudo_frames = order <= _RIVALS, self.prior.statistics(model)

        def scores(kept: list[Statistics], mask: np.ndarray) -> np.ndarray:
            refitted = model.reestimated(sum(kept, pseudo_frames), self.frozen)
            data, given = sample.subset(mask), wanted[mask]
            found = map_chunks(_wanted_scores, _join, refitted, data, n_jobs, given=given)
            return np.maximum(_join(found), -1e100)

        gains = scores(parts, np.ones(len(sample), bool))
        for fold, mask in enumerate(masks):
            gains[mask] -= scores(parts[:fold] + parts[fold + 1 :], mask)
        rivals = wanted & ~own
        usual = (gains * rivals).sum(axis=1) / np.maximum(rivals.sum(axis=1), 1)
        # Without a k-th of its data a model is worse than it will be; the factor is first-order.
        k = np.clip(np.bincount(classes, W.any(axis=1))[classes], 1, _FOLDS)
        factors = np.where(W.any(axis=1), (2 * k - 2) / (2 * k - 1), 0)
        return np.where(wanted, gains, usual[:, None]) * factors[:, None]


def _wanted_scores(chunk: Chunk) -> np.ndarray:
    return chunk.score(chunk.given).scores


def _join(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([*parts])
