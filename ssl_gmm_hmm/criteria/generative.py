"""Criteria that maximize a likelihood."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_integer, check_number
from .base import Batch, Criterion, Terms
from .settings import SemiSupervised


@dataclass(frozen=True, kw_only=True)
class ML(Criterion):
    """Σ log p(X, y) over the labeled sequences: Baum-Welch.

    Parameters
    ----------
    tau : float, default 0
        Pseudo-frames that hold the model near its start.
    """

    name = "ml"
    discriminative = False
    tau: float = 0.0

    def __post_init__(self) -> None:
        check_number("tau", self.tau)

    @property
    def uses_unlabeled(self) -> bool:
        return False

    def __call__(self, batch: Batch) -> Terms:
        return Terms({"labeled": batch.true_joint()}, batch.one_hot())


@dataclass(frozen=True, kw_only=True)
class Generative(SemiSupervised):
    """Σ log p(X, y) over the labeled sequences + α Σ log p(X) over the others.

    Huang 2009, equation 12; at α = 1, Inoue and Ueda, equation 11.

    Parameters
    ----------
    alpha : float or "auto", default "auto"
        "auto" is 1, which gives the likelihood of all data.
    top : int, optional
        Accumulate an unlabeled sequence for its `top` likeliest classes only (Inoue and Ueda,
        section 5.4). The objective may then fall.
    scale : float or "auto", default "auto"
        The posterior scale κ. "auto" is 1, and 4 / √dims if `per_frame`.
    per_frame : bool, default False
        If True, κ is `scale` / length, at most 1.
    tau : float, default 0
        Pseudo-frames that hold the model near its start.
    """

    name = "generative"
    discriminative = False
    top: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.top is not None:
            check_integer("top", self.top)

    def __call__(self, batch: Batch) -> Terms:
        values = {"labeled": batch.true_joint(), "unlabeled": np.zeros(len(batch.labels))}
        if batch.labeled.all():
            return Terms(values, batch.one_hot())
        alpha = self.unlabeled_weight(batch.totals) * ~batch.labeled
        P, _, evidence = batch.posteriors(self.scales(batch))
        if self.top is not None and self.top < P.shape[1]:
            np.put_along_axis(P, np.argpartition(-P, self.top, axis=1)[:, self.top :], 0, axis=1)
        values["unlabeled"] = alpha * evidence
        return Terms(values, batch.one_hot(), unlabeled=alpha[:, None] * P)
