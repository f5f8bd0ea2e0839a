"""What a criterion receives, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..data import Totals

# Smaller posteriors change no sum that matters, and as zeros they cost no backward pass.
_NEGLIGIBLE_LOG = -30.0


class Posteriors(NamedTuple):
    """Class posteriors at a scale κ, from the joint scores J = S + log priors.

    Attributes
    ----------
    P : ndarray of shape (n, n_classes)
        softmax(κ J).
    log_P : ndarray of shape (n, n_classes)
        Always finite.
    evidence : ndarray of shape (n,)
        log Σ exp(κ J) / κ, whose derivative by J is P. At κ = 1 it is log p(X).
    """

    P: np.ndarray
    log_P: np.ndarray
    evidence: np.ndarray


@dataclass(frozen=True)
class Batch:
    """Some sequences of the data, scored by the current model. Sequences of weight 0 are left out.

    Attributes
    ----------
    scores : ndarray of shape (n, n_classes)
        S = log p(X | c); -inf for a class that is impossible or was not needed.
    log_priors : ndarray of shape (n_classes,)
    labels : ndarray of shape (n,)
        A class index, or -1.
    lengths, weights, rows : ndarray of shape (n,)
        Frames, sample weights, and the sequences' indices in the whole data set.
    totals : Totals
        The sizes of the whole data set.
    n_features : int
        The dims of a frame; 1 for symbols.
    """

    scores: np.ndarray
    log_priors: np.ndarray
    labels: np.ndarray
    lengths: np.ndarray
    weights: np.ndarray
    rows: np.ndarray
    totals: Totals
    n_features: int = 1

    @property
    def labeled(self) -> np.ndarray:
        """Whether each sequence has a label."""
        return self.labels >= 0

    def one_hot(self) -> np.ndarray:
        """Y, with a row of zeros where there is no label."""
        return (self.labels[:, None] == np.arange(len(self.log_priors))).astype(np.float64)

    def true_joint(self) -> np.ndarray:
        """log p(X, y) of each labeled sequence, and 0 for the others."""
        joint = self.scores[np.arange(len(self.labels)), self.labels] + self.log_priors[self.labels]
        return np.where(self.labeled, joint, 0.0)

    def posteriors(self, scale: float | np.ndarray = 1.0) -> Posteriors:
        """The class posteriors.

        Parameters
        ----------
        scale : float or ndarray of shape (n,), default 1
            The posterior scale κ.

        Returns
        -------
        Posteriors
        """
        return softmax(self.scores + self.log_priors, scale)


def softmax(joint: np.ndarray, scale: float | np.ndarray = 1.0) -> Posteriors:
    """The posteriors for joint scores, of which each row has a finite one."""
    best = joint.max(axis=1)
    log_P = joint - best[:, None]
    log_P *= np.reshape(scale, (-1, 1))
    np.maximum(log_P, -1e300, out=log_P)
    P = np.exp(np.maximum(log_P, _NEGLIGIBLE_LOG))
    P *= log_P > _NEGLIGIBLE_LOG
    totals = P.sum(axis=1)
    P /= totals[:, None]
    log_totals = np.log(totals)
    log_P -= log_totals[:, None]
    return Posteriors(P, log_P, best + log_totals / scale)


@dataclass(frozen=True)
class Terms:
    """Each sequence's share of the objective, and its derivative by the scores.

    The derivative is `numerator + unlabeled - denominator`, each of shape (n, n_classes) and
    not negative. The training loop applies the sample weights.

    Attributes
    ----------
    values : dict of ndarray of shape (n,)
        The named parts of the objective, which the history reports.
    numerator, denominator, unlabeled : ndarray of shape (n, n_classes)
        The last two are optional.
    priors : ndarray of shape (n, n_classes), optional
        The derivative by the log priors. By default that by the scores, which is right for any
        function of their sum.
    scales : ndarray of shape (n,), optional
        The posterior scale κ of the denominator, if it is not 1. Only "dem" needs it.
    """

    values: dict[str, np.ndarray]
    numerator: np.ndarray
    denominator: np.ndarray | None = None
    unlabeled: np.ndarray | None = None
    priors: np.ndarray | None = None
    scales: np.ndarray | None = None

    @classmethod
    def from_gradient(cls, values: dict[str, np.ndarray], W: np.ndarray) -> Self:
        """Terms whose parts are the positive and the negative entries of a derivative.

        Parameters
        ----------
        values : dict of ndarray of shape (n,)
        W : ndarray of shape (n, n_classes)
            The derivative of the values' sum by the scores.

        Returns
        -------
        Terms
        """
        return cls(values, np.maximum(W, 0), np.maximum(-W, 0))


class Criterion(ABC):
    """An objective to maximize. Subclass it and write `__call__`.

    Attributes
    ----------
    discriminative : bool
        False promises that there is no denominator, and that a labeled sequence needs only the
        score of its own class. EM takes only such criteria.
    uses_unlabeled : bool
        False leaves the unlabeled sequences out of the batches.
    tau : float
        Pseudo-frames that hold each Gaussian and distribution near the starting model.
    """

    name: ClassVar[str] = "custom"
    discriminative: ClassVar[bool] = True
    tau: float = 0.0

    @property
    def uses_unlabeled(self) -> bool:
        """Whether unlabeled sequences count."""
        return True

    @property
    def frozen(self) -> frozenset[str]:
        """The parameter groups that this criterion does not train."""
        return frozenset()

    @abstractmethod
    def __call__(self, batch: Batch) -> Terms:
        """Evaluate a batch. It runs on several threads at once, so it must not change `self`.

        Parameters
        ----------
        batch : Batch

        Returns
        -------
        Terms
        """

    def for_data(self, totals: Totals) -> Self:
        """This criterion with its "auto" settings filled in."""
        return self

    def row_weight(self, totals: Totals) -> float:
        """What a labeled sequence weighs in the objective; priors and `tol` are scaled alike."""
        return 1.0

    def unlabeled_weight(self, totals: Totals) -> float:
        """What an unlabeled sequence weighs beside a labeled one, for counting frames in `tol`."""
        return float(self.uses_unlabeled)
