"""Criteria that maximize the posterior of the true class.

At a scale κ each log posterior is divided by κ, so that its derivative stays Y − P and a frame of
data weighs as much as a pseudo-frame of a prior.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from .._checks import check_choice, check_number
from ..data import Totals
from ..models.model import GROUPS
from .base import Batch, Posteriors, Terms
from .settings import Scaled, SemiSupervised


@dataclass(frozen=True, kw_only=True)
class MMI(Scaled):
    """Σ log P(y | X) over the labeled sequences (Huang 2008, equation 1).

    Parameters
    ----------
    tau : float, default 10
        I-smoothing: pseudo-frames of the starting model, which is the ML model in a first fit.
    scale : float or "auto", default "auto"
        The posterior scale κ. Unscaled, the posteriors of long sequences are 0 or 1 and teach
        nothing. "auto" is 4 / √dims per frame, and 1 if not `per_frame`.
    per_frame : bool, default True
        If True, κ is `scale` / length, at most 1.
    h : float, default 1
        Below 1, the H-criterion Σ log p(X, y) − h log p(X), which is ML at 0.
    update : list of str, optional
        The parameter groups to train, named as for `freeze`. The others keep the values of the
        starting model, so `["means"]` trains the means of a fully trained ML model. By default all
        but "priors", which would become biases that no longer give the classes' frequencies.
    """

    name = "mmi"
    per_frame: bool = True
    tau: float = 10.0
    h: float = 1.0
    update: Collection[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("h", self.h, 0, 1)
        if self.update is not None:
            groups = [self.update] if isinstance(self.update, str) else list(self.update)
            for group in groups or [""]:
                check_choice("each of update", group, GROUPS)
            object.__setattr__(self, "update", tuple(sorted(groups)))

    @property
    def frozen(self) -> frozenset[str]:
        return frozenset(["priors"] if self.update is None else set(GROUPS) - set(self.update))

    @property
    def uses_unlabeled(self) -> bool:
        return False

    def __call__(self, batch: Batch) -> Terms:
        scales = self.scales(batch)
        value, Y, P = self._labeled(batch, batch.posteriors(scales))
        return Terms({"labeled": value}, Y, P, scales=scales)

    def _labeled(
        self, batch: Batch, posteriors: Posteriors
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The value, numerator and denominator of the labeled sequences."""
        h = self.h * batch.labeled
        value = batch.true_joint() - h * posteriors.evidence
        return value, batch.one_hot(), h[:, None] * posteriors.P


@dataclass(frozen=True, kw_only=True)
class Hybrid(SemiSupervised, MMI):
    """MMI + α Σ log p(X) over the unlabeled sequences (Huang 2009, equation 1).

    Parameters
    ----------
    alpha : float or "auto", default "auto"
        "auto" is the number of labeled sequences over that of unlabeled sequences, at most 1.
    tau, scale, per_frame, h, update
        As for `MMI`. The scale acts on the labeled sequences only.
    """

    name = "hybrid"
    per_frame: bool = MMI.per_frame
    tau: float = MMI.tau

    def default_alpha(self, totals: Totals) -> float:
        """l / u, at most 1: the unlabeled data together weigh no more than the labeled ones."""
        return totals.labeled / totals.unlabeled if 0 < totals.labeled < totals.unlabeled else 1.0

    def __call__(self, batch: Batch) -> Terms:
        # Scaled posteriors would spread each unlabeled sequence over the classes, and blur them.
        scales = np.where(batch.labeled, self.scales(batch), 1.0)
        posteriors = batch.posteriors(scales)
        value, Y, P = self._labeled(batch, posteriors)
        alpha = self.unlabeled_weight(batch.totals) * ~batch.labeled
        values = {"labeled": value, "unlabeled": alpha * posteriors.evidence}
        return Terms(values, Y, P, alpha[:, None] * posteriors.P, scales=scales)


@dataclass(frozen=True, kw_only=True)
class MMIEntropy(SemiSupervised, MMI):
    """MMI / l − α × the mean entropy of the unlabeled data's posteriors (Huang 2010, equation 3).

    Parameters
    ----------
    alpha : float or "auto", default "auto"
        It weighs two averages, where the other criteria's α weighs sums. "auto" is 1.
    tau, scale, per_frame, h, update
        As for `MMI`.
    """

    name = "mmi-entropy"
    per_frame: bool = MMI.per_frame
    tau: float = MMI.tau

    def row_weight(self, totals: Totals) -> float:
        return 1 / (totals.labeled or totals.unlabeled)

    def unlabeled_weight(self, totals: Totals) -> float:
        alpha = super().unlabeled_weight(totals)
        return alpha / totals.unlabeled / self.row_weight(totals) if totals.unlabeled else 0.0

    def __call__(self, batch: Batch) -> Terms:
        scales = self.scales(batch)
        posteriors = batch.posteriors(scales)
        value, Y, P = self._labeled(batch, posteriors)
        mean = self.row_weight(batch.totals)  # 1 / l
        alpha = mean * self.unlabeled_weight(batch.totals) * ~batch.labeled  # α / u
        entropy = -(posteriors.P * posteriors.log_P).sum(axis=1)
        # The derivative of −H. The paper's equation 9 gives it as that of H.
        W = alpha[:, None] * posteriors.P * (posteriors.log_P + entropy[:, None])
        values = {"labeled": mean * value, "unlabeled": -alpha * entropy / scales}
        return Terms(values, mean * Y, mean * P + np.maximum(-W, 0), np.maximum(W, 0))
