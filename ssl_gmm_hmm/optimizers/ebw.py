"""Extended Baum-Welch."""

from dataclasses import dataclass

import numpy as np

from .._checks import check_flag, check_number
from ..models import Table
from ..models.tables import MIN_PROBABILITY
from .base import Evaluation
from .damping import Damped

_SUFFICIENT_GAIN = 0.25  # Merialdo's update must promise this share of the exact update's gain.


@dataclass(frozen=True, kw_only=True)
class EBW(Damped):
    """Extended Baum-Welch (Huang 2009, equations 6 to 11). Without a denominator it is EM.

    Parameters
    ----------
    damping : float, default 1
        The constant E. Each Gaussian's D is the larger of E times its denominator count, and
        twice the least D that keeps its covariance positive. Larger values take shorter steps.
    merialdo : bool, default True
        Update mixture weights in Merialdo's form. It is not the gradient, so a mixture for which
        it points downhill, or gains little, takes the exact update of the other tables.
    backtrack : bool, default True
        If a step lowers the objective, shorten it for the parameter groups that overshot and
        try again.
    """

    name = "ebw"
    damping: float = 1.0
    merialdo: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("damping", self.damping, above=True)
        check_flag("merialdo", self.merialdo)

    def _damping(self, current: Evaluation) -> tuple[np.ndarray, np.ndarray]:
        D = self.damping * current.denominator.occupancy
        return D, D

    def _shares(self, name: str, current: Evaluation) -> np.ndarray:
        table = getattr(current.model, name)
        positive, negative = (getattr(s, name) for s in (current.positive, current.denominator))
        exact = exact_shares(table, positive, negative, self.damping)
        mixtures = name == "weights" and bool(current.model.emission.groups)
        if not (self.merialdo and mixtures and negative.any()):
            return exact
        merialdo = merialdo_shares(table, current.numerator.weights, negative)
        gain, exact_gain = (
            _gain(table, positive, negative, shares) for shares in (merialdo, exact)
        )
        return np.where((exact_gain > 0) & (gain > _SUFFICIENT_GAIN * exact_gain), merialdo, exact)


def exact_shares(
    table: Table, positive: np.ndarray, negative: np.ndarray, damping: float
) -> np.ndarray:
    """(net + D·p) / (Σ net + D), which moves each entry the way of its gradient.

    D is per entry, so that one rare entry with a denominator count does not hold back its row.
    """
    p = table.positive_shares()
    net_total = table.row_totals(positive - negative)
    D = negative / p + np.maximum(damping * table.row_totals(negative), -2 * net_total)
    total = np.maximum(net_total + D, 1e-100)
    return table.normalized(np.maximum(positive - negative + D * p, 0) / total)


def merialdo_shares(table: Table, numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Huang 2009, equations 10 and 11."""
    p = table.positive_shares()
    slope = table.normalized(numerator) - table.normalized(denominator)
    C = table.row_maxima(np.maximum(-2 * slope, p))
    return table.normalized(p * (slope + C))


def _gain(
    table: Table, positive: np.ndarray, negative: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Each row's rise in a concave function that has the objective's gradient."""
    ratios = np.maximum(shares, MIN_PROBABILITY / 2) / table.positive_shares()
    return table.row_totals(positive * np.log(ratios) - negative * (ratios - 1))
