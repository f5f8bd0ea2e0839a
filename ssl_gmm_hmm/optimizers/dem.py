"""Discriminative EM."""

from dataclasses import dataclass

import numpy as np

from ..criteria import Criterion, MMIEntropy
from ..models import Model, Table
from .base import Evaluation, Problem
from .damping import Damped

_BISECTIONS = 52


@dataclass(frozen=True, kw_only=True)
class DEM(Damped):
    """Discriminative EM (Salojärvi 2005): the denominator's curvature Λ sets each step's length.

    Parameters
    ----------
    backtrack : bool, default True
        If a step lowers the objective, shorten it for the parameter groups that overshot and
        try again. Λ is taken at the present model, so the bound is not global.
    """

    name = "dem"

    def check(self, criterion: Criterion, model: Model) -> None:
        if not criterion.discriminative:
            raise ValueError(
                f"optimizer 'dem' bounds a denominator, which the criterion {criterion.name!r} "
                "does not have; use 'em'"
            )
        if isinstance(criterion, MMIEntropy):
            raise ValueError(
                f"optimizer 'dem' cannot train the criterion {criterion.name!r}, as it has no "
                "bound for an entropy; use 'ebw', 'cg' or 'lbfgs'"
            )

    def begin(self, problem: Problem, model: Model) -> Evaluation:
        return problem.evaluate(model, curvature=True)

    def _damping(self, current: Evaluation) -> tuple[np.ndarray, np.ndarray]:
        free = current.denominator.occupancy  # Appendix B: Γ = Λ + Σ γ_F
        return free + current.curvature["means"], free + current.curvature["covariances"]

    def _shares(self, name: str, current: Evaluation) -> np.ndarray:
        table, free = getattr(current.model, name), getattr(current.denominator, name)
        if name == "priors":  # This bounds Σ P (1 − P) over the sequences from above.
            curvature = table.row_totals(free * (1 - table.normalized(free)))
        else:
            curvature = current.curvature[name][table.rows]
        f = getattr(current.net, name) + table.shares() * table.row_totals(free)
        return bound_maximum(table, f, np.maximum(curvature, 0))


def bound_maximum(table: Table, f: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """The rows μ that maximize Σ f log μ − Λ Σ (μ/p + p/μ) / 2 (section 3.2).

    With a multiplier γ for Σ μ = 1, each μ is the positive root of g μ² − f μ − Λ p / 2, where
    g = γ + Λ / 2p. A row's sum falls as γ rises, so bisection finds γ.
    """
    p = table.positive_shares()
    size = table.row_totals(np.abs(f))
    used = size > 1e-100
    size = np.where(used, size, 1)
    f, half = f / size, curvature / size / 2
    least = half / table.row_maxima(p)  # γ = −least leaves g = 0 for the likeliest entry

    def roots(log_excess: np.ndarray) -> np.ndarray:
        g = np.exp(log_excess) + (half / p - least)
        spread = np.sqrt(f**2 + 4 * half * p * g) + np.abs(f) + 1e-300
        return np.where(f >= 0, spread / (2 * g), 2 * half * p / spread)  # No cancellation.

    high = np.log(np.maximum(table.row_maxima(f / p), 1) + least)  # There, each μ ≤ p.
    low = high - 70
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_much = table.row_totals(roots(middle)) > 1
        low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
    return table.normalized(roots(high) * used)
