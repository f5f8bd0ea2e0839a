"""Two ways to label the unlabeled rows, each with the evidence on whether to trust it."""

from dataclasses import dataclass, replace

import numpy as np

from ...criteria.base import softmax
from ...data import Dataset
from ...models import Model
from .. import recipe
from ..loop import Trainer
from ..settings import Settings
from .fitting import advance, class_scores, quick_fit, tempered_em
from .folds import Folds
from .graph import NeighborGraph, posteriors
from .shapes import Shape, ShapeSearch
from .summaries import Summaries

_GRAPH_ROWS = 5000
_MIN_POOL = 20  # unlabeled rows; fewer have no clusters to find
_METRIC_ROUNDS = 2
_MAX_CUT = 0.10
_MIN_AGREEMENT = 0.3
_BLEND_ROUNDS = 4
_EVEN_CUT = 0.012  # the cut at which the graph's opinion weighs as much as the model's

_TRIAL_ROWS = 600  # of the pool, in the trials of EM
_EM_STEPS = 10
_EM_LEAD = 1.5


@dataclass(frozen=True)
class Lesson:
    """Labels for the pool, or the reason why there are none.

    Attributes
    ----------
    source : "graph", "em", "self-training" or "none"
    reason : str
    alpha : float
        The weight of a row that is labeled with certainty.
    rows : Dataset or None
        The graph's rows, with its labels and its confidence in them.
    teacher : Model or None
        Otherwise, the model whose predictions are the labels.
    """

    source: str
    reason: str
    alpha: float = 0.0
    rows: Dataset | None = None
    teacher: Model | None = None


@dataclass(frozen=True)
class Baseline:
    """What the labels alone give: a shape, its verdict on `folds`, and its model."""

    folds: Folds
    shape: Shape
    model: Model


def with_guesses(data: Dataset, guesses: np.ndarray, trust: float | np.ndarray) -> Dataset:
    """Label each unlabeled row by its guess, and multiply its weight by `trust`."""
    labeled = data.labeled
    labels = np.where(labeled, data.labels, guesses)
    weights = data.weights * np.where(labeled, 1, trust)
    relabeled = data.with_labels(data.classes[labels], unlabeled=None).with_classes(data.classes)
    return relabeled.with_weights(weights)


def learn_from_graph(
    sample: Dataset, baseline: Baseline, typed: Settings, trainer: Trainer, alpha: float
) -> Lesson:
    """Spread the labels over a neighbor graph, if the classes form clusters in it."""
    n_labeled = int(sample.labeled.sum())
    n_pool = min(len(sample), _GRAPH_ROWS) - n_labeled
    if n_pool < max(_MIN_POOL, n_labeled / 2):
        return Lesson("none", "too few of the rows are unlabeled for a neighbor graph")
    data = sample.subset(np.r_[np.flatnonzero(sample.labeled), _pool_rows(sample, n_pool)])
    sources = data.labels[:, None] == np.arange(len(data.classes))
    summaries = Summaries.of(data)
    graph = NeighborGraph.of(summaries.metric_from_labels(data.labels))
    P = _propagate(graph, sources, data)
    for _ in range(_METRIC_ROUNDS):
        if graph.cut(P.argmax(axis=1)) > 2 * _MAX_CUT:
            break  # hopeless, and a metric fitted to these guesses would only flatter them
        graph = NeighborGraph.of(summaries.metric_from_guesses(P))
        P = _propagate(graph, sources, data)
    trusted, evidence = _examine(graph, P, sources, data, baseline, trainer)
    if not trusted:
        return Lesson("none", evidence)
    P = _blend(P, graph.cut(P.argmax(axis=1)), data, typed, trainer)
    return Lesson(
        "graph", evidence, alpha, rows=with_guesses(data, P.argmax(axis=1), alpha * P.max(axis=1))
    )


