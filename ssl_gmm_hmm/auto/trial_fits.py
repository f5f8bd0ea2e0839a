"""Trial fits, from which the choices are made."""

from dataclasses import replace

import numpy as np

from ..criteria import Criterion, Generative
from ..data import Dataset
from ..models import Model
from ..optimizers import default_optimizer
from ..training import recipe
from ..training.loop import Trainer
from ..training.settings import Settings
from . import constants
from .summaries import frame_vectors


def quick_fit(data: Dataset, settings: Settings, trainer: Trainer) -> Model:
    """A few steps of Baum-Welch on the labeled sequences."""
    if not data.labeled.all():
        data = data.subset(data.labeled)
    model = recipe.starting_model(data, settings, trainer, None)
    single = model.emission.groups and len(model.emission) == model.n_states == model.n_classes
    if single and not data.has_gaps:
        return model  # With one Gaussian per class, the initial model is the ML estimate.
    return recipe.maximum_likelihood(model, data, settings, trainer, constants.QUICK_ITER)


def take_steps(
    model: Model, data: Dataset, criterion: Criterion, settings: Settings, trainer: Trainer, n: int
) -> Model:
    """Take `n` steps by `criterion`."""
    prior = recipe.prior_for(criterion, settings, model)
    stage = replace(trainer, max_iter=n)
    return stage.run(model, data, criterion, default_optimizer(criterion), prior).model


def tempered_em(data: Dataset) -> Generative:
    """The generative criterion, with a sequence counted as the independent frames that it is worth.

    That follows from the correlation of neighboring frames: about 3 for a spoken word, and
    nearly all of them for DNA.
    """
    frames = frame_vectors(data)
    frames = frames - frames.mean(axis=0)
    follows = np.ones(data.n_frames, bool)
    follows[data.offsets[:-1]] = False
    products = np.einsum("nd,nd->n", frames[1:], frames[:-1])[follows[1:]]
    variance = np.einsum("nd,nd->", frames, frames) / data.n_frames
    rho = np.clip(products.mean() / variance, 0, 1) if products.any() else 0.0
    worth = data.n_frames / len(data) * (1 - rho) / (1 + rho)
    return Generative(scale=max(float(worth), constants.POSTERIOR_FRAMES), per_frame=True)


def class_scores(
    model: Model, data: Dataset, trainer: Trainer, frames: float | None = None
) -> np.ndarray:
    """The log joint probabilities, scaled as if each sequence had at most `frames` frames."""
    joint = np.maximum(model.log_likelihood(data, trainer.n_jobs) + model.log_priors, -1e200)
    return joint * np.minimum((frames or constants.POSTERIOR_FRAMES) / data.lengths, 1)[:, None]
