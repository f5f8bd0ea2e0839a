"""Short fits, from which the choices are made."""

from dataclasses import replace

import numpy as np

from ...criteria import Criterion, Generative
from ...data import Dataset
from ...models import Model
from ...optimizers import default_optimizer
from .. import recipe
from ..loop import Trainer
from ..settings import Settings

_POSTERIOR_FRAMES = 3.0  # a sequence's frames are not independent: it counts as this many
_QUICK_ITER = 4


def quick_fit(data: Dataset, settings: Settings, trainer: Trainer) -> Model:
    """A few steps of Baum-Welch on the labeled rows."""
    if not data.labeled.all():
        data = data.subset(data.labeled)
    model = recipe.starting_model(data, settings, trainer, None)
    if model.gaussians is not None and len(model.gaussians) == model.n_states == model.n_classes:
        return model  # nothing is hidden, so this is the estimate
    return recipe.maximum_likelihood(model, data, settings, trainer, _QUICK_ITER)


def advance(
    model: Model,
    data: Dataset,
    criterion: Criterion,
    settings: Settings,
    trainer: Trainer,
    steps: int,
) -> Model:
    """Take a few steps by `criterion`."""
    prior = recipe.prior_for(criterion, settings, model)
    stage = replace(trainer, max_iter=steps)
    return stage.run(model, data, criterion, default_optimizer(criterion), prior).model


def tempered_em(alpha: float) -> Generative:
    """The generative criterion, with posteriors that stay soft however long a sequence is."""
    return Generative(alpha=alpha, scale=_POSTERIOR_FRAMES, per_frame=True)


def class_scores(
    model: Model, data: Dataset, trainer: Trainer, frames: float = _POSTERIOR_FRAMES
) -> np.ndarray:
    """Each row's log joint probability with each class, as if it had at most `frames` frames."""
    joint = np.maximum(model.log_likelihood(data, trainer.n_jobs) + model.log_priors, -1e200)
    return joint * np.minimum(frames / data.lengths, 1)[:, None]
