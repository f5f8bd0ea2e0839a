"""Priors: pseudo-frames of a fixed target, added to the objective."""

from dataclasses import dataclass, replace

import numpy as np

from .gaussians import Gaussians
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
        (Huang 2008, equations 7 to 11), and what keeps an adapted model near its start.
    target : Model or None
    """

    variance_frames: float = 0.0
    smoothing: float = 0.0
    tau: float = 0.0
    target: Model | None = None

    def log_density(self, model: Model) -> float:
        """The prior's share of the objective; 0 is the most."""
        cost = sum(
            _divergence(counts, getattr(model, name)) for name, counts in self._counts(model)
        )
        gaussians = model.gaussians
        if gaussians is not None:
            if self.variance_frames:
                divergence = gaussians.divergence_from(_pooled(gaussians)).sum()
                cost += self._variance_frames_each(gaussians) * divergence
            if self.tau and self.target is not None and self.target.gaussians is not None:
                cost += self.tau * gaussians.divergence_from(self.target.gaussians).sum()
        return -float(cost)

    def statistics(self, model: Model) -> Statistics:
        """The pseudo-frames' statistics, about the means of `model`."""
        result = Statistics.zeros(model)
        for name, counts in self._counts(model):
            getattr(result, name)[:] += counts
        gaussians = model.gaussians
        if gaussians is None:
            return result
        if self.variance_frames:
            result.variance_frames[:] = self._variance_frames_each(gaussians)
            result.scatter[:] += self.variance_frames * gaussians.pooled
        if self.tau and self.target is not None and self.target.gaussians is not None:
            target = self.target.gaussians
            counts, gaps = np.full(len(target), self.tau), target.means - gaussians.means
            result.occupancy[:] = counts
            result.sums[:] = self.tau * gaps
            result.scatter[:] += target.scatter_expected(counts) + target.scatter_of(counts, gaps)
        return result

    def _counts(self, model: Model) -> list[tuple[str, np.ndarray]]:
        """Pseudo-counts, with the name of their table."""
        counts = []
        if self.smoothing:
            sizes = np.diff(model.weights.offsets)
            counts.append(("weights", self.smoothing / np.repeat(sizes, sizes)))
        if self.tau and self.target is not None:
            counts += [(name, self.tau * getattr(self.target, name).shares()) for name in TABLES]
        return counts

    def _variance_frames_each(self, gaussians: Gaussians) -> float:
        return self.variance_frames / (len(gaussians) if gaussians.covariance_type == "tied" else 1)


def _pooled(gaussians: Gaussians) -> Gaussians:
    """The same means with the pooled covariance."""
    if gaussians.has_matrices:
        return replace(gaussians, covariances=gaussians.pooled, covariance_type="tied")
    variances = np.broadcast_to(gaussians.pooled, gaussians.means.shape)
    return replace(gaussians, covariances=variances, covariance_type="diag")


def _divergence(counts: np.ndarray, table: Table) -> float:
    used = counts > 0
    wanted = counts[used] / table.row_totals(counts)[used]
    return float(counts[used] @ np.log(wanted / np.maximum(table.shares()[used], 1e-300)))