def learn_from_model(
    sample: Dataset, baseline: Baseline, trainer: Trainer, cautious_alpha: float, insist: bool
) -> Lesson:
    """Label the pool by EM if that clearly helps, or else by the labels' model if it does no harm.

    One round of self-training at a small α cannot go far wrong. EM gains much more when the
    model fits the data, and drifts away from the classes when it does not.
    """
    shape, folds = baseline.shape, baseline.folds
    if shape.verdict is None:
        reason = "with one label per class, nothing bolder can be checked"
        return Lesson("self-training", reason, cautious_alpha, teacher=baseline.model)
    trainer = replace(trainer, frozen=trainer.frozen | {"priors"})
    pool = sample.subset(_pool_rows(sample, max(_TRIAL_ROWS, 2 * len(folds.data))))
    pool = pool.with_weights(pool.weights * sample.totals.unlabeled / pool.totals.unlabeled)
    cautious: list[np.ndarray] = []
    bold: list[np.ndarray] = []
    for model, (rest, held_out) in zip(shape.models, folds.split(), strict=True):
        both = Dataset.concatenate([rest, pool])
        for scores, alpha, steps in ((cautious, cautious_alpha, 1), (bold, 1.0, _EM_STEPS)):
            trained = advance(model, both, tempered_em(alpha), shape.settings, trainer, steps)
            scores.append(class_scores(trained, held_out, trainer))
    once, em = folds.judge(cautious), folds.judge(bold)
    evidence = (
        f"held-out error is {shape.verdict.error:.1%} from the labels alone, "
        f"{once.error:.1%} after one round of self-training and {em.error:.1%} after EM"
    )
    if min(em.lead_over(shape.verdict), em.lead_over(once)) > _EM_LEAD:
        model = advance(baseline.model, sample, tempered_em(1), shape.settings, trainer, _EM_STEPS)
        return Lesson("em", evidence, 1.0, teacher=model)
    if insist or once.lead_over(shape.verdict) > -0.5:
        return Lesson("self-training", evidence, cautious_alpha, teacher=baseline.model)
    return Lesson("none", evidence)


def _pool_rows(data: Dataset, count: int) -> np.ndarray:
    return np.flatnonzero(~data.labeled)[:count]


def _densities(graph: NeighborGraph, sources: np.ndarray, data: Dataset) -> np.ndarray:
    """Each class's density over the rows; it sums to 1, however many labels the class has."""
    densities = graph.spread(sources * data.weights[:, None])
    return densities / densities.sum(axis=0)


def _propagate(graph: NeighborGraph, sources: np.ndarray, data: Dataset) -> np.ndarray:
    return np.where(data.labeled[:, None], sources, posteriors(_densities(graph, sources, data)))


def _examine(
    graph: NeighborGraph,
    P: np.ndarray,
    sources: np.ndarray,
    data: Dataset,
    baseline: Baseline,
    trainer: Trainer,
) -> tuple[bool, str]:
    """Whether the graph's labels `P` deserve trust, and the evidence.

    A few held-out rows can show only a gross failure, so the pool must speak for the graph too.
    """
    own, rival = P.argmax(axis=1), class_scores(baseline.model, data, trainer).argmax(axis=1)
    cut, rival_cut = graph.cut(own), graph.cut(rival)
    evidence = f"the borders between the classes cut {cut:.1%} of a neighbor graph's edges"
    if cut > _MAX_CUT:
        return False, f"{evidence}, so the classes form no clusters"
    agreement = _kappa(own[~data.labeled], rival[~data.labeled], len(data.classes))
    if agreement < _MIN_AGREEMENT:
        return False, f"a neighbor graph's clusters hardly match the classes (κ = {agreement:.2f})"
    evidence += f", against {rival_cut:.1%} for the labels' own model"
    lead = 0.0
    if baseline.shape.verdict is not None:
        scores = []
        for rows in baseline.folds.held_out:
            others = sources.copy()
            others[rows] = False
            scores.append(np.log(_densities(graph, others, data)[rows] + 1e-12))
        verdict = baseline.folds.judge(scores)
        lead = verdict.lead_over(baseline.shape.verdict)
        evidence += f" (held-out error {verdict.error:.1%} and {baseline.shape.verdict.error:.1%})"
    return lead > (-1 if cut < rival_cut / 2 else 1.5), evidence


def _kappa(first: np.ndarray, second: np.ndarray, n_classes: int) -> float:
    """Cohen's agreement beyond chance."""
    shares = [np.bincount(labels, minlength=n_classes) / len(labels) for labels in (first, second)]
    chance = shares[0] @ shares[1]
    return float((np.mean(first == second) - chance) / max(1 - chance, 1e-12))


def _blend(
    graph_P: np.ndarray, cut: float, data: Dataset, typed: Settings, trainer: Trainer
) -> np.ndarray:
    """EM for a small model, with the graph's posteriors as a prior on each row's class.

    The graph knows which rows belong together; the model can tell the class of a cluster that
    no label has reached. The cleaner the graph's borders, the more it counts.
    """
    guessed = with_guesses(data, graph_P.argmax(axis=1), graph_P.max(axis=1))
    settings = ShapeSearch(guessed, typed, trainer).simplest()
    model = quick_fit(guessed, settings, trainer)
    prior = recipe.prior_for(tempered_em(1), settings, model)
    log_prior = np.log(graph_P + 1e-4) * _EVEN_CUT / max(cut, _EVEN_CUT / 2)
    for remaining in reversed(range(_BLEND_ROUNDS)):
        P = softmax(class_scores(model, data, trainer) + log_prior).P
        P = np.where(data.labeled[:, None], graph_P, P)
        if remaining:
            statistics = model.accumulate(
                data, P * (P > 0.02) * data.weights[:, None], trainer.n_jobs
            )
            model = model.reestimated(statistics + prior.statistics(model), {"priors"})
    return P
