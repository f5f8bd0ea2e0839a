"""Cross-validation in scikit-learn with unlabeled data."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator, StratifiedKFold

from .._checks import check_integer
from ..data.labels import encode_labels


class SemiSupervisedCV(BaseCrossValidator):
    """A splitter that tests on labeled examples only, and always trains on the unlabeled ones.

    Pass it as ``cv=`` to `cross_val_score`, `cross_validate` or `GridSearchCV`.

    Parameters
    ----------
    cv : int or splitter, default 5
        How to split the labeled examples. A number gives stratified folds: as many as that, or
        as the largest class has labels. A class's only label then always stays in training.
    unlabeled : default -1
        As for the classifier: None, NaN and this label mark an example as unlabeled.

    Examples
    --------
    >>> y = ["yes", "no", None, "yes", "no", None]
    >>> for train, test in SemiSupervisedCV().split(range(6), y):
    ...     print(train, test)
    [2 3 4 5] [0 1]
    [0 1 2 5] [3 4]
    """

    __metadata_request__split = {"groups": True}  # noqa: RUF012

    def __init__(self, cv: Any = 5, *, unlabeled: Any = -1) -> None:
        self.cv, self.unlabeled = cv, unlabeled

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the indices to train on and to test on.

        Parameters
        ----------
        X : array or list of sequences
        y : array-like of shape (n_examples,)
        groups : array-like of shape (n_examples,), optional
            For a `cv` such as `GroupKFold`. The unlabeled examples of a group that is held out
            whole are left out of training too.
        """
        if y is None:
            raise ValueError("SemiSupervisedCV needs y, to tell which examples are labeled")
        labels = encode_labels(y, len(X), 0, self.unlabeled)[1]
        cv, testable = self.cv, labels >= 0
        if isinstance(cv, Integral):
            check_integer("cv", cv, 2)
            if groups is not None:
                raise ValueError("groups need a cv that uses them, such as GroupKFold()")
            counts = np.bincount(labels + 1)[labels + 1]
            testable &= counts > 1
            if not testable.any():
                raise ValueError("no class has two labeled examples, so none can be held out")
            cv = StratifiedKFold(min(int(cv), int(counts[testable].max())))
        elif not hasattr(cv, "get_n_splits"):
            raise ValueError(f"cv must be a number of folds or a splitter, not {cv!r}")
        own, others = np.flatnonzero(testable), np.flatnonzero(~testable)
        groups = None if groups is None else np.asarray(groups)
        for train, test in cv.split(own, labels[own], None if groups is None else groups[own]):
            kept = others
            if groups is not None:
                held_out = np.setdiff1d(groups[own[test]], groups[own[train]])
                kept = others[~np.isin(groups[others], held_out)]
            yield np.sort(np.concatenate([own[train], kept])), own[test]

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of splits.

        Parameters
        ----------
        X, y, groups
            As for `split`. Without `y`, the result is that for enough labels.
        """
        if y is not None:
            return sum(1 for _ in self.split(y, y, groups))
        return int(self.cv) if isinstance(self.cv, Integral) else self.cv.get_n_splits()
