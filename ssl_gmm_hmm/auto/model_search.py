"""Choosing the covariances, the number of Gaussians and a discriminative pass."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..criteria import MMI
from ..data import Dataset
from ..models import Model
from ..training import recipe
from ..training.history import Choice
from ..training.loop import Trainer
from ..training.settings import Settings
from . import constants
from .candidates import PRIOR_REASONS, Candidate, Candidates
from .cross_validation import Folds, Score
from .subsample import n_observations
from .trial_fits import class_scores, quick_fit, take_steps


@dataclass(frozen=True)
class Configuration:
    """Settings without "auto" for the model, and its score on the folds, if any.

    `models()` gives its fit for each fold. A resumed search has a score, but may never need them.
    """

    settings: Settings
    models: Callable[[], list[Model]]
    score: Score | None


class ModelSearch:
    """A greedy search from the simplest model, on data whose sequences all have labels.

    With `pseudo_labels`, most labels are a model's, and it ends early once it fits them well.
    """

    def __init__(
        self, data: Dataset, given: Settings, trainer: Trainer, pseudo_labels: bool = False
    ) -> None:
        self._good_enough = constants.PSEUDO_LABEL_ERROR if pseudo_labels else 0.0
        self.folds = Folds.of(data)
        self._measure = f"held-out error on {self.folds.n_held_out} given labels"
        if pseudo_labels:
            self._measure = (
                f"disagreement with {self.folds.n_held_out} held-out labels that are mostly "
                "pseudo-labels (no estimate of the test error)"
            )
        self.mmi_score: Score | None = None
        self._candidates = Candidates(data, given)
        self._trainer = trainer
        self._scores: dict[Candidate, Score] = {}

    def run(self) -> Configuration:
        """Move to another covariance type or to more Gaussians for as long as that helps."""
        present = self._candidates.simplest
        best = self._try(present)
        while best.score is not None and best.score.error > self._good_enough:
            winners = {}
            for move in self._moves(present):
                config = self._try(move)
                if self._scores[move].z_score_over(best.score) > constants.MODEL_Z_SCORE:
                    winners[move] = config
            if not winners:
                break
            present = min(winners, key=lambda move: self._scores[move].loss)
            best = winners[present]
        return best

    def criterion(self, config: Configuration) -> Choice:
        """MMI if it clearly helps `config`, and else ML."""
        plain, too_few = config.score, n_observations(self.folds.data) < constants.MMI_SEQUENCES
        if plain is None or plain.error <= self._good_enough or too_few:
            return Choice("ml", "there are too few examples or held-out errors to judge MMI by")
        score = self.mmi_score = self._cross_validate(
            "MMI",
            lambda: (
                take_steps(model, rest, MMI(), config.settings, self._trainer, constants.MMI_STEPS)
                for model, (rest, _) in zip(config.models(), self.folds.splits, strict=True)
            ),
        )
        return Choice(
            "mmi" if score.z_score_over(plain) > constants.MMI_Z_SCORE else "ml",
            f"{self._measure} is {plain.error:.1%} with ML and {score.error:.1%} with MMI",
        )

    def choices(self, config: Configuration) -> dict[str, Choice]:
        """What the search has decided, and why."""
        reason = "the simplest model, as there are no examples to hold out"
        if self._scores:
            errors = (f"{kind} × {n}: {v.error:.1%}" for (kind, n), v in self._scores.items())
            reason = f"no other model had a clearly lower {self._measure}: {', '.join(errors)}"
        _, choices = recipe.fill_defaults(self._candidates.given, self.folds.data, None)
        reasons = {"covariance_type": reason, "n_mix": reason}
        if "covariance_type" in choices:
            reasons["n_mix"] = "chosen together with the covariance type"
        if config.settings.covariance_type in PRIOR_REASONS:
            reasons["variance_prior"] = PRIOR_REASONS[config.settings.covariance_type]
        for name in reasons.keys() & choices.keys():
            choices[name] = Choice(getattr(config.settings, name), reasons[name])
        return choices

    def _moves(self, present: Candidate) -> list[Candidate]:
        """The untried neighbors of `present`. One doubling may gain too little to show."""
        kinds = self._candidates.covariance_types
        moves = [present._replace(covariance_type=kind) for kind in kinds]
        moves += [present._replace(n_mix=present.n_mix * factor) for factor in (2, 4)]
        return [m for m in moves if m not in self._scores and self._candidates.allows(m)]

    def _try(self, candidate: Candidate) -> Configuration:
        settings = self._candidates.settings(candidate)

        @cache
        def models() -> list[Model]:
            fits = [quick_fit(rest, settings, self._trainer) for rest, _ in self.folds.splits]
            self._trainer.trials.model = fits[-1]
            return fits

        if self.folds.held_out:
            self._scores[candidate] = self._cross_validate("{} × {}".format(*candidate), models)
        return Configuration(settings, models, self._scores.get(candidate))

    def _cross_validate(self, name: str, models: Callable[[], Iterable[Model]]) -> Score:
        def trial() -> dict[str, Any]:
            return self.folds.score(
                class_scores(model, held_out, self._trainer)
                for model, (_, held_out) in zip(models(), self.folds.splits, strict=True)
            ).arrays

        return Score.from_arrays(self._trainer.trials.run(f"a trial of {name}", trial))
