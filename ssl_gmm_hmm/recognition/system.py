"""A recognizer's parts, and the stages of training that change its model."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..criteria import ML, Criterion
from ..models.priors import Prior
from ..models.splitting import mixture_sizes, split_gaussians
from ..models.units import UnitModel
from ..optimizers import Optimizer, default_optimizer
from ..training.history import Outcome
from ..training.loop import Trainer
from .decoding import Decoding
from .graphs import Grammar
from .objective import GraphObjective, check_training
from .recordings import Recordings
from .search import Search

VARIANCE_PRIOR = 20.0  # The pseudo-frames that shrink each covariance toward the pooled one.
_FRAMES_PER_GAUSSIAN = 40  # A unit's mixtures grow no further than its frames can carry.
_BACKGROUND_FACTOR = 3  # The background has one state, with this many times the Gaussians.


@dataclass(frozen=True)
class System:
    """All that decoding needs."""

    model: UnitModel
    grammar: Grammar
    search: Search

    def decoding(self, **options: Any) -> Decoding:
        """A way to find paths; `Decoding` has the options."""
        return Decoding(self.model, self.grammar, self.search, **options)

    def objective(self, recordings: Recordings, known_only: bool = True) -> Any:
        """Makes the objective on `recordings`, from the arguments of `Objective`."""
        parts: dict[str, Any] = {"grammar": self.grammar, "search": self.search}
        return partial(GraphObjective, recordings=recordings, known_only=known_only, **parts)

    def log_likelihood(self, recordings: Recordings, n_jobs: int | None) -> float:
        """That of the annotated frames under their annotations."""
        objective = self.objective(recordings)(recordings.labeled, ML(), Prior(), n_jobs=n_jobs)
        return float(objective.value(self.model))

    def run(
        self,
        recordings: Recordings,
        trainer: Trainer,
        criterion: Criterion,
        optimizer: Optimizer | None = None,
        known_only: bool = True,
    ) -> Outcome:
        """One stage of training, with the priors that a classifier's stage has."""
        criterion = criterion.for_data(recordings.labeled.totals)
        check_training(criterion, optimizer := optimizer or default_optimizer(criterion))
        prior = Prior(tau=criterion.tau, target=self.model)
        if not criterion.discriminative:
            smoothing = float(self.model.alphabet is not None)
            prior = replace(prior, variance_frames=VARIANCE_PRIOR, smoothing=smoothing)
        trainer = replace(trainer, frozen=trainer.frozen | {"priors"})  # The bigram replaces them.
        objective = self.objective(recordings, known_only)
        return trainer.run(self.model, recordings.labeled, criterion, optimizer, prior, objective)

    def trained(
        self, recordings: Recordings, trainer: Trainer, steps: int, criterion: Any = None
    ) -> Self:
        """This system after at most `steps` steps, by default of Baum-Welch."""
        outcome = self.run(recordings, replace(trainer, max_iter=steps), criterion or ML())
        return self.with_model(outcome.model)

    def with_model(self, model: Any) -> Self:
        """The same graphs for another model of the same topology."""
        return replace(self, model=model)

    def grown(self, n_mix: int, unit_frames: np.ndarray | None, seed: int) -> Self | None:
        """This system with up to `n_mix` Gaussians per state, or None if no mixture grows.

        `unit_frames` limits each unit by its number of frames.
        """
        sizes, present = np.full(self.model.n_classes, n_mix), mixture_sizes(self.model)
        if unit_frames is not None:
            if (background := self.grammar.vocabulary.background) is not None:
                sizes[background] *= _BACKGROUND_FACTOR
            limits = unit_frames / np.diff(self.model.state_offsets) // _FRAMES_PER_GAUSSIAN
            sizes = np.minimum(sizes, limits.astype(int))
        if not self.model.emission.groups or (sizes <= present).all():
            return None
        return self.with_model(split_gaussians(self.model, sizes, np.random.default_rng(seed)))
