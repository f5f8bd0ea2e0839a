"""A criterion, its prior and the data, as the one function that an optimizer raises."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..criteria import Criterion
from ..data import Dataset, Totals
from ..models import Model
from ..models.priors import Prior
from ..optimizers.base import Evaluation, Subset
from .passes import Pass, Sums
from .warm_start import HeldClasses


@dataclass(frozen=True)
class Objective:
    """The optimizers' `Problem`. The data's labels must index the model's classes."""

    data: Dataset
    criterion: Criterion
    prior: Prior
    frozen: frozenset[str] = frozenset()
    n_jobs: int | None = 1
    seed: int = 0
    held: HeldClasses | None = None

    @cached_property
    def totals(self) -> Totals:
        """The sizes of the data."""
        return self.data.totals

    @property
    def row_weight(self) -> float:
        """What one labeled frame weighs."""
        return self.criterion.row_weight(self.totals)

    @property
    def frames(self) -> float:
        """The frames that the objective covers, each by its weight."""
        totals = self.totals
        unlabeled = self.criterion.unlabeled_weight(totals) * totals.unlabeled_frames
        return self.row_weight * (totals.labeled_frames + unlabeled)

    @property
    def noise(self) -> float:
        """A change of the objective that rounding alone can cause."""
        single = self.data.dtype == np.float32
        return self.frames * self.data.n_features * (1e-6 if single else 1e-11)

    def evaluate(self, model: Model, *, curvature: bool = False) -> Evaluation:
        """The objective and the statistics of `model`."""
        sums = self._run(Pass(model, self.criterion, self.totals, curvature=curvature))
        statistics = sums.statistics
        if statistics is None:
            raise ValueError(f"criterion {self.criterion.name!r} uses none of these sequences")
        if self.criterion.discriminative:
            denominator, unlabeled = statistics[1], statistics[2]
        else:
            denominator = unlabeled = model.zero_statistics()
        parts = sums.values | {"prior": sums.values.get("prior", 0) + self._log_prior(model)}
        prior = self.prior.statistics(model) * self.row_weight
        every = [statistics[0], denominator, unlabeled, prior]
        if self.held is not None:
            every = [self.held.masked(part, model) for part in every]
        return Evaluation(model, parts, every[0], every[1], every[2], every[3], sums.curvature)

    def value(self, model: Model, subset: Subset | None = None) -> float:
        """The objective alone; on a subset, an estimate of the whole one."""
        sums = self._run(Pass(model, self.criterion, self.totals, accumulate=False, subset=subset))
        share = 1.0 if subset is None else subset.share
        return sum(sums.values.values()) / share + self._log_prior(model)

    def _log_prior(self, model: Model) -> float:
        return self.row_weight * self.prior.log_density(model) + 0.0  # Adding 0.0 avoids -0.0.

    def _run(self, work: Pass) -> Sums:
        return work(self.data, self.n_jobs)
