"""Labeling the pool by the model itself, where the classes form no clusters."""

from dataclasses import replace

from ...criteria import Generative
from ...data import Dataset
from ..loop import Trainer
from .fitting import advance, class_scores, tempered_em
from .folds import Verdict
from .lessons import Baseline, Lesson

_CAUTION = 4.0  # in self-training, the pool weighs at most this many times the labeled rows
_TRIAL_ROWS = 600  # of the pool
_EM_STEPS = 10
_EM_LEAD = 1.5  # standard errors by which EM must win
_SELF_TRAINING_LEAD = 0.0


def learn_from_model(
    sample: Dataset, baseline: Baseline, trainer: Trainer, alpha: float | None
) -> Lesson:
    """Label the pool by EM if that clearly helps, or else by the labels' model if it does no harm.

    One round of self-training at a small α cannot go far wrong. EM gains much more when the
    model fits the data, and drifts away from the classes when it does not. A given `alpha`
    is kept, whatever the evidence.
    """
    small, large = (alpha or cautious_alpha(sample)), (alpha or 1.0)
    alone = baseline.shape.verdict
    if alone is None:
        reason = "with one label per class, nothing bolder than self-training can be checked"
        return Lesson("self-training", reason, small, teacher=baseline.model)
    trainer = replace(trainer, frozen=trainer.frozen | {"priors"})  # or one class takes the pool
    criterion = tempered_em(sample)
    cautious, bold = replace(criterion, alpha=small), replace(criterion, alpha=large)
    once = _trial(sample, baseline, trainer, cautious, 1)
    em = _trial(sample, baseline, trainer, bold, _EM_STEPS)
    evidence = (
        f"held-out error is {alone.error:.1%} from the labels alone, "
        f"{once.error:.1%} after one round of self-training and {em.error:.1%} after EM"
    )
    if min(em.lead_over(alone), em.lead_over(once)) > _EM_LEAD:
        settings = baseline.shape.settings
        model = advance(baseline.model, sample, bold, settings, trainer, _EM_STEPS)
        return Lesson("em", evidence, large, teacher=model)
    if alpha or once.error == 0 or once.lead_over(alone) >= _SELF_TRAINING_LEAD:
        return Lesson("self-training", evidence, small, teacher=baseline.model)
    return Lesson("none", evidence)


def cautious_alpha(data: Dataset) -> float:
    """The weight of an unlabeled row in self-training."""
    return min(1.0, _CAUTION * data.totals.labeled / data.totals.unlabeled)


def _trial(
    sample: Dataset, baseline: Baseline, trainer: Trainer, criterion: Generative, steps: int
) -> Verdict:
    """Judge some steps of EM from each fold's model, on a part of the pool that stands for all."""
    n_labeled = len(baseline.folds.data)
    pool = sample.subset(slice(n_labeled, n_labeled + max(_TRIAL_ROWS, 2 * n_labeled)))
    pool = pool.with_weights(pool.weights * sample.totals.unlabeled / pool.totals.unlabeled)
    scores = []
    for model, (rest, held_out) in zip(baseline.shape.models, baseline.folds.splits, strict=True):
        both = Dataset.concatenate([rest, pool])
        trained = advance(model, both, criterion, baseline.shape.settings, trainer, steps)
        scores.append(class_scores(trained, held_out, trainer))
    return baseline.folds.judge(scores)
