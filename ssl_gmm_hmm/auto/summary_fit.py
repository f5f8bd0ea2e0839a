"""Fitting the summary of a sequence: its mix of features, its penalty and its pseudo-labels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..data import Dataset
from ..features.representations import SummaryTransform
from ..models import Model, build_model
from ..training.history import Choice
from .cross_validation import Folds, Score
from .ridge import Ridge, unexplained
from .summary_features import SummaryFeatures

_TEMPLATE_SHARES = (0.1, 0.35, 0.6)  # The rest of the weight goes to the filters.
_PENALTIES = (0.1, 0.01, 1.0, 10.0)  # The first is the default; a sequence's square norm is 1.
_PENALTY_LABELS = 50  # Fewer labels cannot choose a penalty,
_MOST_PENALTY_LABELS = 1000  # and more are not needed.
_HARM_Z_SCORE = 2.0  # Pseudo-labels are dropped if the labels alone win by this z-score.
_WEIGHT_RANGE = 100.0  # Weights count up to this factor from the mean, for a stable inverse.


@dataclass(frozen=True, eq=False)
class Summary:
    """A fitted summary.

    Attributes
    ----------
    transform : SummaryTransform
    vectors : ndarray of shape (n_sequences, n_classes + 2)
        The sample's summaries, each as if that sequence had been left out of the regression.
    predicted : ndarray of shape (n_sequences,)
        The index of the class that the transform gives to each.
    score : Score or None
        That of the whole procedure on held-out labels.
    choices : dict of Choice
    """

    transform: SummaryTransform
    vectors: np.ndarray
    predicted: np.ndarray
    score: Score | None
    choices: dict[str, Choice]


def fit_summary(
    features: SummaryFeatures, sample: Dataset, folds: Folds, tick: Callable[[], None]
) -> Summary:
    """Regress the classes on `features`. The labeled sequences of `sample` come first."""
    labels, known = sample.labels, sample.labeled
    weights = sample.weights / np.where(known, *(_mean(sample.weights[k]) for k in (known, ~known)))
    weights = weights.clip(1 / _WEIGHT_RANGE, _WEIGHT_RANGE)
    penalty = _penalty(features, labels, weights, len(sample.classes))

    def best(self_training: bool) -> tuple[float, Ridge, np.ndarray, np.ndarray, str]:
        """The regression under the share of the templates that explains its targets best."""
        misses, kept = {}, None
        least = _PENALTIES[0] if self_training else 0
        for share in _TEMPLATE_SHARES:
            penalties = max(penalty.value, least) / weights
            ridge = Ridge(features.gram(share), penalties, len(sample.classes))
            if self_training:
                duals, scores = ridge.from_targets(targets := ridge.self_trained(labels))
                misses[share] = unexplained(targets, scores)
            else:
                duals, scores = ridge.from_labels(labels)
                misses[share] = unexplained(ridge.indicators(labels[known]), scores[known])
            if kept is None or misses[share] < misses[kept[0]]:
                kept = share, ridge, duals, scores
            tick()
        assert kept is not None
        return *kept, ", ".join(f"{miss:.1%} at {share}" for share, miss in misses.items())

    def cross_validate(ridge: Ridge, self_training: bool) -> Score | None:
        scores = []
        for own in folds.held_out:
            rest = labels.copy()
            rest[own] = -1
            if self_training:
                scores.append(ridge.from_targets(ridge.self_trained(rest))[1][own])
            else:
                scores.append(ridge.from_labels(rest)[1][own])
            tick()
        return folds.score(scores) if scores else None

    choices, self_training = {}, not known.all()
    share, ridge, duals, scores, misses = best(self_training)
    score = cross_validate(ridge, self_training)
    if self_training:
        reason = "with one label per class, its benefit cannot be checked"
        if score and (alone := cross_validate(ridge, False)):
            reason = (
                f"held-out error on {folds.n_held_out} given labels is {alone.error:.1%} from the "
                f"labels alone and {score.error:.1%} after self-training"
            )
            if alone.z_score_over(score) > _HARM_Z_SCORE:
                self_training, score = False, alone
                share, ridge, duals, scores, misses = best(False)
        choices["pool_labels"] = Choice("self-training" if self_training else "none", reason)
    targets = "pseudo-labels" if self_training else "labels"
    reason = f"the rest is filters; the {targets}' unexplained leave-one-out variance is {misses}"
    choices |= {"template_share": Choice(share, reason), "ridge_penalty": penalty}
    transform = features.transform(share, duals)
    vectors = np.c_[scores, transform.novelty(features.values)]
    return Summary(transform, vectors, (ridge.gram @ duals).argmax(axis=1), score, choices)


def summary_model(vectors: np.ndarray, n_classes: int) -> Model:
    """A Gaussian per class for summaries, under which the class with the highest score wins.

    The classes share one diagonal covariance, and their means differ only in which score is high.
    A few labels suffice for so few parameters.
    """
    scores, novelty = np.split(vectors, [n_classes], axis=1)
    wins = scores.argmax(axis=1)[:, None] == np.arange(n_classes)
    high = scores[wins].mean()
    low = min(_mean(scores[~wins]), high - 1e-3)
    variance = max(np.mean((scores - np.where(wins, high, low)) ** 2), (0.02 * (high - low)) ** 2)
    means = np.c_[low + (high - low) * np.eye(n_classes), [novelty.mean(axis=0)] * n_classes]
    variances = np.r_[[variance] * n_classes, novelty.var(axis=0) + 1e-3]
    return build_model(
        weights=np.ones((n_classes, 1)),  # type: ignore[arg-type]
        means=means[:, None],
        covariances=np.tile(variances, (n_classes, 1, 1)),
    )


def _penalty(
    features: SummaryFeatures, labels: np.ndarray, weights: np.ndarray, n_classes: int
) -> Choice:
    n_labels = min((labels >= 0).sum(), _MOST_PENALTY_LABELS)
    if n_labels < max(_PENALTY_LABELS, 5 * n_classes):
        return Choice(_PENALTIES[0], "the default, as there are too few labels to choose by")
    gram, labels = features.gram(_TEMPLATE_SHARES[1])[:n_labels, :n_labels], labels[:n_labels]
    ridge, misses = Ridge(gram, weights, n_classes), {}
    for penalty in _PENALTIES:
        scores = replace(ridge, penalties=penalty / weights).from_labels(labels)[1]
        misses[penalty] = unexplained(ridge.indicators(labels), scores)
    listed = ", ".join(f"{miss:.1%} at {penalty:g}" for penalty, miss in sorted(misses.items()))
    reason = f"the labels' unexplained leave-one-out variance is {listed}"
    return Choice(min(misses, key=misses.__getitem__), reason)


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else 0.0
