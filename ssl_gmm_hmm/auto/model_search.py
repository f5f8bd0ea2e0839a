"""Choosing the covariances, the number of Gaussians and a discriminative pass."""

from collections.abc import Iterable
from dataclasses import dataclass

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
from .trial_fits import class_scores, quick_fit, take_steps


@dataclass(frozen=True)
class Configuration:
    """Settings without "auto" for the model, and its fits and its score on the folds, if any."""

    settings: Settings
    models: list[Model]
    score: Score | None


class ModelSearch:
    """A greedy search from the simplest model, on data whose sequences all have labels.

    It ends early at a held-out error of `good_enough` or less.
    """

    def __init__(
        self, data: Dataset, given: Settings, trainer: Trainer, good_enough: float = 0.0
    ) -> None:
        self._good_enough = good_enough
        self.folds = Folds.of(data)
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
        plain, too_few = config.score, len(self.folds.data) < constants.MMI_SEQUENCES
        if plain is None or plain.error <= self._good_enough or too_few:
            return Choice("ml", "there are too few examples or held-out errors to judge MMI by")
        score = self._cross_validate(
            take_steps(model, rest, MMI(), config.settings, self._trainer, constants.MMI_STEPS)
            for model, (rest, _) in zip(config.models, self.folds.splits, strict=True)
        )
        return Choice(
            "mmi" if score.z_score_over(plain) > constants.MMI_Z_SCORE else "ml",
            f"held-out error is {plain.error:.1%} with ML and {score.error:.1%} with MMI",
        )

    def choices(self, config: Configuration) -> dict[str, Choice]:
        """What the search has decided, and why."""
        reason = "the simplest model, as there are no examples to hold out"
        if self._scores:
            errors = (f"{kind} × {n}: {v.error:.1%}" for (kind, n), v in self._scores.items())
            reason = f"no other model was clearly better on held-out examples ({', '.join(errors)})"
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
        models = [quick_fit(rest, settings, self._trainer) for rest, _ in self.folds.splits]
        if models:
            self._scores[candidate] = self._cross_validate(models)
        return Configuration(settings, models, self._scores.get(candidate))

    def _cross_validate(self, models: Iterable[Model]) -> Score:
        return self.folds.score(
            class_scores(model, held_out, self._trainer)
            for model, (_, held_out) in zip(models, self.folds.splits, strict=True)
        )
