"""Error rate, confusions, perplexity and McNemar's test, over the labeled examples."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from ..data.labels import UNLABELED, encode_labels, find

Folding = Mapping[Any, Any] | None


class Confusion(NamedTuple):
    """A confusion matrix.

    Attributes
    ----------
    classes : ndarray of shape (n_classes,)
        The sorted classes that occur among the labels or the predictions.
    counts : ndarray of shape (n_classes, n_classes)
        ``counts[i, j]`` examples of ``classes[i]`` were predicted as ``classes[j]``.
    """

    classes: np.ndarray
    counts: np.ndarray


class McNemar(NamedTuple):
    """The result of McNemar's test.

    Attributes
    ----------
    only_first, only_second : int
        The numbers of examples that only the first, or only the second, classifier got right.
    p_value : float
        The exact two-sided p-value.
    """

    only_first: int
    only_second: int
    p_value: float


def error_rate(y_true: Any, y_pred: Any, *, fold: Folding = None, unlabeled: Any = -1) -> float:
    """Compute the proportion of labeled examples that are misclassified.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_examples,)
    fold : mapping, optional
        Applied to both before they are compared, such as `features.TIMIT_48_TO_39`. A label that
        it lacks stays as it is. Examples whose true label it maps to None are left out.
    unlabeled : default -1
        Examples whose true label is this, None or NaN are left out.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> error_rate([0, 1, 2, 2, -1], [0, 2, 2, 2, 0])
    0.25
    >>> error_rate([0, 1, 2, 2, -1], [0, 2, 2, 2, 0], fold={2: 1})
    0.0
    """
    _, (true, predicted) = _encode(y_true, [y_pred], fold, unlabeled)
    return float(np.mean(true != predicted))


def confusion_matrix(
    y_true: Any, y_pred: Any, *, fold: Folding = None, unlabeled: Any = -1
) -> Confusion:
    """Count each pair of true and predicted class.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_examples,)
    fold, unlabeled
        As in `error_rate`.

    Returns
    -------
    Confusion
        `classes` of shape (n_classes,), and `counts` of shape (n_classes, n_classes).

    Examples
    --------
    >>> confusion_matrix(["a", "a", "b"], ["a", "b", "b"]).counts.tolist()
    [[1, 1], [0, 1]]
    """
    classes, (true, predicted) = _encode(y_true, [y_pred], fold, unlabeled)
    counts = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(counts, (true, predicted), 1)
    return Confusion(classes, counts)


def mcnemar(
    y_true: Any, first: Any, second: Any, *, fold: Folding = None, unlabeled: Any = -1
) -> McNemar:
    """Test whether two classifiers have the same error rate on the same examples.

    This is the exact binomial form of McNemar's test, so it holds for few disagreements too.

    Parameters
    ----------
    y_true : array-like of shape (n_examples,)
    first, second : array-like of shape (n_examples,)
        The two classifiers' predictions.
    fold, unlabeled
        As in `error_rate`.

    Returns
    -------
    McNemar

    Examples
    --------
    >>> result = mcnemar([1, 1, 1, 1, 1], [1, 1, 1, 1, 1], [0, 0, 0, 0, 1])
    >>> result.only_first, result.only_second, round(result.p_value, 3)
    (4, 0, 0.125)
    """
    _, (true, a, b) = _encode(y_true, [first, second], fold, unlabeled)
    only_a, only_b = int(np.sum((a == true) & (b != true))), int(np.sum((b == true) & (a != true)))
    tail = bdtr(min(only_a, only_b), only_a + only_b, 0.5)
    return McNemar(only_a, only_b, min(1.0, 2 * float(tail)))


def perplexity(
    y_true: Any, log_proba: ArrayLike, classes: Any, *, fold: Folding = None, unlabeled: Any = -1
) -> float:
    """Compute exp of minus the mean log posterior of the true class (Salojärvi et al., 2005).

    Parameters
    ----------
    y_true : array-like of shape (n_examples,)
    log_proba : array-like of shape (n_examples, n_classes)
        From ``predict_log_proba``.
    classes : array-like of shape (n_classes,)
        The estimator's ``classes_``.
    fold, unlabeled
        As in `error_rate`. The posteriors of classes that fold together add up.

    Returns
    -------
    float
        1 for a confident and correct classifier, the number of classes for uniform posteriors,
        and infinite if a true class is not among `classes`.

    Examples
    --------
    >>> round(perplexity(["a", "b"], np.log([[0.5, 0.5], [0.5, 0.5]]), ["a", "b"]), 6)
    2.0
    """
    scores = np.asarray(log_proba, np.float64)
    if scores.shape != (len(y_true), len(classes)):
        raise ValueError(
            f"log_proba has the shape {scores.shape}, "
            f"but there are {len(y_true)} labels and {len(classes)} classes"
        )
    if not (scores <= 1e-4).all():
        raise ValueError("log_proba holds NaN or positive values: pass predict_log_proba's result")
    labeled, true = _labeled_examples(y_true, fold, unlabeled)
    known, codes = np.unique(true, return_inverse=True)
    matches = find(_fold_labels(np.asarray(classes), fold), known) == codes[:, None]
    log_posteriors = np.logaddexp.reduce(np.where(matches, scores[labeled], -np.inf), axis=1)
    with np.errstate(over="ignore"):
        return float(np.exp(-log_posteriors.mean()))


def _fold_labels(labels: np.ndarray, fold: Folding) -> np.ndarray:
    """Apply `fold`. A label that it maps to None stays, so that predicting it is an error."""
    if not fold:
        return labels
    return np.array([old if (new := fold.get(old)) is None else new for old in labels.tolist()])


def _labeled_examples(y_true: Any, fold: Folding, unlabeled: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of the examples that are evaluated, and their folded labels."""
    classes, codes = encode_labels(y_true, len(y_true), 0, unlabeled)
    kept = [code for code, c in enumerate(classes.tolist()) if (fold or {}).get(c, c) is not None]
    labeled = np.flatnonzero(np.isin(codes, kept))
    if len(labeled) == 0:
        raise ValueError("there are no labeled examples to evaluate")
    return labeled, _fold_labels(classes, fold)[codes[labeled]]


def _encode(
    y_true: Any, predictions: list[Any], fold: Folding, unlabeled: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes that occur, and the true and each predicted label as indices into them."""
    labeled, true = _labeled_examples(y_true, fold, unlabeled)
    columns = [true]
    for y_pred in predictions:
        if len(y_pred) != len(y_true):
            raise ValueError(f"there are {len(y_true)} labels but {len(y_pred)} predictions")
        classes, codes = encode_labels(y_pred, len(y_pred), 0, None)
        if len(missing := labeled[codes[labeled] == UNLABELED]):
            raise ValueError(f"example {missing[0]} has a label but no prediction")
        columns.append(_fold_labels(classes, fold)[codes[labeled]])
    if len({column.dtype.kind in "US" for column in columns}) > 1:
        raise ValueError("labels and predictions must be both text or both numbers")
    classes, codes = np.unique(np.concatenate(columns), return_inverse=True)
    return classes, codes.reshape(len(columns), -1)
