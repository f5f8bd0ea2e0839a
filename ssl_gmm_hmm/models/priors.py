"""Priors: pseudo-frames of a fixed target, added to the objective."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .model import TABLES, Model
from .statistics import Statistics
from .tables import Table


@dataclass(frozen=True)
class Prior:
    """Three kinds of pseudo-frames. Each costs its number times KL(target ‖ model).

    Attributes
    ----------
    variance_frames : float
        Per Gaussian, with the pooled covariance and no pull on the mean. A tied covariance
        gets them once.
    smoothing : float
        Per mixture, spread evenly over its Gaussians or symbols.
    tau : float
        Per Gaussian and per row of each table, drawn from `target`. This is I-smoothing
        (Huang 2008, equations 7 to 11), and the prior of MAP adaptation.
    target : Model or None
    """

    variance_frames: float = 0.0
    smoothing: float = 0.0
    tau: float = 0.0
    target: Model | None = None

    def log_density(self, model: Model) -> float:
        """The prior's share of the objective; 0 is the most."""
        costs = [_divergence(counts, getattr(model, name)) for name, counts in self._counts(model)]
        return -float(sum(costs + model.emission.prior_costs(*self._for_emissions)))

    def statistics(self, model: Model) -> Statistics:
        """The pseudo-frames' statistics, about the means of `model`."""
        result = model.zero_statistics()
        for name, counts in self._counts(model):
            getattr(result, name)[:] += counts
        model.emission.add_prior(result, *self._for_emissions)
        return result

    @property
    def _for_emissions(self) -> tuple[float, float, Any]:
        if self.target is None:
            return self.variance_frames, 0.0, None
        return self.variance_frames, self.tau, self.target.emission

    def _counts(self, model: Model) -> list[tuple[str, np.ndarray]]:
        """Pseudo-counts, with the name of their table."""
        counts = []
        if self.smoothing:
            sizes = np.diff(model.weights.offsets)
            counts.append(("weights", self.smoothing / np.repeat(sizes, sizes)))
        if self.tau and self.target is not None:
            counts += [(name, self.tau * getattr(self.target, name).shares()) for name in TABLES]
        return counts


def _divergence(counts: np.ndarray, table: Table) -> float:
    used = counts > 0
    wanted = counts[used] / table.row_totals(counts)[used]
    return float(counts[used] @ np.log(wanted / np.maximum(table.shares()[used], 1e-300)))
