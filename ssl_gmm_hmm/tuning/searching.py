"""The search for α and τ on a development set."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_number, is_auto
from ..criteria.settings import SemiSupervised
from ..data import Dataset
from ..estimators.base import Classifier, as_dataset
from .critical import critical_alpha
from .refits import criterion_of, seeded, variant

_FACTOR = 3.0  # The ratio of two neighboring values on the geometric grid.
_MAX_STEPS = 6  # The most grid points that are tried in one direction.
_PATIENCE = 2  # A direction ends after this many grid points without a better model.


class Trial(NamedTuple):
    """One fit of a search, at its best step.

    Attributes
    ----------
    alpha : float or None
        None for a criterion without one.
    tau, dev_error, dev_perplexity : float
    """

    alpha: float | None
    tau: float
    dev_error: float
    dev_perplexity: float


@dataclass(frozen=True)
class Search:
    """What `search` found.

    Attributes
    ----------
    best : GMMClassifier or HMMClassifier
        Fitted; its `criterion` holds the chosen values.
    alpha : float or None
    tau : float
    critical_alpha : float or None
        None if the search did not need it.
    trials : list of Trial
        In the order in which they were tried.
    """

    best: Classifier
    alpha: float | None
    tau: float
    critical_alpha: float | None
    trials: list[Trial]


def search(
    classifier: Classifier,
    X: Any,
    y: Any = None,
    *,
    dev: Any,
    alphas: Iterable[float] | None = None,
    taus: Iterable[float] | None = None,
    lengths: Any = None,
    sample_weight: Any = None,
) -> Search:
    """Choose α and τ by the error on `dev`, and among equal errors by the perplexity.

    Parameters
    ----------
    classifier : GMMClassifier or HMMClassifier
        It is not changed. `criterion="auto"` means "hybrid" here.
    X, y, lengths, sample_weight, dev
        As for `fit`. Each trial stops early on `dev`.
    alphas : list of float, optional
        By default it starts at the critical α and goes up by factors of 3, past the default α and
        while that helps, and then down. An `alpha` that is set on the classifier or its criterion
        is kept.
    taus : list of float, optional
        By default it goes likewise from the criterion's τ, at the best α. A τ of 0 is kept.

    Returns
    -------
    Search
    """
    data = as_dataset(classifier, X, y, lengths, sample_weight)
    if dev is None:
        raise ValueError("search needs dev, a Dataset or a pair (X, y) of labeled sequences")
    trials = _Trials(seeded(classifier), data, dev, criterion_of(classifier, "hybrid"))
    criterion = trials.criterion
    settable = getattr(criterion, "__dataclass_fields__", {})
    for name, values in (("alpha", alphas), ("tau", taus)):
        if values is not None and name not in settable:
            raise ValueError(f"criterion {criterion.name!r} has no {name} to search for")
    free_tau = taus is None and "tau" in settable and criterion.tau > 0
    if not ("alpha" in settable or free_tau or taus is not None):
        raise ValueError(f"criterion {criterion.name!r} has no alpha or tau to search for")

    critical, grid = None, [trials.given_alpha] if alphas is None else _listed("alphas", alphas)
    free_alpha = is_auto(grid[0]) and data.totals.unlabeled > 0
    if free_alpha and isinstance(criterion, SemiSupervised):
        critical = critical_alpha(trials.template, data)
    if is_auto(grid[0]):
        default = trials.criterion.for_data(data.totals).alpha
        grid = [critical if critical and critical < math.inf else default]
    for tau in [criterion.tau] if taus is None else _listed("taus", taus):
        for alpha in grid:
            trials.run(alpha, tau)
    if free_alpha:
        # Where the classes are easy to separate, the critical α lies far below the best one.
        trials.line_search("alpha", reach=default / _FACTOR)
    if free_tau:
        trials.line_search("tau")
    assert trials.fitted is not None
    return Search(trials.fitted, trials.best.alpha, trials.best.tau, critical, trials.tried)


@dataclass
class _Trials:
    """The trials so far, and the classifier of the best one."""

    template: Classifier
    data: Dataset
    dev: Any
    criterion: Any
    tried: list[Trial] = field(default_factory=list)
    fitted: Classifier | None = None

    @property
    def given_alpha(self) -> Any:
        """A number, "auto", or None if the criterion has no α."""
        own, given = getattr(self.criterion, "alpha", None), self.template.get_params()["alpha"]
        return own if own is None or is_auto(given) else given

    @property
    def best(self) -> Trial:
        return min(self.tried, key=lambda trial: (trial.dev_error, trial.dev_perplexity))

    def run(self, alpha: float | None, tau: float) -> bool:
        """Fit with these values, and tell whether they are the best yet."""
        given = {"alpha": alpha, "tau": tau}
        settings = {
            name: given[name] for name in given.keys() & self.criterion.__dataclass_fields__
        }
        fitted = variant(self.template, criterion=replace(self.criterion, **settings), alpha="auto")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The dev set picks the step.
            record = fitted.fit(self.data, dev=self.dev).history_[fitted.best_iter_]
        assert record.dev_error is not None and record.dev_perplexity is not None
        self.tried.append(Trial(alpha, tau, record.dev_error, record.dev_perplexity))
        if self.best is self.tried[-1]:
            self.fitted = fitted
        return self.fitted is fitted

    def line_search(self, name: str, reach: float = 0.0) -> None:
        """Vary one value of the best trial upward, at least to `reach`, and then downward."""
        start: dict[str, Any] = {"alpha": self.best.alpha, "tau": self.best.tau}
        highest = start[name]
        while 0 < highest < reach:
            highest *= _FACTOR
            self.run(**start | {name: highest})
        for value, factor in ((highest, _FACTOR), (start[name], 1 / _FACTOR)):
            misses = 0
            for _ in range(_MAX_STEPS):
                value *= factor
                misses = 0 if self.run(**start | {name: value}) else misses + 1
                if misses == _PATIENCE:
                    break


def _listed(name: str, values: Any) -> list[Any]:
    items = list(values) if np.iterable(values) else [values]
    if not items:
        raise ValueError(f"{name} is empty")
    for value in items:
        check_number(f"each of {name}", value)
    return [float(value) for value in items]
