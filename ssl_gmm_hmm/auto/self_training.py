"""Pseudo-labeling by the model itself, where the classes form no clusters."""

from dataclasses import replace

from ..criteria import Generative
from ..data import Dataset
from ..training.loop import Trainer
from . import constants
from .cross_validation import Score
from .pseudo_labels import Baseline, PseudoLabels
from .trial_fits import class_scores, take_steps, tempered_em


def label_by_model(
    sample: Dataset, baseline: Baseline, trainer: Trainer, alpha: float | None
) -> PseudoLabels:
    """Pseudo-label by EM if that clearly helps, or else by the baseline if that does no harm.

    One round of self-training at a small α cannot go far wrong. EM gains much more when the
    model fits the data, and drifts away from the classes when it does not. A given `alpha`
    is kept, whatever the evidence.
    """
    small, large = (alpha or self_training_alpha(sample)), (alpha or 1.0)
    alone = baseline.config.score
    if alone is None:
        reason = "with one label per class, nothing bolder than self-training can be checked"
        return PseudoLabels("self-training", reason, small, model=baseline.model)
    # Keep the class priors, which would otherwise let one class absorb the unlabeled data.
    trainer = replace(trainer, frozen=trainer.frozen | {"priors"})
    criterion = tempered_em(sample)
    cautious, bold = replace(criterion, alpha=small), replace(criterion, alpha=large)
    once = _trial(sample, baseline, trainer, cautious, 1)
    em = _trial(sample, baseline, trainer, bold, constants.EM_STEPS)
    evidence = (
        f"held-out error on {baseline.folds.n_held_out} given labels is {alone.error:.1%} from the "
        f"labels alone, {once.error:.1%} after one round of self-training and {em.error:.1%} "
        "after EM"
    )
    if min(em.z_score_over(alone), em.z_score_over(once)) > constants.EM_Z_SCORE:
        settings = baseline.config.settings
        model = take_steps(baseline.model, sample, bold, settings, trainer, constants.EM_STEPS)
        return PseudoLabels("em", evidence, large, model=model)
    if alpha or once.error == 0 or once.z_score_over(alone) >= 0:
        return PseudoLabels("self-training", evidence, small, model=baseline.model)
    return PseudoLabels("none", evidence)


def self_training_alpha(data: Dataset) -> float:
    """The weight of an unlabeled sequence in self-training."""
    return min(1.0, constants.SELF_TRAINING_WEIGHT * data.totals.labeled / data.totals.unlabeled)


def _trial(
    sample: Dataset, baseline: Baseline, trainer: Trainer, criterion: Generative, steps: int
) -> Score:
    """Cross-validate some steps of EM, with a part of the unlabeled data standing for all."""
    n_labeled = len(baseline.folds.data)
    size = max(constants.TRIAL_UNLABELED, 2 * n_labeled)
    part = sample.subset(slice(n_labeled, n_labeled + size))
    part = part.with_weights(part.weights * sample.totals.unlabeled / part.totals.unlabeled)
    scores = []
    models = baseline.config.models()
    for model, (rest, held_out) in zip(models, baseline.folds.splits, strict=True):
        both = Dataset.concatenate([rest, part])
        trained = take_steps(model, both, criterion, baseline.config.settings, trainer, steps)
        scores.append(class_scores(trained, held_out, trainer))
    return baseline.folds.score(scores)
