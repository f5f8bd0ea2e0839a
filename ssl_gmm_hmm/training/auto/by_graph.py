"""Labeling the pool along a neighbor graph, and the evidence on whether to trust that."""

import numpy as np

from ...data import Dataset
from ..loop import Trainer
from ..settings import Settings
from .blending import blend
from .fitting import class_scores
from .graph import NeighborGraph, posteriors
from .lessons import Baseline, Lesson
from .shares import pool_shares
from .summaries import Summaries

_MAX_ROWS = 5000  # the search for neighbors is quadratic in this
_MIN_POOL = 20  # unlabeled rows; fewer have no clusters to find
_METRIC_ROUNDS = 2
_SHARE_POWER = 0.7  # a walk's density falls less than in proportion to its class's size
_MAX_CUT = 0.1
_HOPELESS_CUT = 0.22
_MIN_AGREEMENT = 0.3
_TOLERATED_LAG = 1.0  # standard errors on held-out rows, if the borders are much cleaner
_LEAD = 1.5  # and if they are not


def learn_from_graph(
    sample: Dataset, baseline: Baseline, typed: Settings, trainer: Trainer, alpha: float
) -> Lesson:
    """Spread the labels over a neighbor graph, if the classes form clusters in it."""
    data, n_labeled = sample.subset(slice(_MAX_ROWS)), sample.labeled.sum()
    if len(data) - n_labeled < max(_MIN_POOL, n_labeled / 2):
        return Lesson("none", "a neighbor graph would hold too few unlabeled rows")
    summaries = Summaries.of(data)
    rivals = class_scores(baseline.model, data, trainer).argmax(axis=1)
    graph = NeighborGraph.of(summaries.metric_from_labels(data.labels))
    P = _propagate(graph, data, rivals)
    for _ in range(_METRIC_ROUNDS):
        if graph.cut(P.argmax(axis=1)) > _HOPELESS_CUT:
            break  # a metric fitted to these guesses would only flatter them
        graph = NeighborGraph.of(summaries.metric_from_guesses(P))
        P = _propagate(graph, data, rivals)
    guesses = P.argmax(axis=1)
    trusted, evidence = _examine(graph, guesses, rivals, data, baseline)
    if not trusted:
        return Lesson("none", evidence)
    P = blend(P, graph.cut(guesses), pool_shares(guesses, rivals, data), data, typed, trainer)
    rows = data.with_guesses(P.argmax(axis=1), alpha)
    return Lesson("graph", evidence, alpha, rows=rows.with_weights(rows.weights * P.max(axis=1)))


def _one_hot(data: Dataset) -> np.ndarray:
    return data.labels[:, None] == np.arange(len(data.classes))


def _propagate(graph: NeighborGraph, data: Dataset, rivals: np.ndarray) -> np.ndarray:
    Y = _one_hot(data)
    density = graph.spread(Y * data.weights[:, None])
    shares = pool_shares(density.argmax(axis=1), rivals, data)
    return np.where(data.labeled[:, None], Y, posteriors(density * shares**_SHARE_POWER))


def _examine(
    graph: NeighborGraph, guesses: np.ndarray, rivals: np.ndarray, data: Dataset, baseline: Baseline
) -> tuple[bool, str]:
    """Whether the graph's `guesses` deserve more trust than the model's `rivals`, and the evidence.

    A few held-out rows can show only a gross failure, and the metric has seen their labels.
    So the pool must speak for the graph too.
    """
    cut, rival_cut = graph.cut(guesses), graph.cut(rivals)
    evidence = f"the classes' borders cut {cut:.1%} as much of a neighbor graph as chance would"
    if cut > _MAX_CUT:
        return False, f"{evidence}, so the classes form no clusters"
    agreement = _kappa(guesses[~data.labeled], rivals[~data.labeled], len(data.classes))
    if agreement < _MIN_AGREEMENT:
        return False, f"a neighbor graph's clusters hardly match the classes (κ = {agreement:.2f})"
    evidence += f", against {rival_cut:.1%} for the labels' own model"
    lead, alone = 0.0, baseline.shape.verdict
    if alone is not None:
        verdict = baseline.folds.judge(
            _held_out_scores(graph, data, rows) for rows in baseline.folds.held_out
        )
        lead = verdict.lead_over(alone)
        evidence += f" (held-out error {verdict.error:.1%} and {alone.error:.1%})"
        chance = 1 - data.class_weights.max() / data.class_weights.sum()
        if verdict.error > chance / 2 + 0.5 / np.sqrt(len(verdict.losses)):
            return False, f"{evidence}, but clusters of one class each would give fewer errors"
    return lead > (-_TOLERATED_LAG if cut < rival_cut / 2 else _LEAD), evidence


def _held_out_scores(graph: NeighborGraph, data: Dataset, rows: np.ndarray) -> np.ndarray:
    sources = _one_hot(data) * data.weights[:, None]
    sources[rows] = 0
    return np.log(graph.spread(sources)[rows])


def _kappa(first: np.ndarray, second: np.ndarray, n_classes: int) -> float:
    """Cohen's agreement beyond chance."""
    shares = [np.bincount(labels, minlength=n_classes) / len(labels) for labels in (first, second)]
    chance = shares[0] @ shares[1]
    return float((np.mean(first == second) - chance) / max(1 - chance, 1e-12))
