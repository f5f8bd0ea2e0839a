"""Self-training, the papers' baseline."""

from typing import Any

import numpy as np

from .._checks import check_flag, check_integer, check_number, is_auto
from ..data import Dataset
from ..estimators.base import Classifier, as_dataset
from ..training import Choice
from .refits import seeded, variant


def self_train(
    classifier: Classifier,
    X: Any,
    y: Any = None,
    *,
    threshold: float = 0.0,
    rounds: int = 5,
    keep_labeled: bool = True,
    lengths: Any = None,
    sample_weight: Any = None,
) -> Classifier:
    """Fit on the labels, then label the other sequences and fit again (Inoue and Ueda, section 3).

    Parameters
    ----------
    classifier : GMMClassifier or HMMClassifier
        It is not changed. `criterion="auto"` means "ml" here. With `warm_start=True`, every
        round starts from its fitted model, and `y` needs no labels.
    X, y, lengths, sample_weight
        As for `fit`.
    threshold : float, default 0
        The least posterior at which a sequence takes its predicted class. Each round judges all
        unlabeled sequences anew.
    rounds : int, default 5
        The most fits on pseudo-labels. It stops early when they no longer change.
    keep_labeled : bool, default True
        If False, the rounds leave out the given labels, but for those of a class that no other
        sequence was assigned to.

    Returns
    -------
    classifier
        A fitted copy. `choices_["self_training"]` counts the pseudo-labels of each round.

    Examples
    --------
    >>> from ssl_gmm_hmm import GMMClassifier
    >>> X, y = [[0.0], [5.0], [0.4], [4.7]], [0, 1, -1, -1]
    >>> self_train(GMMClassifier(), X, y).transduction_.tolist()
    [0, 1, 0, 1]
    """
    check_number("threshold", threshold, 0, 1)
    check_integer("rounds", rounds, 0)
    check_flag("keep_labeled", keep_labeled)
    data = as_dataset(classifier, X, y, lengths, sample_weight)
    template = seeded(classifier)
    if is_auto(template.get_params()["criterion"]):
        template.set_params(criterion="ml")
    fitted = variant(template)
    if data.totals.labeled or not (fitted.get_params()["warm_start"] and hasattr(fitted, "model_")):
        fitted.fit(data)
    data = data.with_classes(fitted.classes_)

    predicted, counts = np.full(len(data), -1), []
    for _ in range(rounds):
        before, predicted = predicted, _confident_classes(fitted, data, threshold)
        if np.array_equal(before, predicted) or (predicted < 0).all():
            break
        fitted = variant(template).fit(_relabeled(data, predicted, keep_labeled))
        counts.append(int((predicted >= 0).sum()))
    fitted.transduction_ = np.where(
        data.labeled, fitted.classes_[data.labels], fitted.predict(data)
    )
    report = Choice(counts, f"examples per round with a posterior of at least {threshold:g}")
    fitted.choices_ = fitted.choices_ | {"self_training": report}
    return fitted


def _confident_classes(fitted: Classifier, data: Dataset, threshold: float) -> np.ndarray:
    """The predicted class of each unlabeled sequence that reaches the threshold, or else -1."""
    P = fitted.predict_proba(data)
    taken = ~data.labeled & (data.weights > 0) & (P.max(axis=1) >= threshold)
    return np.where(taken, P.argmax(axis=1), -1)


def _relabeled(data: Dataset, predicted: np.ndarray, keep_labeled: bool) -> Dataset:
    result = data.with_pseudo_labels(predicted, 1)
    if keep_labeled:
        return result
    return result.with_weights(data.weights * ~(data.labeled & np.isin(data.labels, predicted)))
