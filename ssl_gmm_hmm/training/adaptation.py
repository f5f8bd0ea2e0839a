"""The two stages that adapt a model to new data: MLLR, and MAP adaptation."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..criteria import Batch, Generative, Terms
from ..data import Dataset
from ..models import Model
from ..models.priors import Prior
from ..optimizers import EM
from ..optimizers.mllr import MLLR
from .history import Outcome
from .loop import Trainer

TAU = 20.0  # Pseudo-frames: for each Gaussian in MAP adaptation, and for a whole transform.
_POSTERIOR_FRAMES = 3.0  # Neighboring frames are correlated, so a sequence counts as this many.
_MLLR_STEPS = 5
_OUTLIER_SPREADS = 20.0  # Interquartile ranges of the score per frame, below the first quartile.


@dataclass(frozen=True, kw_only=True)
class Trimmed(Generative):
    """The likelihood of all sequences but those that score less than `least` per frame."""

    least: float = -np.inf

    @classmethod
    def for_scores(cls, model: Model, joint: np.ndarray, lengths: np.ndarray) -> Self:
        """The criterion that leaves out the gross outliers among data with the scores `joint`."""
        if model.gaussians is None:  # The score of a symbol is bounded.
            return cls(alpha=1.0)
        low, high = np.quantile(joint.max(axis=1) / lengths, [0.25, 0.75])
        least = low - _OUTLIER_SPREADS * max(high - low, model.n_features**0.5)
        return cls(alpha=1.0, scale=_POSTERIOR_FRAMES, per_frame=True, least=float(least))

    def class_weights(self, model: Model, data: Dataset, joint: np.ndarray) -> np.ndarray:
        """Each sequence's label or class posteriors, from log p(X_n, c); 0 for an outlier."""
        about = (data.labels, data.lengths, data.weights, np.arange(len(data)), data.totals)
        return self(Batch(joint, np.zeros(model.n_classes), *about, model.n_features)).numerator

    def sequence_scales(self, lengths: np.ndarray) -> np.ndarray:
        """The posterior scale κ for sequences of these lengths."""
        return (
            np.minimum(_POSTERIOR_FRAMES / lengths, 1) if self.per_frame else np.ones(len(lengths))
        )

    def __call__(self, batch: Batch) -> Terms:
        terms, floor = super().__call__(batch), self.least * batch.lengths
        kept = sum(terms.values.values()) >= floor
        values = {
            name: np.where(kept, terms.values[name], np.where(own, floor, 0.0))
            for name, own in (("labeled", batch.labeled), ("unlabeled", ~batch.labeled))
        }
        W = terms.numerator if terms.unlabeled is None else terms.numerator + terms.unlabeled
        return Terms(values, W * kept[:, None])


@dataclass(frozen=True, eq=False)
class Adapter:
    """The settings of one adaptation.

    Attributes
    ----------
    tau : float or None
        Pseudo-frames for each Gaussian in both stages; None stands for `TAU`.
    offsets : ndarray or None
        See `MLLR`.
    """

    criterion: Trimmed
    trainer: Trainer
    tau: float | None = None
    offsets: np.ndarray | None = None

    def transform_prior(self, model: Model) -> Prior:
        """The pseudo-frames that hold a transform near the identity."""
        return Prior(tau=TAU / len(model.emission) if self.tau is None else self.tau, target=model)

    def map_prior(self, model: Model) -> Prior:
        """The pseudo-frames that hold each Gaussian and distribution near `model`."""
        return Prior(tau=TAU if self.tau is None else self.tau, target=model)

    def mllr(self, model: Model, data: Dataset, transform: str) -> Outcome:
        """Move all means by one transform."""
        trainer = replace(self.trainer, max_iter=min(self.trainer.max_iter, _MLLR_STEPS))
        optimizer = MLLR(transform, self.offsets)
        return trainer.run(model, data, self.criterion, optimizer, self.transform_prior(model))

    def map(self, model: Model, data: Dataset) -> Outcome:
        """Re-estimate each Gaussian and distribution, with `model` as the prior.

        The class priors stay: learned from pseudo-labels, they let one class absorb others.
        """
        trainer = replace(self.trainer, frozen=self.trainer.frozen | {"priors"})
        return trainer.run(model, data, self.criterion, EM(), self.map_prior(model))
