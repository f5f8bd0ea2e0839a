"""Error rate, confusions, perplexity and McNemar's test, over the rows that have a label."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from ..data.labels import UNLABELED, encode_labels, find

Folding = Mapping[Any, Any] | None


class Confusion(NamedTuple):
    """``counts[i, j]`` rows of ``classes[i]`` were predicted as ``classes[j]``."""

    classes: np.ndarray
    counts: np.ndarray


class McNemar(NamedTuple):
    """The rows that only one of two classifiers got right, and the two-sided p-value."""

    only_first: int
    only_second: int
    p_value: float


def error_rate(y_true: Any, y_pred: Any, *, fold: Folding = None, unlabeled: Any = -1) -> float:
    """Return the share of labeled rows that are predicted wrongly.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_rows,)
    fold : mapping, optional
        Applied to both before they are compared, such as `features.TIMIT_48_TO_39`. A label that
        it lacks stays as it is. Rows whose true label it maps to None are left out.
    unlabeled : default -1
        Rows whose true label is this, None or NaN are left out.
    """
    _, (true, predicted) = _coded(y_true, [y_pred], fold, unlabeled)
    return float(np.mean(true != predicted))


def confusion_matrix(
    y_true: Any, y_pred: Any, *, fold: Folding = None, unlabeled: Any = -1
) -> Confusion:
    """Count each pair of true and predicted class. The parameters are those of `error_rate`."""
    classes, (true, predicted) = _coded(y_true, [y_pred], fold, unlabeled)
    counts = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(counts, (true, predicted), 1)
    return Confusion(classes, counts)


def mcnemar(
    y_true: Any, first: Any, second: Any, *, fold: Folding = None, unlabeled: Any = -1
) -> McNemar:
    """Test whether two classifiers' predictions for the same rows have the same error rate.

    This is the exact binomial form of the test, so it holds for few disagreements too.
    `fold` and `unlabeled` are as in `error_rate`.
    """
    _, (true, a, b) = _coded(y_true, [first, second], fold, unlabeled)
    only_a, only_b = int(np.sum((a == true) & (b != true))), int(np.sum((b == true) & (a != true)))
    tail = bdtr(min(only_a, only_b), only_a + only_b, 0.5)
    return McNemar(only_a, only_b, min(1.0, 2 * float(tail)))


def perplexity(
    y_true: Any, log_proba: ArrayLike, classes: Any, *, fold: Folding = None, unlabeled: Any = -1
) -> float:
    """Return exp of minus the mean log posterior of the true class (Salojärvi et al., 2005).

    It is 1 for a sure and right classifier, the number of classes for one that guesses evenly,
    and infinite if a true class is not among `classes`.

    Parameters
    ----------
    y_true : array-like of shape (n_rows,)
    log_proba : array of shape (n_rows, n_classes)
        From ``predict_log_proba``.
    classes : array-like of shape (n_classes,)
        The estimator's ``classes_``.
    fold, unlabeled
        As in `error_rate`. The posteriors of classes that fold together add up.
    """
    scores = np.asarray(log_proba, np.float64)
    if scores.shape != (len(y_true), len(classes)):
        raise ValueError(
            f"log_proba has the shape {scores.shape}, "
            f"but there are {len(y_true)} labels and {len(classes)} classes"
        )
    if not (scores <= 1e-4).all():
        raise ValueError("log_proba holds NaN or positive values: pass predict_log_proba's result")
    rows, true = _truth(y_true, fold, unlabeled)
    known, codes = np.unique(true, return_inverse=True)
    matches = find(_folded(np.asarray(classes), fold), known) == codes[:, None]
    log_posteriors = np.logaddexp.reduce(np.where(matches, scores[rows], -np.inf), axis=1)
    with np.errstate(over="ignore"):
        return float(np.exp(-log_posteriors.mean()))


def _folded(labels: np.ndarray, fold: Folding) -> np.ndarray:
    """Fold `labels`; one that maps to None stays, so that predicting it counts as an error."""
    if not fold:
        return labels
    return np.array([old if (new := fold.get(old)) is None else new for old in labels.tolist()])


def _truth(y_true: Any, fold: Folding, unlabeled: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows that count, and their folded labels."""
    classes, codes = encode_labels(y_true, len(y_true), 0, unlabeled)
    kept = [code for code, c in enumerate(classes.tolist()) if (fold or {}).get(c, c) is not None]
    rows = np.flatnonzero(np.isin(codes, kept))
    if len(rows) == 0:
        raise ValueError("there are no labeled rows to evaluate")
    return rows, _folded(classes, fold)[codes[rows]]


def _coded(
    y_true: Any, predictions: list[Any], fold: Folding, unlabeled: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The classes that occur, and the truth and each prediction as rows of indices into them."""
    rows, true = _truth(y_true, fold, unlabeled)
    columns = [true]
    for y_pred in predictions:
        if len(y_pred) != len(y_true):
            raise ValueError(f"there are {len(y_true)} labels but {len(y_pred)} predictions")
        classes, codes = encode_labels(y_pred, len(y_pred), 0, None)
        if (codes[rows] == UNLABELED).any():
            raise ValueError(f"row {rows[codes[rows].argmin()]} has a label but no prediction")
        columns.append(_folded(classes, fold)[codes[rows]])
    if len({column.dtype.kind in "US" for column in columns}) > 1:
        raise ValueError("labels and predictions must be both text or both numbers")
    classes, codes = np.unique(np.concatenate(columns), return_inverse=True)
    return classes, codes.reshape(len(columns), -1)
